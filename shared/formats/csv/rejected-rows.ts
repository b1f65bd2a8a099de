import { isBlank, isTotalsLabel, TOTALS_REASON } from "../inference/header.js";
import * as kind from "../values/kinds.js";
import type { CsvLayout } from "./layout.js";
import type { RecordCursor } from "./record-cursor.js";

export const BLANK = "blank";

function isBlankRow(cursor: RecordCursor): boolean {
  if (cursor.irregular) return cursor.irregular.cells.every(isBlank);
  if (cursor.anyKinds & ~kind.UNKNOWN) return false;
  for (let field = 0; field < cursor.width; field++)
    if (cursor.kinds[field] && !isBlank(cursor.text(field))) return false;
  return true;
}

/** In a file of one column, writers put "" for a null to distinguish it from a blank line. */
function isQuotedNull({ bytes, start, end }: RecordCursor, { width, dialect }: CsvLayout): boolean {
  return width === 1 && end - start === 2 && bytes[start] === dialect.quote;
}

function isRepeatedHeader({ bytes, start, end }: RecordCursor, { headerBytes, width }: CsvLayout): boolean {
  const hasBom = bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf;
  const first = hasBom ? start + 3 : start;
  if (end - first !== headerBytes?.length || bytes[first] !== headerBytes[0]) return false;
  return width > 1 && headerBytes.equals(bytes.subarray(first, end));
}

export function mayBeTotals({ kinds }: RecordCursor, { isFirstColumnTyped }: CsvLayout): boolean {
  return isFirstColumnTyped && kinds[0] === kind.UNKNOWN;
}

/**
 * Why the current record is not loaded: `BLANK`, or the reason to quarantine it.
 * Undefined for a valid row.
 */
export function rejectReason(cursor: RecordCursor, layout: CsvLayout): string | undefined {
  if (cursor.irregular?.fault === "unclosed") return "A quote is never closed";
  if (isBlankRow(cursor) && !isQuotedNull(cursor, layout)) return BLANK;
  if (isRepeatedHeader(cursor, layout)) return "The header is repeated";
  if (mayBeTotals(cursor, layout) && isTotalsLabel(cursor.text(0))) return TOTALS_REASON;
  const { names, width } = layout;
  const count = cursor.width;
  if (count === names.length || (count === width && cursor.text(width - 1) === "")) return undefined;
  // The delimiter that ends a header may be missing from the rows.
  if (count === names.length - 1 && layout.isLastColumnUnused) return undefined;
  return `Expected ${names.length} ${names.length === 1 ? "field" : "fields"}, found ${count}`;
}
