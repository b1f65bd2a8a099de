import { type AddFile, own } from "../../delta/actions.js";
import { SHAPE_TAG } from "../../delta/stats.js";
import type { Connection, EngineColumn } from "../../engine/connection.js";
import { isEngineError } from "../../engine/errors.js";
import { fileLiteral } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import type { Table } from "../table.js";

/** The columns that a Parquet file really has, which after schema changes are not the table's. */
export interface FileShape {
  columns: EngineColumn[];
  /** Names at any depth, by Parquet field id. */
  namesById: Map<number, string>;
}

export interface LocalFile {
  add: AddFile;
  localPath: string;
  /** Its place among the scan's files. */
  index: number;
}

export interface ShapeGroup {
  shape: FileShape;
  files: LocalFile[];
}

const KEPT_SHAPES = 64;
/** By a hash of the shape itself, so they hold for any table. */
const shapes = new Map<string, FileShape>();
const foreignHashes = new WeakMap<AddFile, string>();

/** Groups files that one `read_parquet` can read. Lakelet's own are told apart by tag, without being opened. */
export async function groupByShape(table: Table, files: readonly LocalFile[]): Promise<ShapeGroup[]> {
  const unknown = files.filter(({ add }) => hashOf(add) === undefined);
  if (unknown.length > 0) await inspecting(table, (connection) => hashFooters(connection, unknown));
  const groups = new Map<string, ShapeGroup>();
  for (const file of files) {
    const hash = hashOf(file.add) ?? file.localPath;
    const group = groups.get(hash) ?? { shape: await shapeOf(table, hash, file.localPath), files: [] };
    groups.set(hash, group);
    group.files.push(file);
  }
  return [...groups.values()];
}

function hashOf(file: AddFile): string | undefined {
  return own(file.tags, SHAPE_TAG) ?? foreignHashes.get(file);
}

async function hashFooters(connection: Connection, files: readonly LocalFile[]): Promise<void> {
  const paths = [...new Set(files.map(({ localPath }) => fileLiteral(localPath)))];
  const rows = await connection.rows<{ path: string; hash: string }>(
    `SELECT file_name AS path,
       md5(string_agg(
         (name, type, type_length, repetition_type, num_children, converted_type, scale, precision, field_id, logical_type)::VARCHAR
         ORDER BY column_id)) AS hash
     FROM parquet_schema([${paths.join(", ")}]) GROUP BY 1`,
  );
  const hashes = new Map(rows.map(({ path, hash }) => [path, hash]));
  for (const { add, localPath } of files) {
    const hash = hashes.get(localPath);
    if (hash) foreignHashes.set(add, hash);
  }
}

async function shapeOf(table: Table, hash: string, localPath: string): Promise<FileShape> {
  const shape =
    shapes.get(hash) ?? (await inspecting(table, (connection) => readShape(connection, localPath)));
  if (shapes.size >= KEPT_SHAPES) shapes.clear();
  shapes.set(hash, shape);
  return shape;
}

async function readShape(connection: Connection, localPath: string): Promise<FileShape> {
  const file = fileLiteral(localPath);
  const columns = await connection.columns(`FROM read_parquet(${file}, hive_partitioning = false)`);
  const ids = await connection.rows<{ id: number; name: string }>(
    `SELECT field_id::INTEGER AS id, name FROM parquet_schema(${file}) WHERE field_id IS NOT NULL`,
  );
  return { columns, namesById: new Map(ids.map(({ id, name }) => [id, name])) };
}

async function inspecting<Result>(
  table: Table,
  work: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  try {
    return await table.engine.withConnection(work);
  } catch (cause) {
    if (!isEngineError(cause)) throw cause;
    const reason = `A data file of ${table.name} is not readable Parquet: ${cause.message.split("\n")[0]}`;
    throw new LakeletError("corrupt-table", reason, {
      hint: "Restore the file, or an earlier version of the table.",
      cause,
    });
  }
}
