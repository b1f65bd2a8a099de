import type { DeltaType, Field } from "../delta/schema.js";
import type { Fact } from "./memory/feed-memory.js";

export const SOURCE_FILE = "_source_file";
export const INGESTED_AT = "_ingested_at";
export const SOURCE_ROW = "_source_row";
export const RESCUED_DATA = "_rescued_data";
export const SOURCE_MEMBER = "_source_member";
export const SOURCE_SHEET = "_source_sheet";

/** These two are stored like a file's own columns, so a table has them only while an upload needs them. */
export function isOriginColumn(name: string): boolean {
  return name === SOURCE_MEMBER || name === SOURCE_SHEET;
}

/** What reading needs to know of a column that the table already has. */
export interface TableColumn {
  name: string;
  type: DeltaType;
  /** It has held only nulls so far, so it may take any type. */
  empty: boolean;
  /** Its whole numbers so far are all exact as doubles. */
  fitsDouble: boolean;
}

export interface MalformedRow {
  line: number;
  text: string;
  reason: string;
}

/** What `_source_file` and `_ingested_at` hold for an upload. The time is in milliseconds. */
export interface Origin {
  path: string;
  ingestedAt: number;
}

/** Consecutive rows of an upload, few enough to fit the temporary disk. */
export interface UploadPiece {
  /** The table's user columns after this piece: the existing ones, perhaps widened, then new ones. */
  columns: Field[];
  /**
   * Selects those of `columns` that the file has, `_source_row` (from 1, in file order) and
   * `_rescued_data` (a JSON object of the values that did not fit). It runs on any connection.
   */
  sql: string;
  /**
   * A Parquet file of the same rows with all of bronze's columns, which can be moved into the table as it is.
   * Whoever changes `sql` must remove this.
   */
  file?: string | undefined;
  /** Only one thread can run the query, since it numbers the rows as it reads them. */
  isSerial: boolean;
  rows: number;
  /** Temporary disk held until `release`. */
  bytes: number;
  /** The size of the rows in the upload, where `bytes` is less. */
  dataBytes?: number;
  /** Bytes of the upload consumed so far. */
  bytesRead: number;
  /** The columns that the file has, even if they hold only nulls. */
  fileColumns: string[];
  /** Columns that have a value in this piece. */
  columnsWithValues: string[];
  /** Whole-number columns with a value that a double would round. */
  inexactColumns: string[];
  malformed: MalformedRow[];
  release(): Promise<void>;
}

export function columnsAfter(before: readonly TableColumn[], piece: UploadPiece): TableColumn[] {
  const [filled, inexact] = [new Set(piece.columnsWithValues), new Set(piece.inexactColumns)];
  return piece.columns.map(({ name, type }, index) => ({
    name,
    type,
    empty: (before[index]?.empty ?? true) && !filled.has(name),
    fitsDouble: (before[index]?.fitsDouble ?? true) && !inexact.has(name),
  }));
}

/** The settings that a file was read with, declared or detected, spelled as in the pipeline file. */
export type ReadAs = Record<string, string | number | boolean>;

export type ReadEvent =
  | { kind: "piece"; piece: UploadPiece }
  /** A later value changed how the file must be read. Discard the pieces so far: all rows will come again. */
  | { kind: "restart" }
  | { kind: "end"; readAs: ReadAs; warnings: string[]; facts: Fact[] };
