/**
 * Bit flags that classify a value. A column's kinds are the bitwise OR of its
 * values' kinds. An empty value has no flag.
 */
export type Kinds = number;

/** A whole number of up to 9 digits. */
export const SMALL_WHOLE = 1 << 0;
/** A larger whole number, which both a long and a double hold exactly. */
export const WHOLE = 1 << 1;
/** A long that a double would round. */
export const INEXACT_WHOLE = 1 << 2;
/** Such as 1.0. It makes a new column a double, but fits an existing whole-number column without loss. */
export const ZERO_FRACTION = 1 << 3;
export const FRACTION = 1 << 4;
/** A double too large or too small for `WIDE_DECIMAL`. */
export const DOUBLE_ONLY = 1 << 5;
/** A fraction that a double would round, and `WIDE_DECIMAL` holds. With DOUBLE_ONLY: one that both round. */
export const DECIMAL_ONLY = 1 << 6;

/** Set along with a number's kind when the value shows which character is the decimal mark. */
export const DECIMAL_POINT = 1 << 7;
export const DECIMAL_COMMA = 1 << 8;
/** 1.234 and 1,234: the character may be a decimal mark or a thousands separator. */
export const POINT_OR_THOUSANDS = 1 << 9;
export const COMMA_OR_THOUSANDS = 1 << 10;

export const BOOLEAN = 1 << 11;

export const DATE = 1 << 12;
export const TIMESTAMP = 1 << 13;
/** Set along with a date's kind: what the value shows about the order of day and month. */
export const DAY_FIRST = 1 << 14;
export const MONTH_FIRST = 1 << 15;
export const AMBIGUOUS_ORDER = 1 << 16;
export const NO_ORDER_NEEDED = 1 << 17;
/** Set along with TIMESTAMP when the value has digits below the microsecond. */
export const NANOSECONDS = 1 << 18;

export const STRING = 1 << 19;
/** Set along with STRING for a date such as 1/2/20, which cannot be read without a `date_format`. */
export const SHORT_YEAR = 1 << 20;

/** #DIV/0! and the like. It does not affect the inferred type, and is rescued unless the column is text. */
export const SPREADSHEET_ERROR = 1 << 21;

/** NULL, N/A and the like, or only spaces. It is kept in a text column, and is null in any other. */
export const NULL_MARKER = 1 << 22;
/** Like NULL_MARKER, but a column that holds only NA is text: it may be Namibia's country code. */
export const NA = 1 << 23;
/** Null in every column. */
export const NULL = 1 << 24;

/**
 * Set along with any kind when DuckDB may misread the value as written, so it must
 * be put in canonical form.
 */
export const NEEDS_NORMALIZING = 1 << 25;
/** The CSV scanner's result for a value that it cannot classify. Never part of a column's kinds. */
export const UNKNOWN = 1 << 26;

/** Set along with DECIMAL_COMMA when the value cannot be a list of two ids, as 4,10 can. */
export const SURE_COMMA = 1 << 27;
/** Set along with a whole number's kind when it may be an IP address: 10.120.200.101. */
export const ADDRESS = 1 << 28;
/** A whole number in E notation that may be a code, such as 12E3. */
export const CODE_WITH_E = 1 << 29;
/** One that may be an id of 12 to 20 digits which a spreadsheet has shortened, such as 2.00638E+12. */
export const SHORTENED = 1 << 30;
/** Any other, such as 6.02e23. */
export const SCIENTIFIC = 1 << 31;

export const EXPONENT = CODE_WITH_E | SHORTENED | SCIENTIFIC;
export const WHOLE_NUMBERS = SMALL_WHOLE | WHOLE | INEXACT_WHOLE;
export const NUMBERS =
  WHOLE_NUMBERS |
  ZERO_FRACTION |
  FRACTION |
  DOUBLE_ONLY |
  DECIMAL_ONLY |
  EXPONENT |
  POINT_OR_THOUSANDS |
  COMMA_OR_THOUSANDS;
export const TEMPORAL = DATE | TIMESTAMP;
export const VALUES = NUMBERS | BOOLEAN | TEMPORAL | STRING;

/** The type for numbers that neither a long nor a double holds exactly. Ordinary numbers fit it too. */
export const WIDE_DECIMAL = "decimal(38,18)";
