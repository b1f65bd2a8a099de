import type { ColumnPlan } from "../inference/read-plan.js";
import type { ColumnTarget } from "../pieces/column-targets.js";
import type { PieceWriter } from "../pieces/piece-writer.js";
import * as kind from "../values/kinds.js";
import { HAS_PENDING } from "../wasm/memory-map.js";
import type { RecordCursor } from "./record-cursor.js";

/** Whether the column's values so far are all doubles in canonical form, though some are too long to decode. */
function hasOnlyCanonicalDoubles({ plan, targets }: PieceWriter, field: number): boolean {
  const { format, observed } = plan.columns[field] as ColumnPlan;
  const { storedAs, decoded } = targets[field] as ColumnTarget;
  return (
    storedAs === "double" && format.decimal === "." && !(observed.all.kinds & ~(decoded | kind.EXPONENT))
  );
}

/** Keeps the current record as a row, and converts the values that the scanner has not stored. The inferrer has seen it. */
export function writeRecord(cursor: RecordCursor, writer: PieceWriter): void {
  const { rows, targets } = writer;
  for (let field = 0; field < targets.length && !cursor.isStored; field++) {
    if (!cursor.irregular && !rows.isPending(field)) continue;
    const text = cursor.text(field) || null;
    if (hasOnlyCanonicalDoubles(writer, field)) rows.set(field, text);
    else writer.cell(field, text, cursor.line);
  }
  writer.endRow();
}

/** Writes records that were scanned before. `rejected` lists, in order, where those that are not loaded start. */
export function writeRecords(cursor: RecordCursor, rejected: readonly number[], writer: PieceWriter): void {
  const { rows } = writer;
  const { length } = cursor.bytes;
  for (let passed = 0, isSkipping = true; ; ) {
    if (isSkipping) rows.addRows(cursor.skip(rejected[passed] ?? length, HAS_PENDING, rows.room));
    if (!cursor.next()) return;
    // A record that needs a converter is usually followed by another.
    isSkipping = cursor.isStored;
    if (cursor.start === rejected[passed]) passed++;
    else writeRecord(cursor, writer);
  }
}
