import { dateTimeKind } from "./dates.js";
import * as kind from "./kinds.js";
import { numberKind, shortNumberKind } from "./numbers.js";
import type { Literal } from "./raw-value.js";
import { LITERAL_FORMAT, type ValueFormat } from "./value-format.js";

/** The words that make a new column boolean: English ones, and what spreadsheets save in other languages. */
const BOOLEAN_WORD = /^(?:(true|wahr|vrai|verdadero|verdadeiro|vero)|false|falsch|faux|falso)$/i;
/** These are accepted too, but only in a column that is already boolean. */
const YES_NO_WORD = /^(?:(yes|y|t|1|on)|no|n|f|0|off)$/i;

const ERROR_VALUE = /^#(DIV\/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)$/;

export function readBoolean(text: string): boolean | undefined {
  const match = BOOLEAN_WORD.exec(text) ?? YES_NO_WORD.exec(text);
  return match ? match[1] !== undefined : undefined;
}

function wordKind(text: string): kind.Kinds {
  if (ERROR_VALUE.test(text)) return kind.SPREADSHEET_ERROR;
  if (!BOOLEAN_WORD.test(text)) return kind.STRING;
  return /^(true|false)$/i.test(text) ? kind.BOOLEAN : kind.BOOLEAN | kind.NEEDS_NORMALIZING;
}

/** The kind of a value that stands for null, or 0. */
export function nullKind(text: string, { nulls }: ValueFormat): kind.Kinds {
  const trimmed = text.trim();
  if (trimmed.length === text.length) return nulls.get(text) ?? 0;
  return nulls.get(text) ?? nulls.get(trimmed) ?? (trimmed === "" ? kind.NULL_MARKER : 0);
}

/** The kinds of one value. The CSV scanner asks once for each shape of number or date. */
export function classify(text: string, format: ValueFormat): kind.Kinds {
  const asNull = nullKind(text, format);
  if (asNull || text === "") return asNull;
  const trimmed = text.trim();
  const found =
    (format.patterns.length > 0 ? dateTimeKind(trimmed, format) : undefined) ??
    numberKind(trimmed, format.decimal) ??
    dateTimeKind(trimmed, format) ??
    wordKind(trimmed);
  return trimmed === text ? found : found | kind.NEEDS_NORMALIZING;
}

/**
 * A literal always uses a decimal point, so it is no evidence for the decimal mark of the file's text
 * values. Its format says that it is a number, so its exponent makes no code of it.
 */
export function classifyLiteral({ text }: Literal): kind.Kinds {
  const kinds = shortNumberKind(text) ?? classify(text, LITERAL_FORMAT) & ~kind.DECIMAL_POINT;
  if (!(kinds & kind.EXPONENT)) return kinds;
  const size = Math.abs(Number(text));
  return size < 1e9 ? kind.ZERO_FRACTION : size < 1e20 ? kind.FRACTION : kind.DOUBLE_ONLY;
}
