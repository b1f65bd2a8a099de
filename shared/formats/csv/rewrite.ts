import type { ColumnPlan } from "../inference/read-plan.js";
import type { ColumnTarget } from "../rows/column-targets.js";
import type { PieceWriter } from "../rows/piece-writer.js";
import * as kind from "../values/kinds.js";
import { HAS_PENDING } from "../wasm/memory-map.js";
import type { RecordCursor } from "./record-cursor.js";

/** Whether the column's values so far are all doubles in canonical form, though some are too long to decode. */
function hasOnlyCanonicalDoubles(
  { format, observed }: ColumnPlan,
  { encoding, decoded }: ColumnTarget,
): boolean {
  return (
    encoding === "double" && format.decimal === "." && !(observed.all.kinds & ~(decoded | kind.EXPONENT))
  );
}

/**
 * Writes the records as rows, converting the values that the scanner does not store. `rejected` lists, in
 * order, where the records that are not loaded start.
 */
export function rewriteCsvRows(cursor: RecordCursor, rejected: readonly number[], writer: PieceWriter): void {
  const { plan, targets, rows } = writer;
  const isCanonical = plan.columns.map((column, index) =>
    hasOnlyCanonicalDoubles(column, targets[index] as ColumnTarget),
  );
  const { length } = cursor.bytes;
  for (let passed = 0, isSkipping = true; ; ) {
    if (isSkipping) rows.addRows(cursor.skip(rejected[passed] ?? length, HAS_PENDING, rows.room));
    if (!cursor.next()) return;
    // A record that needs a converter is usually followed by another.
    isSkipping = cursor.isStored;
    if (cursor.start === rejected[passed]) {
      passed++;
      continue;
    }
    for (let field = 0; field < isCanonical.length && !cursor.isStored; field++) {
      if (!cursor.irregular && !rows.isPending(field)) continue;
      const text = cursor.text(field) || null;
      if (isCanonical[field]) rows.set(field, text);
      else writer.cell(field, text, cursor.line);
    }
    writer.endRow();
  }
}
