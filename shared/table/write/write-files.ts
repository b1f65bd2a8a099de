import { randomUUID } from "node:crypto";
import { copyFile, mkdir, rename, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { mapLimit } from "../../concurrency.js";
import type { AddFile } from "../../delta/actions.js";
import type { ColumnPath } from "../../delta/column-paths.js";
import { mappingMode } from "../../delta/mapping.js";
import { CHANGE_DATA_FOLDER, encodePath, objectPath, partitionFolder } from "../../delta/paths.js";
import { targetFileSize } from "../../delta/properties.js";
import { trackingColumns } from "../../delta/row-tracking.js";
import { type Field, field, findField, holdsType } from "../../delta/schema.js";
import type { Layout } from "../../delta/snapshot.js";
import { FILE_SCHEMA_TAG, statsTag } from "../../delta/stats.js";
import type { Connection } from "../../engine/connection.js";
import { convert } from "../../engine/convert.js";
import { isEngineError } from "../../engine/errors.js";
import { fileLiteral, literal } from "../../engine/fragments.js";
import { LakeletError, messageOf } from "../../errors.js";
import type { Table } from "../table.js";
import { type Entries, statsJson, type WrittenStats, withoutBounds } from "./file-stats.js";
import { footerStats } from "./footer-stats.js";
import { planStorage, type StoragePlan } from "./storage-plan.js";

export const CHANGE_TYPE: Field = field("_change_type", "string");

export interface WriteOptions {
  /** The rows have a `_change_type`, and go to the change data folder. */
  changeData?: boolean;
  /** The rows have the `trackingColumns`, if the table has any. */
  withRowIds?: boolean;
  /** A larger file is split. Default: half as much again as the table's target size. */
  largestFile?: number;
  /** Columns that get bounds whatever the table's properties say. */
  indexed?: readonly ColumnPath[];
  tags?: Record<string, string>;
  /** Is told of rows whose empty text in a partition column is stored as null, as the protocol has it. */
  onEmptyPartition?(column: string, rows: number): void;
}

/** A row of `COPY … RETURN_STATS`. */
interface WrittenFile {
  filename: string;
  count: bigint;
  file_size_bytes: bigint;
  column_statistics: WrittenStats;
  partition_keys: Entries<string | null> | null;
}

const PARALLEL_UPLOADS = 8;
const OVERSIZE = 1.5;
/** Below this a file is mostly footer, and splitting it would only multiply that. */
const FEWEST_ROWS = 100;

/**
 * Writes rows that already have the layout's columns and types as data files in the table's folder,
 * keeping their order. Until a commit names them, nobody sees them.
 */
export async function writeFiles(
  table: Table,
  layout: Layout,
  connection: Connection,
  rows: string,
  options: WriteOptions = {},
): Promise<AddFile[]> {
  table.engine.throwIfInterrupted();
  // In a folder lake the files are written on their final disk, and moved rather than copied.
  const staging =
    table.store.localPath?.(`${table.root}staging-${randomUUID()}`) ?? table.engine.scratch.path("staging");
  const writer = new FileWriter(table, layout, connection, staging, options);
  await mkdir(staging, { recursive: true });
  try {
    return await writer.write(rows);
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

/**
 * Moves a local Parquet file into the table's folder as it is. Undefined, with the file left alone, unless
 * `writeFiles` would have put its rows in one file with the same columns.
 */
export function importFile(
  table: Table,
  layout: Layout,
  connection: Connection,
  path: string,
): Promise<AddFile | undefined> {
  return new FileWriter(table, layout, connection, dirname(path), {}).import(path);
}

/** Deletes files that no commit names. A failure is only reported, since VACUUM finds them later. */
export async function deleteFiles(table: Table, files: readonly { path: string }[]): Promise<void> {
  const failures: unknown[] = [];
  await mapLimit(files, PARALLEL_UPLOADS, async ({ path }) => {
    table.engine.files.forget(table.store, objectPath(table, path));
    await table.store.delete(objectPath(table, path)).catch((error: unknown) => failures.push(error));
  });
  if (failures.length === 0) return;
  table.services.warn(
    `${failures.length} of the uncommitted files of ${table.name} could not be deleted, and will be left to VACUUM: ${messageOf(failures[0])}`,
  );
}

class FileWriter {
  private readonly plan: StoragePlan;
  /** Those that get statistics. */
  private readonly measured: Field[];

  constructor(
    private readonly table: Table,
    private readonly layout: Layout,
    private readonly connection: Connection,
    private readonly staging: string,
    private readonly options: WriteOptions,
  ) {
    const hidden = options.withRowIds ? trackingColumns(layout) : [];
    this.plan = planStorage(table.name, layout, options.changeData ? [CHANGE_TYPE] : hidden);
    this.measured = this.plan.fields.filter(({ name }) => !findField(hidden, name));
  }

  async write(rows: string): Promise<AddFile[]> {
    const { selectList, partitionKeys } = this.plan;
    const partitioning = partitionKeys.length > 0 ? [`PARTITION_BY (${partitionKeys.join(", ")})`] : [];
    const written = await this.copy(`SELECT ${selectList} FROM (${rows})`, partitioning);
    for (const file of written) this.checkPartition(file);
    const target = targetFileSize(this.layout.metadata.configuration);
    const isOversize = (file: WrittenFile): boolean =>
      file.file_size_bytes > (this.options.largestFile ?? target * OVERSIZE) && file.count > FEWEST_ROWS;
    const fitting = written.filter((file) => !isOversize(file));
    const files = await mapLimit(fitting, PARALLEL_UPLOADS, (file) => this.publish(file));
    for (const file of written.filter(isOversize)) files.push(...(await this.split(file, target)));
    return files;
  }

  async import(filename: string): Promise<AddFile | undefined> {
    const { layout, connection } = this;
    const { schema, partitionColumns, metadata } = layout;
    const { size } = await stat(filename);
    const isOversize = size > targetFileSize(metadata.configuration) * OVERSIZE;
    if (isOversize || partitionColumns.length > 0 || mappingMode(layout) !== "none") return undefined;
    const columns = await connection.columns(
      `FROM read_parquet(${fileLiteral(filename)}, hive_partitioning = false)`,
    );
    const isStored = ({ name, type }: Field, index: number): boolean => {
      const how = { column: name, sourceName: () => undefined, strict: true };
      const column = columns[index];
      return (
        typeof type === "string" && column?.name === name && convert("x", column.type, type, how) === "x"
      );
    };
    if (columns.length !== schema.length || !schema.every(isStored)) return undefined;
    const { count, stats } = await footerStats(connection, filename, schema);
    return this.publish({
      filename,
      count,
      file_size_bytes: BigInt(size),
      column_statistics: stats,
      partition_keys: null,
    });
  }

  private checkPartition({ partition_keys: keys, count }: WrittenFile): void {
    const values = this.plan.partitionValues(keys);
    for (const [index, column] of this.layout.partitionColumns.entries())
      if (values[index]?.[1] === "") this.options.onEmptyPartition?.(column, Number(count));
  }

  private async copy(query: string, options: readonly string[]): Promise<WrittenFile[]> {
    const target = literal(join(this.staging, randomUUID()));
    const settings = [...this.plan.options, ...options, "RETURN_STATS"].join(", ");
    try {
      const written = await this.connection.rows<WrittenFile>(`COPY (${query}) TO ${target} (${settings})`);
      return await this.withoutFalseBounds(written.filter(({ count }) => count > 0n));
    } catch (cause) {
      if (!isEngineError(cause) || !/^IO Error.*name too long/s.test(cause.message)) throw cause;
      const reason = `A partition value of ${this.table.name} is longer than 240 bytes`;
      throw new LakeletError("constraint", reason, { hint: "Partition by a shorter column.", cause });
    }
  }

  /** `RETURN_STATS` reports a NaN only in the last row group. The footer shows the others, which have no bounds. */
  private async withoutFalseBounds(written: WrittenFile[]): Promise<WrittenFile[]> {
    const { fields } = this.plan;
    if (written.length === 0 || !(holdsType(fields, "double") || holdsType(fields, "float"))) return written;
    const unbounded = await this.connection.rows<{ file: string; leaf: string }>(
      `SELECT DISTINCT file_name AS file, path_in_schema AS leaf
       FROM parquet_metadata([${written.map(({ filename }) => fileLiteral(filename)).join(", ")}])
       WHERE type IN ('DOUBLE', 'FLOAT') AND stats_max_value IS NULL AND stats_null_count IS DISTINCT FROM num_values`,
    );
    return written.map((file) => {
      const leaves = unbounded.flatMap((entry) => (entry.file === file.filename ? entry.leaf : []));
      return { ...file, column_statistics: withoutBounds(file.column_statistics, leaves) };
    });
  }

  /** DuckDB can rotate files by size, but neither within partitions nor while keeping the order of rows. */
  private async split(file: WrittenFile, target: number): Promise<AddFile[]> {
    const count = Number(file.count);
    const rowsEach = Math.max(
      FEWEST_ROWS,
      Math.ceil(count / Math.ceil(Number(file.file_size_bytes) / target)),
    );
    const source = `FROM read_parquet(${fileLiteral(file.filename)}, hive_partitioning = false)`;
    // Row numbers skip row groups, which OFFSET reads; but a column of that name would hide them.
    const slice = (first: number): string =>
      findField(this.plan.fields, "file_row_number")
        ? `LIMIT ${rowsEach} OFFSET ${first}`
        : `WHERE file_row_number BETWEEN ${first} AND ${first + rowsEach - 1}`;
    const parts: AddFile[] = [];
    for (let first = 0; first < count; first += rowsEach) {
      for (const part of await this.copy(`${source} ${slice(first)}`, [])) {
        parts.push(await this.publish({ ...part, partition_keys: file.partition_keys }));
      }
    }
    await rm(file.filename);
    return parts;
  }

  private async publish(file: WrittenFile): Promise<AddFile> {
    const { table, plan, options } = this;
    table.engine.throwIfInterrupted();
    const partition = plan
      .partitionValues(file.partition_keys)
      .map(([key, value]) => [key, value || null] as const);
    const name = `${options.changeData ? CHANGE_DATA_FOLDER : ""}${partitionFolder(partition)}part-${randomUUID()}.snappy.parquet`;
    const size = Number(file.file_size_bytes);
    await this.store(file.filename, table.root + name, size);
    const stats = statsJson(
      this.layout,
      this.measured,
      Number(file.count),
      file.column_statistics,
      options.indexed,
    );
    return {
      path: encodePath(name),
      partitionValues: Object.fromEntries(partition),
      size,
      modificationTime: table.clock.now(),
      dataChange: true,
      stats,
      tags: { ...options.tags, [FILE_SCHEMA_TAG]: plan.schemaHash, ...statsTag(stats) },
    };
  }

  private async store(localFile: string, path: string, size: number): Promise<void> {
    const { store, engine } = this.table;
    const inPlace = store.localPath?.(path);
    if (inPlace) {
      await mkdir(dirname(inPlace), { recursive: true });
      await rename(localFile, inPlace).catch((error: NodeJS.ErrnoException) =>
        // The file is on another disk.
        error.code === "EXDEV" ? copyFile(localFile, inPlace) : Promise.reject(error),
      );
    } else {
      await store.putFile(path, localFile);
      engine.files.adopt(store, { path, size }, localFile);
    }
  }
}
