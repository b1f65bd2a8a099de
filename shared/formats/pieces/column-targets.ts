import type { ColumnPlan, ReadPlan } from "../inference/read-plan.js";
import * as kind from "../values/kinds.js";
import { isUtc } from "../values/typed-sql.js";
import { COMMA_MARK, POINT_MARK, UTC_MARK } from "../wasm/memory-map.js";
import type { StoredType } from "./stored-types.js";

/** How a piece holds a column, and which values the CSV scanner stores by itself. Converters get the rest. */
export interface ColumnTarget {
  /** The column's type, or else text in canonical form, which SQL casts to that. */
  storedAs: StoredType;
  /** The kinds that it decodes, if they have no mark but these. */
  decoded: kind.Kinds;
  marks: number;
  /** The kinds that it stores as written, and those that it stores as null. */
  copied: kind.Kinds;
  nulls: kind.Kinds;
}

export const ANY_TEXT: ColumnTarget = {
  storedAs: "string",
  decoded: 0,
  marks: 0,
  copied: ~0,
  nulls: kind.NULL,
};

/** For values that are not wanted. The scanner is quickest at what it may decode. */
export const IGNORED: ColumnTarget = { storedAs: "double", decoded: ~0, marks: ~0, copied: 0, nulls: ~0 };

const ANY_NULL = kind.NULL | kind.NULL_MARKER | kind.NA;
const POINT_FRACTIONS = kind.FRACTION | kind.POINT_OR_THOUSANDS;
/** The orders of day and month that a column reads, by the one that it has. */
const ORDERS = {
  day: kind.DAY_FIRST | kind.AMBIGUOUS_ORDER,
  month: kind.MONTH_FIRST | kind.AMBIGUOUS_ORDER,
  none: kind.DAY_FIRST | kind.MONTH_FIRST,
};
const COMMA_FRACTIONS =
  kind.FRACTION |
  kind.ZERO_FRACTION |
  kind.COMMA_OR_THOUSANDS |
  kind.DECIMAL_COMMA |
  kind.SURE_COMMA |
  kind.NEEDS_NORMALIZING;

function decoding(storedAs: StoredType, decoded: kind.Kinds, marks = 0): ColumnTarget {
  return { storedAs, decoded, marks, copied: 0, nulls: ANY_NULL };
}

function copying(copied: kind.Kinds, nulls: kind.Kinds = ANY_NULL): ColumnTarget {
  return { ...ANY_TEXT, copied, nulls };
}

function targetOf({ type, format, isRescued, hasOnlyNullMarkers }: ColumnPlan, zone?: string): ColumnTarget {
  if (isRescued) return copying(0, kind.NULL);
  if (hasOnlyNullMarkers) return copying(0);
  const hasPoint = format.decimal === ".";
  const small = kind.SMALL_WHOLE | (hasPoint ? kind.ZERO_FRACTION | kind.DECIMAL_POINT : 0);
  const fractions = hasPoint ? POINT_FRACTIONS : 0;
  // Declared date patterns take precedence over ISO dates.
  const dates = format.patterns.length > 0 ? 0 : kind.DATE | kind.NO_ORDER_NEEDED;
  const times = dates && dates | kind.TIMESTAMP;
  const spellings = kind.NEEDS_NORMALIZING | ORDERS[format.order ?? "none"];
  switch (type) {
    case "string":
      return ANY_TEXT;
    case "binary":
      return copying(0, kind.NULL);
    case "integer":
      return decoding(type, small, POINT_MARK);
    case "long":
      return decoding(type, small | kind.WHOLE_NUMBERS, POINT_MARK);
    case "float":
      return copying(small | fractions);
    case "double":
      return format.decimal === ","
        ? decoding(type, small | kind.WHOLE | COMMA_FRACTIONS, COMMA_MARK)
        : decoding(type, small | kind.WHOLE | kind.DOUBLE_ONLY | fractions, POINT_MARK);
    case "boolean":
      return decoding(type, kind.BOOLEAN);
    case "date":
      return decoding(type, dates | spellings);
    case "timestamp":
      return isUtc(zone) ? decoding(type, times | spellings, UTC_MARK) : copying(times);
    case "timestamp_ntz":
      return decoding(type, times | spellings);
    default:
      return copying(0);
  }
}

export function columnTargets({ columns }: ReadPlan, zone: string | undefined): ColumnTarget[] {
  return columns.map((column) => targetOf(column, zone));
}
