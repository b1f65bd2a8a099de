import type { Snapshot } from "../../delta/snapshot.js";
import type { CleanRecord, Failure, LoadRecord, RowCounts } from "../../ledger/records.js";
import type { ObjectInfo } from "../../storage/store.js";
import { whyIgnored } from "../runtime/landing.js";
import type { QualityCounts } from "../state/quality-counts.js";
import { hasPath, hasVersion, isDeleted, isRemoved } from "../state/uploads.js";
import { setAsideWarning } from "./set-aside.js";

/** `read` is `bronze` plus `malformed`, and `bronze` is the sum of the rest once it has been cleaned. */
export type Accounting = { read: number; malformed: number; bronze: number } & Partial<RowCounts>;

export interface FileStatus {
  path: string;
  /** `loaded`: in bronze. `done`: all the way to gold. `ignored`: not loaded, as `warnings` explains. */
  state: "waiting" | "loading" | "loaded" | "done" | "failed" | "ignored";
  size?: number | undefined;
  startedAt?: number | undefined;
  finishedAt?: number | undefined;
  /** How long each stage took over the batch that held this file. */
  milliseconds?: { ingest?: number | undefined; clean?: number | undefined };
  counts?: Accounting | undefined;
  readAs?: LoadRecord["readAs"];
  /** How many rows of an earlier upload under this path it replaced. */
  replacedRows?: number | undefined;
  /** Set if steps and rules kept most of its rows out of silver. It is among `warnings` too. */
  setAside?: string | undefined;
  warnings: string[];
  error?: Failure | undefined;
}

/** What is known of one path. Bronze's log decides whether it is loaded; the ledger only adds detail. */
export interface FileFacts {
  path: string;
  blob: ObjectInfo | undefined;
  /** Why the pipeline does not load it. */
  excluded: string | undefined;
  /** It was named, as a local file is, rather than listed. */
  isAskedFor: boolean;
  bronze: Snapshot | undefined;
  load: LoadRecord | undefined;
  clean: CleanRecord | undefined;
  quality: QualityCounts;
  hasSilver: boolean;
  /** Whether the tables downstream have its rows. */
  hasReachedAllTables: boolean;
}

export function accountingOf(quality: QualityCounts, hasSilver: boolean, source?: string): Accounting {
  const counts = quality.counts(source);
  const malformed = quality.rows("rows", "malformed", source);
  return { read: counts.bronze + malformed, malformed, ...(hasSilver ? counts : { bronze: counts.bronze }) };
}

/** Undefined for a file that is gone, and has no rows. */
export function fileStatus(facts: FileFacts): FileStatus | undefined {
  const { path, blob, bronze, load, excluded, isAskedFor } = facts;
  const ignored = (blob && whyIgnored(blob)) ?? (blob || isAskedFor ? excluded : undefined);
  const isPending = blob !== undefined && !ignored && !hasVersion(bronze, blob);
  const isCurrent = isPending ? load?.etag === blob.etag : load?.localPath !== undefined && !excluded;
  if (load && isCurrent && (load.state === "failed" || load.state === "loading")) {
    const { state, size, startedAt, finishedAt, error } = load;
    return { path, state, size, startedAt, finishedAt, warnings: [], error };
  }
  if (isPending) return { path, state: "waiting", size: blob.size, warnings: [] };
  if (hasPath(bronze, path) && !isRemoved(bronze, path))
    return loadedStatus(facts, (blob && whyIgnored(blob)) ?? excluded);
  return ignored ? { path, state: "ignored", size: blob?.size, warnings: [ignored] } : undefined;
}

function loadedStatus(
  { path, blob, bronze, load, clean, quality, hasSilver, hasReachedAllTables }: FileFacts,
  ignored: string | undefined,
): FileStatus {
  const stop = hasReachedAllTables || clean ? quality.stopMessage(path) : undefined;
  const deleted = isDeleted(bronze, path);
  const isCounted = deleted || quality.entries(path).length > 0;
  const isCleaned = hasSilver && !deleted && !quality.stopMessage(path);
  const setAside = isCleaned ? setAsideWarning(quality, path, clean?.counts) : undefined;
  const warnings = [
    ...(setAside ? [setAside] : []),
    ...(load?.warnings ?? []),
    ...(ignored ? [`Its rows stay, but the file is now ignored. ${ignored}`] : []),
  ];
  return {
    path,
    state: stop ? "failed" : hasReachedAllTables ? "done" : "loaded",
    size: blob?.size ?? load?.size,
    startedAt: load?.startedAt,
    finishedAt: load?.finishedAt,
    milliseconds: { ingest: duration(load), clean: duration(clean) },
    counts: isCounted ? accountingOf(quality, hasSilver, path) : load?.counts,
    readAs: load?.readAs,
    replacedRows: deleted ? undefined : load?.replacedRows,
    setAside,
    warnings: deleted ? ["Its rows were deleted from bronze."] : warnings,
    error: stop
      ? {
          code: "bad-file",
          message: load?.replacedRows
            ? `${stop} The ${load.replacedRows} rows that it replaced are gone from bronze and silver too.`
            : stop,
        }
      : undefined,
  };
}

function duration(record: LoadRecord | CleanRecord | undefined): number | undefined {
  return record?.finishedAt === undefined ? undefined : record.finishedAt - record.startedAt;
}
