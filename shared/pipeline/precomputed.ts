import type { AddFile } from "../delta/actions.js";
import type { Snapshot } from "../delta/snapshot.js";
import type { ConnectionOptions } from "../engine/engine.js";
import type { Transaction } from "../table/write/transaction.js";
import type { QualityEntry } from "./state/quality-counts.js";

/** Data files that have just been written, and that no commit names yet. */
export interface NewFiles {
  /** Their table, as it would be if they were committed now. */
  snapshot: Snapshot;
  files: readonly AddFile[];
}

/** The result of a query on some data files. A stage may use it only for that very query, on those files. */
interface FilesResult {
  query: string;
  /** By `fileKey`. */
  keys: readonly string[];
}

export interface CleanedFiles extends FilesResult {
  /** The upload that all their rows came in. */
  path: string;
  counts: QualityEntry[];
  /** Silver's and quarantine's files, by table, in transactions that never commit. Each is taken once. */
  written: Map<string, Transaction>;
}

export interface AggregatedFiles extends FilesResult {
  /** A relation with their partial aggregates. */
  partials: string;
  rows: number;
}

/** What clean and transform have made of a large upload's pieces while the rest was still being read. */
export interface Precomputed {
  /** Ingest calls it with the bronze files of each piece. It never throws. */
  add(path: string, bronze: NewFiles, connection: ConnectionOptions): Promise<void>;
  /** Ends the early work. False if none was begun, or if it had been ended before. */
  stop(): Promise<boolean>;
  readonly cleaned: readonly CleanedFiles[];
  readonly aggregated: readonly AggregatedFiles[];
}
