import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { AddFile } from "../../delta/actions.js";
import { findObject, objectPath } from "../../delta/paths.js";
import type { Lease } from "../../engine/file-cache.js";
import type { ColumnFilter } from "../../engine/file-copy.js";
import { hasCode, LakeletError } from "../../errors.js";
import type { Table } from "../table.js";

/** Makes data files readable by DuckDB: in place for a folder, and through the disk cache otherwise. */
export async function leaseFiles(
  table: Table,
  files: readonly AddFile[],
  isWanted?: ColumnFilter,
  isStreamed = false,
): Promise<Lease> {
  table.engine.throwIfInterrupted();
  if (table.store.localPath) return { paths: files.map((file) => pathInPlace(table, file)), release() {} };
  const remote = files.map(({ path, size }) => ({ path: objectPath(table, path), size }));
  return table.engine.files
    .lease(table.store, remote, isWanted, isStreamed ? table.name : undefined)
    .catch(explainMissing(table));
}

function pathInPlace(table: Table, { path }: AddFile): string {
  // A shallow clone names its source's files by absolute path.
  const isElsewhere = path.startsWith("file:") && findObject(table, path) === undefined;
  const local = isElsewhere ? fileURLToPath(path) : table.store.localPath?.(objectPath(table, path));
  if (local === undefined || !existsSync(local)) throw fileGone(table, `${local} does not exist`);
  return local;
}

export function explainMissing(table: Table): (error: unknown) => never {
  return (error) => {
    throw hasCode(error, "not-found") ? fileGone(table, error.reason) : error;
  };
}

function fileGone(table: Table, detail: string): LakeletError {
  return new LakeletError("not-found", `A file that this version of ${table.name} needs is gone: ${detail}`, {
    hint: "VACUUM deletes the files of versions older than delta.deletedFileRetentionDuration. Read a later version.",
  });
}
