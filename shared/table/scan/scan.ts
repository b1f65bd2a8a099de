import { appendFile, rm } from "node:fs/promises";
import { Mutex, mapLimit } from "../../concurrency.js";
import type { AddFile } from "../../delta/actions.js";
import { deletedRows } from "../../delta/deletion-vector.js";
import { columnId, mappingMode, physicalName } from "../../delta/mapping.js";
import { trackingColumns } from "../../delta/row-tracking.js";
import { type Field, nameIndex } from "../../delta/schema.js";
import type { Layout } from "../../delta/snapshot.js";
import type { ColumnFilter } from "../../engine/file-copy.js";
import type { Table } from "../table.js";
import type { FilePart } from "./changed-rows.js";
import { groupBySchema, type ScannedFile } from "./file-schemas.js";
import { explainMissing, leaseFiles } from "./local-files.js";
import { scanSql } from "./scan-sql.js";

export { estimatedMemory, fileGroups } from "./file-groups.js";
export { FILE_INDEX, ROW_INDEX } from "./scan-sql.js";

export interface Scan {
  /** A SELECT with the table's columns and types. It needs nothing from any connection. */
  sql: string;
  /** The local files that it reads. */
  paths: string[];
  release(): Promise<void>;
}

export interface ScanOptions {
  /** Default: the snapshot's. They need not be live in it. */
  files?: readonly FilePart[] | undefined;
  /** Only these are downloaded and given, in the schema's order. */
  columns?: readonly string[] | undefined;
  /** Columns that the files have beyond the schema, such as `_change_type`. */
  extraColumns?: readonly Field[] | undefined;
  /** Adds the `trackingColumns`, for rows that are about to be written again. */
  withRowIds?: boolean | undefined;
  /** Adds the columns `FILE_INDEX` and `ROW_INDEX`. */
  withPosition?: boolean | undefined;
  /** The files are one of several parts of the table that are read in turn, which the disk cache allows for. */
  isStreamed?: boolean | undefined;
}

/** A snapshot, or the layout of a transaction that has files of its own to read. */
export type Scannable = Layout & { readonly files?: readonly AddFile[] };

const ROWS_PER_WRITE = 100_000;

export async function scan(table: Table, layout: Scannable, options: ScanOptions = {}): Promise<Scan> {
  const files: readonly FilePart[] = options.files ?? layout.files ?? [];
  const columns = chosen(layout.schema, options.columns);
  const tracking = options.withRowIds ? trackingColumns(layout) : [];
  const fields = [...columns, ...(options.extraColumns ?? []), ...tracking];
  const isPartial = columns.length < layout.schema.length;
  const lease = await leaseFiles(
    table,
    files,
    isPartial ? columnFilter(layout, fields) : undefined,
    options.isStreamed,
  );
  const local = files.map((add, index) => ({ add, index, localPath: lease.paths[index] ?? "" }));
  const hasVectors = files.some((file) => file.deletionVector || file.positions);
  const deletions = hasVectors ? table.engine.scratch.path("deleted.csv") : undefined;
  const release = async (): Promise<void> => {
    lease.release();
    if (deletions) await rm(deletions, { force: true });
  };
  try {
    if (deletions) await writeDeletions(table, local, deletions);
    const plan = { layout, fields, tracking, deletions, withPosition: options.withPosition ?? false };
    const sql = scanSql(plan, await groupBySchema(table, local));
    return { sql, paths: deletions ? [...lease.paths, deletions] : lease.paths, release };
  } catch (error) {
    await release();
    throw error;
  }
}

export async function withScan<Result>(
  table: Table,
  layout: Scannable,
  options: ScanOptions,
  work: (sql: string) => Promise<Result>,
): Promise<Result> {
  const { sql, release } = await scan(table, layout, options);
  try {
    return await work(sql);
  } finally {
    await release();
  }
}

function chosen(schema: Field[], columns: readonly string[] | undefined): Field[] {
  if (!columns) return schema;
  const find = nameIndex(columns.map((name) => ({ name })));
  return schema.filter(({ name }) => find(name));
}

export function columnFilter(layout: Layout, fields: readonly Field[]): ColumnFilter {
  const mode = mappingMode(layout);
  const names = new Set(fields.map((column) => physicalName(column, mode).toLowerCase()));
  const ids = new Set(fields.flatMap((column) => columnId(column) ?? []));
  return ({ name, fieldId }) => names.has(name.toLowerCase()) || (fieldId !== undefined && ids.has(fieldId));
}

async function writeDeletions(table: Table, files: readonly ScannedFile[], target: string): Promise<void> {
  const writes = new Mutex();
  await appendFile(target, "");
  await mapLimit(files, 8, async ({ add, index }) => {
    const rows = add.positions ?? (await deletedRows(table, add).catch(explainMissing(table)));
    for (let start = 0; start < rows.length; start += ROWS_PER_WRITE) {
      const lines = `${index},${rows.subarray(start, start + ROWS_PER_WRITE).join(`\n${index},`)}\n`;
      await writes.run(() => appendFile(target, lines));
    }
  });
}
