// The fixed addresses and codes of the WebAssembly module. Both TypeScript and AssemblyScript compile this file.

/** How a column is written. In memory, every value has 64 bits, and DAYS are still microseconds. */
export const INT64 = 0;
export const INT32 = 1;
export const DAYS = 2;
export const DOUBLE = 3;
export const BOOLEAN = 4;
export const TEXT = 5;

/** The state of a cell. PENDING: the scanner has left it for a converter. */
export const ABSENT = 0;
export const PRESENT = 1;
export const PENDING = 2;

/** Characters in a value that not every column reads alike: a decimal mark, or the zone after a time. */
export const POINT_MARK = 1;
export const COMMA_MARK = 2;
export const UTC_MARK = 4;

/** What the scanner reports of a record. Nothing else is known of an IRREGULAR one. */
export const IRREGULAR = 1;
export const MULTILINE = 2;
export const HAS_NEW_KIND = 4;
export const HAS_PENDING = 8;

/** Where the next text of the rows in memory goes. Below this address are the compiler's constants. */
export const TEXTS_END = 4096;

/** What `writePages` has found. The bounds have 64 bits. */
export const PRESENT_COUNT = TEXTS_END + 4;
export const DICTIONARY_SIZE = TEXTS_END + 8;
export const DICTIONARY_END = TEXTS_END + 12;
export const MIN_VALUE = TEXTS_END + 16;
export const MAX_VALUE = TEXTS_END + 24;

/** The kinds of each shape of number or date, or 0 until one is met. */
export const SHAPE_KINDS = TEXTS_END + 64;
export const NUMBER_SHAPES = 1 << 15;
export const SHAPES = NUMBER_SHAPES + 64;

/** A hash table of the patterns of short numbers. */
export const SHORT_NUMBERS = SHAPE_KINDS + 4 * SHAPES;
export const SHORT_NUMBER_BITS = 12;
export const SHORT_NUMBER_BYTES = 64 << SHORT_NUMBER_BITS;

/** A hash table of words, such as `true` and `N/A`: the address of the first word of each chain. */
export const WORD_CHAINS = SHORT_NUMBERS + SHORT_NUMBER_BYTES;
export const WORD_CHAIN_COUNT = 2048;

/**
 * Arrays of one 32-bit number for each column. They have room for `MAX_COLUMNS`, an unnamed last field and
 * metadata columns, and their size is no power of two, which would cause conflicts in the CPU's cache.
 */
export const ARRAY_LENGTH = 16_384 + 80;
const ARRAY_BYTES = 4 * ARRAY_LENGTH;

/** Of the current record: where each field ends, and its kinds. */
export const ENDS = WORD_CHAINS + 4 * WORD_CHAIN_COUNT;
export const KINDS = ENDS + ARRAY_BYTES;
/** The kinds that the inferrer need not hear of again. */
export const SEEN = KINDS + ARRAY_BYTES;
/** These five hold the members of each `ColumnTarget`. */
export const STORAGE = SEEN + ARRAY_BYTES;
export const DECODED = STORAGE + ARRAY_BYTES;
export const MARKS = DECODED + ARRAY_BYTES;
export const COPIED = MARKS + ARRAY_BYTES;
export const NULLS = COPIED + ARRAY_BYTES;
/** The addresses of a column's values, of 8 bytes each, and of its cells' states, of one. */
export const VALUES = NULLS + ARRAY_BYTES;
export const STATES = VALUES + ARRAY_BYTES;
/** 64 bits for each column: the kinds and marks of the short numbers that need no closer look. */
export const ACCEPTED = STATES + ARRAY_BYTES;

/** The distinct values of the column that is being written, and a table for finding them or for Snappy. */
export const MAX_DICTIONARY_SIZE = (1 << 15) - 1;
export const DICTIONARY = ACCEPTED + 2 * ARRAY_BYTES;
export const HASH_TABLE = DICTIONARY + 8 * (MAX_DICTIONARY_SIZE + 1);

/** `RowBuffer` divides up the rest. The lines to scan come first. */
export const HEAP = HASH_TABLE + 4 * (MAX_DICTIONARY_SIZE + 1);
