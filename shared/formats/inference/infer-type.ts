import { type DeltaType, decimalParts, isWholeNumber } from "../../delta/schema.js";
import type { DateOrder } from "../values/date-patterns.js";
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

function observedMark(kinds: kind.Kinds): DecimalMark | undefined {
  const marks = kinds & (kind.DECIMAL_POINT | kind.DECIMAL_COMMA);
  if (marks === kind.DECIMAL_POINT) return ".";
  return marks === kind.DECIMAL_COMMA ? "," : undefined;
}

/**
 * The column's own values decide. If they are all ambiguous, as 1,234 is, the
 * file's other numbers decide.
 */
export function inferDecimalMark(
  kinds: kind.Kinds,
  fileKinds: kind.Kinds,
  knownType?: KnownType,
): DecimalMark | undefined {
  if (kinds & (kind.DECIMAL_POINT | kind.DECIMAL_COMMA)) return observedMark(kinds);
  if (!(kinds & (kind.POINT_OR_THOUSANDS | kind.COMMA_OR_THOUSANDS))) return ".";
  const mustBeWhole = knownType?.declared && isWholeNumber(knownType.type);
  return observedMark(fileKinds) ?? (kinds & kind.COMMA_OR_THOUSANDS && !mustBeWhole ? undefined : ".");
}

export function inferDateOrder(kinds: kind.Kinds): DateOrder | undefined {
  const orders = kinds & (kind.DAY_FIRST | kind.MONTH_FIRST);
  if (orders === kind.DAY_FIRST) return "day";
  return orders === kind.MONTH_FIRST ? "month" : undefined;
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

function numberType(kinds: kind.Kinds): DeltaType {
  if (!(kinds & kind.NUMBERS & ~kind.WHOLE_NUMBERS)) return "long";
  if (!(kinds & (kind.DECIMAL_ONLY | kind.INEXACT_WHOLE))) return "double";
  return kinds & kind.DOUBLE_ONLY ? "string" : kind.WIDE_DECIMAL;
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
  if (kinds & (kind.FRACTION | kind.DOUBLE_ONLY) && !(kinds & kind.INEXACT_WHOLE)) return "double";
  return kinds & (kind.WHOLE | kind.INEXACT_WHOLE) ? "long" : "integer";
}

/** The type of a column after values of these kinds. */
export function inferType(
  seen: kind.Kinds,
  format: ValueFormat,
  knownType: KnownType | undefined,
): DeltaType {
  const kinds = applyDecimalMark(seen, format.decimal);
  if (!knownType) return newColumnType(kinds, format);
  if (knownType.declared) return knownType.type;
  return widen(knownType.type, requiredType(kinds, knownType.type), knownType.fitsDouble);
}
