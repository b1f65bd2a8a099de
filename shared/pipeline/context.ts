import type { Clock } from "../clock.js";
import type { Ledger } from "../ledger/ledger.js";
import type { Pipelines } from "../spec/pipelines.js";
import type { Queues } from "../storage/queues.js";
import type { ObjectStore } from "../storage/store.js";
import type { Catalog } from "../table/catalog.js";
import type { Deadline } from "./deadline.js";
import type { Precomputed } from "./precomputed.js";

/** What a stage logs once per piece of work: flat, so that Application Insights can chart it. */
export interface StageRecord {
  stage: "ingest" | "clean" | "transform" | "compact" | "sweep";
  /** `unfinished`: it ran out of time, and the rest is queued. `overdue`: a pipeline has had no upload in time. */
  outcome: "done" | "failed" | "unfinished" | "overdue";
  milliseconds: number;
  [measure: string]: string | number | boolean | undefined;
}

export interface Reporter {
  /** A status line for long work. The next one replaces it. */
  progress(message: string): void;
  warn(message: string): void;
  record(record: StageRecord): void;
}

export const silentReporter: Reporter = { progress() {}, warn() {}, record() {} };

/** Everything a stage may touch. */
export interface StageContext {
  catalog: Catalog;
  landing: ObjectStore;
  ledger: Ledger;
  queues: Queues;
  pipelines: Pipelines;
  clock: Clock;
  report: Reporter;
  /** Absent where work may take as long as it needs, as in the command and the library. */
  deadline?: Deadline | undefined;
  /** Present where the process that loads an upload goes on to clean it. */
  precomputed?: Precomputed | undefined;
}
