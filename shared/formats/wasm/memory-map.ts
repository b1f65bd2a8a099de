// The fixed addresses and codes of the WebAssembly module. Both TypeScript and AssemblyScript compile this file.

/** What a column of a piece is stored as. The numbers are Parquet's. */
export const INT64 = 2;
export const DOUBLE = 5;
export const BYTE_ARRAY = 6;

/** The state of a cell. PENDING: the scanner has left it for a converter. */
export const ABSENT = 0;
export const PRESENT = 1;
export const PENDING = 2;

/** Characters in a value that not every column reads alike: a decimal mark, or the Z after a time. */
export const POINT_MARK = 1;
export const COMMA_MARK = 2;
export const UTC_MARK = 4;

/** What the scanner reports of a record. Nothing else is known of an IRREGULAR one. */
export const IRREGULAR = 1;
export const MULTILINE = 2;
export const HAS_NEW_KIND = 4;
export const HAS_PENDING = 8;

/** The kinds of each shape of number or date, or 0 until one is met. Below it are the compiler's constants. */
export const SHAPE_KINDS = 4096;
export const NUMBER_SHAPES = 1 << 14;
export const SHAPES = NUMBER_SHAPES + 32;

/** A hash table of the patterns of short numbers. */
export const SHORT_NUMBERS = SHAPE_KINDS + 4 * SHAPES;
export const SHORT_NUMBER_BITS = 12;
export const SHORT_NUMBER_BYTES = 64 << SHORT_NUMBER_BITS;

/** A hash table of words, such as `true` and `N/A`: the address of the first word of each chain. */
export const WORD_CHAINS = SHORT_NUMBERS + SHORT_NUMBER_BYTES;
export const WORD_CHAIN_COUNT = 2048;

/**
 * Arrays of one 32-bit number for each column. They have room for `MAX_COLUMNS`, an unnamed last field and
 * `_rescued_data`, and their size is no power of two, which would cause conflicts in the CPU's cache.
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

/** All else is allocated from here on. The lines to scan come first. */
export const HEAP = STATES + ARRAY_BYTES;
