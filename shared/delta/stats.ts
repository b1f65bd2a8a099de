import { type AddFile, own } from "./actions.js";
import { mappingMode, physicalName } from "./mapping.js";
import { type Field, findField } from "./schema.js";
import type { Layout, Snapshot } from "./snapshot.js";

/** Bounds are the log's text: digits for numbers, ISO 8601 for dates and times. Any part may be unknown. */
export interface ColumnStats {
  min?: string | undefined;
  max?: string | undefined;
  nullCount?: number | undefined;
}

type Section = Record<string, unknown>;

interface ParsedStats {
  numRecords?: string;
  minValues?: Section;
  maxValues?: Section;
  nullCount?: Section;
}

/** The tag on files that Lakelet wrote: a hash of their Parquet columns. Their statistics are strict bounds. */
export const FILE_SCHEMA_TAG = "lakelet.shape";

const parsed = new WeakMap<AddFile, ParsedStats>();

/** Each string and number in JSON text. Strings are matched so that digits inside them are skipped. */
export const JSON_SCALAR = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

/** Numbers are kept as text, since a double would round 64-bit integers and decimals. */
function statsOf(file: AddFile): ParsedStats {
  let stats = parsed.get(file);
  if (stats) return stats;
  try {
    const text = (file.stats ?? "{}").replace(JSON_SCALAR, (token) =>
      token[0] === '"' ? token : `"${token}"`,
    );
    stats = (JSON.parse(text) as ParsedStats | null) ?? {};
  } catch {
    // Statistics are optional, so broken ones only prevent file skipping.
    stats = {};
  }
  parsed.set(file, stats);
  return stats;
}

/** The rows in the Parquet file, deleted ones included. */
export function storedRowCount(file: AddFile): number | undefined {
  const count = /^\{"numRecords":(\d+)[,}]/.exec(file.stats ?? "")?.[1] ?? statsOf(file).numRecords;
  return typeof count === "string" ? Number(count) : undefined;
}

export function rowCount(file: AddFile): number | undefined {
  const stored = storedRowCount(file);
  return stored === undefined ? undefined : stored - (file.deletionVector?.cardinality ?? 0);
}

/** Undefined if any file lacks a count. */
export function totalRows(files: readonly AddFile[]): number | undefined {
  const total = files.reduce((sum, file) => sum + (rowCount(file) ?? Number.NaN), 0);
  return Number.isNaN(total) ? undefined : total;
}

/** The empty string means null for every type. */
export function partitionValue(layout: Layout, file: AddFile, column: Field): string | null {
  const name = physicalName(column, mappingMode(layout));
  const value = own(file.partitionValues, name);
  if (value !== undefined) return value || null;
  const entries = Object.entries(file.partitionValues ?? {});
  return entries.find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1] || null;
}

/** What the log knows of a top-level column in one file. A partition value is its own bounds. */
export function columnStats(layout: Layout, file: AddFile, column: string | Field): ColumnStats {
  const field = typeof column === "string" ? findField(layout.schema, column) : column;
  if (!field) return {};
  if (layout.partitionColumns.includes(field.name)) {
    const value = partitionValue(layout, file, field);
    return value === null ? { nullCount: storedRowCount(file) } : { min: value, max: value, nullCount: 0 };
  }
  const name = physicalName(field, mappingMode(layout));
  const scalar = (section: Section | undefined): string | undefined => {
    const value = own(section, name);
    return typeof value === "string" || typeof value === "boolean" ? String(value) : undefined;
  };
  const { minValues, maxValues, nullCount } = statsOf(file);
  const nulls = scalar(nullCount);
  return {
    min: scalar(minValues),
    max: scalar(maxValues),
    nullCount: nulls === undefined ? undefined : Number(nulls),
  };
}

/** Rows times columns, as far as the statistics show them. */
export function valueCount(file: AddFile): number | undefined {
  const [rows, { nullCount }] = [storedRowCount(file), statsOf(file)];
  if (rows === undefined || !nullCount) return undefined;
  return rows * (Object.keys(nullCount).length + Object.keys(file.partitionValues ?? {}).length);
}

/** True when the statistics show that a column has no value in any file. */
export function isEmptyColumn(snapshot: Snapshot, name: string): boolean {
  return snapshot.files.every((file) => isEmptyIn(snapshot, file, name));
}

export function isEmptyIn(snapshot: Snapshot, file: AddFile, name: string): boolean {
  const { nullCount } = columnStats(snapshot, file, name);
  if (nullCount === undefined) return predates(snapshot, file, name);
  return file.deletionVector === undefined && nullCount === rowCount(file);
}

/**
 * Lakelet counts the nulls of every plain column that it writes, so one without a count was added
 * later. The last column's count shows that no other engine has since truncated the statistics.
 */
function predates(snapshot: Snapshot, file: AddFile, name: string): boolean {
  return (
    typeof findField(snapshot.schema, name)?.type === "string" &&
    file.tags?.[FILE_SCHEMA_TAG] !== undefined &&
    columnStats(snapshot, file, snapshot.schema.at(-1) ?? name).nullCount !== undefined
  );
}
