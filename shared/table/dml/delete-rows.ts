import type { AddFile } from "../../delta/actions.js";
import type { Layout } from "../../delta/snapshot.js";
import { rowCount } from "../../delta/stats.js";
import type { Connection } from "../../engine/connection.js";
import { bracketed } from "../../engine/fragments.js";
import { FILE_INDEX, ROW_INDEX, withScan } from "../scan/scan.js";
import type { Table } from "../table.js";

export interface Deletion {
  table: Table;
  layout: Layout;
  connection: Connection;
  /** Over a row aliased `t`. */
  condition: string;
  /** The columns that the condition uses, if known. */
  columns: readonly string[] | undefined;
  /** Is given the rows that stay in the files with a match. */
  keep(rows: string): Promise<void>;
  /** Is given the rows that go, if anything wants them. */
  record: ((rows: string) => Promise<void>) | undefined;
}

/** Deletes from a few files by copying them. The condition is evaluated once, so it may be volatile. */
export async function deleteFromFiles(
  deletion: Deletion,
  files: readonly AddFile[],
): Promise<{ matched: AddFile[]; rows: number }> {
  const { table, layout, connection, condition, columns } = deletion;
  const hits = await withScan(table, layout, { files, columns, withPosition: true }, (sql) =>
    connection.materialize(
      `SELECT t.${FILE_INDEX}, t.${ROW_INDEX} FROM (${sql}) AS t WHERE ${bracketed(condition)}`,
    ),
  );
  try {
    const counts = await connection.rows<{ index: number; rows: number }>(
      `SELECT ${FILE_INDEX} AS index, count(*)::DOUBLE AS rows FROM ${hits} GROUP BY 1 ORDER BY 1`,
    );
    const matches = counts.flatMap(({ index, rows }) => {
      const file = files[index];
      return file ? { file, index, rows } : [];
    });
    const partial = matches.filter(({ file, rows }) => rows !== rowCount(file));
    await withRows(deletion, partial, `ANTI JOIN ${hits}`, deletion.keep);
    if (deletion.record) await withRows(deletion, matches, `SEMI JOIN ${hits}`, deletion.record);
    return {
      matched: matches.map(({ file }) => file),
      rows: matches.reduce((sum, { rows }) => sum + rows, 0),
    };
  } finally {
    await connection.drop(hits);
  }
}

async function withRows(
  { table, layout }: Deletion,
  matches: readonly { file: AddFile; index: number }[],
  join: string,
  use: (rows: string) => Promise<void>,
): Promise<void> {
  if (matches.length === 0) return;
  const files = matches.map(({ file }) => file);
  const firstIndex = `[${matches.map(({ index }) => index).join(", ")}][t.${FILE_INDEX} + 1]`;
  await withScan(table, layout, { files, withPosition: true }, (sql) =>
    use(`SELECT t.* EXCLUDE (${FILE_INDEX}, ${ROW_INDEX}) FROM (${sql}) AS t ${join} AS hit
      ON hit.${FILE_INDEX} = ${firstIndex} AND hit.${ROW_INDEX} = t.${ROW_INDEX}`),
  );
}
