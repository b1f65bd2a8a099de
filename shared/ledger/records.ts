/** What the ledger remembers. None of it decides what is loaded: the tables' logs do. */

export interface Failure {
  /** An `ErrorCode`, `crashed` for a file that kills its worker, or `transient` for one worth another try. */
  code: string;
  /** Names the place, the cause and the fix. */
  message: string;
}

/** The loading of one upload into bronze. Its key is the path in `landing`, such as `taxi/2024.csv`. */
export interface LoadRecord {
  etag: string;
  size: number;
  /** `skipped`: nothing was read, because the content was already loaded or `on_reupload` is `ignore`. */
  state: "loading" | "loaded" | "skipped" | "failed";
  /** How often it has been started on its own without finishing. */
  tries?: number | undefined;
  startedAt: number;
  finishedAt?: number | undefined;
  counts?: { read: number; bronze: number; malformed: number } | undefined;
  /** The fingerprint of the `ingest:` settings it failed under. If they change, it is tried again. */
  settings?: number | undefined;
  /** How much bronze had learned when it failed. An ambiguous file is tried again when that changes. */
  memoryVersion?: number | undefined;
  /** Where a file that failed in `lakelet run` lies, so that `retry` can find it. */
  localPath?: string | undefined;
  bronzeVersion?: number | undefined;
  /** Format, encoding, delimiter and the like, under their pipeline-file keys. */
  readAs?: Record<string, string | number | boolean> | undefined;
  /** How many rows of an earlier upload under this path it replaced. */
  replacedRows?: number | undefined;
  warnings?: string[] | undefined;
  error?: Failure | undefined;
}

/** Where bronze rows went: `bronze` is the sum of the others. */
export interface RowCounts {
  bronze: number;
  silver: number;
  filtered: number;
  duplicates: number;
  dropped: number;
  quarantined: number;
}

/** The first cleaning of one upload into silver. It has the key of its `LoadRecord`. */
export interface CleanRecord {
  startedAt: number;
  finishedAt: number;
  counts: RowCounts;
  /** Set when a rule stopped the file. */
  error?: Failure | undefined;
}

/** The latest attempt to bring a derived table up to date. Its key is the table's name. */
export interface RunRecord {
  startedAt: number;
  finishedAt: number;
  /** The fingerprint of its plan and upstream versions. An error holds only while that stays the same. */
  inputs?: number | undefined;
  /** For a gold table: the results of its rules. */
  rules?: { name: string; checked: number; failed: number }[] | undefined;
  error?: Failure | undefined;
  /** Set in place of `inputs` after a crash or a timeout: the error then holds until this fingerprint of the pipeline changes. */
  plan?: number | undefined;
  /** Set while the table waits for an invocation of its own. The rest of the record is then of the run before. */
  unfinished?: UnfinishedRun | undefined;
}

export interface UnfinishedRun {
  /** The fingerprint of the pipeline that the counts are for. */
  plan: number;
  /** For a table that may be killing its worker: how often it has been started since. */
  tries?: number | undefined;
  /** What one of those tries threw. */
  error?: string | undefined;
  /** How many whole invocations in a row ended with nothing to keep. */
  stalls?: number | undefined;
}

/** One message of uploads that the sweep or `retry` sent. Its key is random. */
export interface QueuedRecord {
  at: number;
  /** The fingerprint of each file's path and ETag. */
  versions: number[];
  /** The id of the bronze table that lacked them, if there was one. */
  table?: string | undefined;
}

/** How far the sweeps have come through a folder that is too large for one. */
export interface SweepRecord {
  /** The token of the next page, and the last path before it. Both are absent at the start of a round. */
  token?: string | undefined;
  after?: string | undefined;
  /** How many sweeps in a row have found missed files in their pages. */
  lossy: number;
  /** Some of the files that were neither loaded nor failed. */
  waiting: string[];
}

export interface LedgerRecords {
  /** Marks a `LoadRecord` that may be failed or loading, under the same key. See load-index.ts. */
  open: Record<string, never>;
  /** Present once every such record is marked. `latest` is when a file was last loaded or skipped. */
  index: { latest: number };
  sweep: SweepRecord;
  queued: QueuedRecord;
  load: LoadRecord;
  clean: CleanRecord;
  run: RunRecord;
}

export type RecordKind = keyof LedgerRecords;
