import { type DeltaType, decimalParts } from "../../delta/schema.js";
import * as kind from "../values/kinds.js";
import type { DecimalMark } from "../values/numbers.js";
import { isNumeric } from "../values/type-checks.js";
import type { ValueFormat } from "../values/value-format.js";
import { widen } from "../values/widen.js";

/** A column's type before the file is read, from the table or from the pipeline file. */
export interface KnownType {
  type: DeltaType;
  declared: boolean;
  /** Its whole numbers so far are all exact as doubles, so it may widen to a double. */
  fitsDouble: boolean;
}

/**
 * Those of the kinds that are ambiguous or contradictory while the format lacks a
 * decimal mark or a date order.
 */
export function ambiguousKinds(kinds: kind.Kinds, { decimal, order }: ValueFormat): kind.Kinds {
  const numbers = kind.DECIMAL_POINT | kind.DECIMAL_COMMA | kind.POINT_OR_THOUSANDS | kind.COMMA_OR_THOUSANDS;
  const dates = kind.DAY_FIRST | kind.MONTH_FIRST | kind.AMBIGUOUS_ORDER;
  return kinds & ((decimal ? 0 : numbers) | (order ? 0 : dates));
}

/** Resolves the kinds of 1.234 and 1,234 to a fraction or a whole number, according to the decimal mark. */
function applyDecimalMark(kinds: kind.Kinds, mark: DecimalMark | undefined): kind.Kinds {
  if (!mark) return kinds;
  const both = kind.POINT_OR_THOUSANDS | kind.COMMA_OR_THOUSANDS;
  const fraction = mark === "." ? kind.POINT_OR_THOUSANDS : kind.COMMA_OR_THOUSANDS;
  return (
    (kinds & ~both) |
    (kinds & fraction ? kind.FRACTION : 0) |
    (kinds & both & ~fraction ? kind.SMALL_WHOLE : 0)
  );
}

const FRACTIONS = kind.FRACTION | kind.DOUBLE_ONLY | kind.DECIMAL_ONLY;

/** Resolves the kinds of values that look like numbers to STRING where they are identifiers. */
function applyCodes(
  kinds: kind.Kinds,
  { codes, decimal, hasShortenedAmounts }: ValueFormat,
  isNew: boolean,
): kind.Kinds {
  if (kinds & codes & kind.DECIMAL_COMMA) return (kinds & ~FRACTIONS & ~kind.ZERO_FRACTION) | kind.STRING;
  // The CSV scanner does not know of a mark that is declared for one column.
  const otherMark = decimal && (decimal === "." ? kind.DECIMAL_COMMA : kind.DECIMAL_POINT);
  const resolved = kinds & (codes | (otherMark || 0)) ? kinds | kind.STRING : kinds;
  if (!(kinds & kind.EXPONENT)) return resolved;
  const isMeasure =
    kinds & FRACTIONS || hasShortenedAmounts || (isNew && kinds & (kind.ZERO_FRACTION | kind.SCIENTIFIC));
  return (resolved & ~kind.EXPONENT) | (isMeasure ? kind.FRACTION : kind.STRING);
}

function numberType(kinds: kind.Kinds): DeltaType {
  if (!(kinds & kind.NUMBERS & ~kind.WHOLE_NUMBERS)) return "long";
  if (!(kinds & (kind.DECIMAL_ONLY | kind.INEXACT_WHOLE))) return "double";
  if (!(kinds & kind.DOUBLE_ONLY)) return kind.WIDE_DECIMAL;
  // No type holds them all. A long fraction may be rounded, but not a whole number.
  return kinds & kind.INEXACT_WHOLE ? "string" : "double";
}

/** The type that holds every value of a new column. */
function newColumnType(kinds: kind.Kinds, format: ValueFormat): DeltaType {
  const values = kinds & kind.VALUES;
  if (values === 0 || ambiguousKinds(kinds, format)) return "string";
  if (values === kind.BOOLEAN) return "boolean";
  if (!(values & ~kind.TEMPORAL)) return values & kind.TIMESTAMP ? "timestamp" : "date";
  return values & ~kind.NUMBERS ? "string" : numberType(values);
}

/**
 * The type that an existing column needs for its new numbers or dates. Values of
 * other kinds will be rescued.
 */
function requiredType(kinds: kind.Kinds, current: DeltaType): DeltaType {
  if (current === "date" && kinds & kind.TIMESTAMP) return "timestamp";
  if (!isNumeric(current) || !(kinds & kind.NUMBERS) || decimalParts(current)) return current;
  if (current === "float") return "double";
  if (current === "double") return current;
  if (kinds & FRACTIONS && !(kinds & kind.INEXACT_WHOLE)) return numberType(kinds);
  return kinds & (kind.WHOLE | kind.INEXACT_WHOLE) ? "long" : "integer";
}

/** The type of a column after values of these kinds. */
export function inferType(
  seen: kind.Kinds,
  format: ValueFormat,
  knownType: KnownType | undefined,
): DeltaType {
  const kinds = applyCodes(applyDecimalMark(seen, format.decimal), format, !knownType);
  if (!knownType) return newColumnType(kinds, format);
  if (knownType.declared) return knownType.type;
  return widen(knownType.type, requiredType(kinds, knownType.type), knownType.fitsDouble);
}
