import type { AddFile } from "../../delta/actions.js";
import { totalRows } from "../../delta/stats.js";
import { LakeletError } from "../../errors.js";
import type { UploadPiece } from "../../formats/read.js";
import { widenedRows } from "../../formats/values/typed-sql.js";
import type { Transaction } from "../../table/write/transaction.js";

/** Pieces wait until they make this much, so that small uploads share one data file. */
export const PART_BYTES = 16 << 20;

/** A piece that waits to be written, with a query that adds `_source_file` and `_ingested_at` to its rows. */
export interface PendingPiece {
  piece: UploadPiece;
  sql: string;
}

/** Writes the pieces as one part, with the transaction's column types, and releases them. */
export async function writePieces(
  transaction: Transaction,
  pieces: PendingPiece[],
  zone: string | undefined,
): Promise<AddFile[]> {
  try {
    const selects = pieces
      .filter(({ piece }) => piece.rows > 0)
      .map(({ piece, sql }) => widenedRows(sql, piece.columns, transaction.schema, zone));
    if (selects.length === 0) return [];
    const serial =
      pieces.length === 1 && pieces.every(({ piece }) => piece.isSerial && piece.bytes >= PART_BYTES);
    const file = pieces.length === 1 ? pieces[0]?.piece.file : undefined;
    const files = await transaction.table.engine.withConnection(
      async (connection) =>
        (file === undefined ? undefined : await transaction.insertFile(connection, file)) ??
        transaction.insert(connection, unionByName(selects)),
      { serial },
    );
    assertRowsKept(pieces, files);
    return files;
  } finally {
    await releaseAll(pieces);
  }
}

export function bytesOf(pieces: PendingPiece[]): number {
  return pieces.reduce((sum, { piece }) => sum + (piece.dataBytes ?? piece.bytes), 0);
}

export async function releaseAll(pieces: PendingPiece[]): Promise<void> {
  await Promise.all(pieces.map(({ piece }) => piece.release()));
}

/** Balanced, since DuckDB limits how deeply a statement nests. */
function unionByName(selects: string[]): string {
  if (selects.length <= 1) return selects.join();
  const half = selects.length >> 1;
  return `(${unionByName(selects.slice(0, half))}) UNION ALL BY NAME (${unionByName(selects.slice(half))})`;
}

/** The reader counted the rows itself, so this catches any that DuckDB saw differently. */
function assertRowsKept(pieces: PendingPiece[], files: AddFile[]): void {
  const read = pieces.reduce((sum, { piece }) => sum + piece.rows, 0);
  const written = totalRows(files);
  if (read === written) return;
  const hint = "Nothing was committed. Please report this file's layout as a fault in Lakelet.";
  throw new LakeletError("bad-file", `${read} rows were read but ${written} were written`, { hint });
}
