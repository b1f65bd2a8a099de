import type { ObjectInfo } from "../storage/store.js";
import { checkpointInterval, hasManyUnpagedTxns } from "./commit.js";
import type { DeltaLog } from "./log.js";
import { deleteListed } from "./log-deletion.js";
import { type Checkpoint, type LogListing, listLog, sidecarFolder } from "./log-files.js";
import { LONGEST_WRITE, logRetention, PROTECTED_BEFORE } from "./properties.js";
import type { Snapshot } from "./snapshot.js";
import { Timeline } from "./timeline.js";

export interface LogCleanUp {
  deleted: number;
  /** When there will be more to delete, even if nothing is committed. */
  nextDue: number;
}

/** Commits are deleted one at a time, so a run is kept within a function's time limit. */
const MOST_VERSIONS = 5000;

/**
 * Deletes the log before the newest checkpoint that is past the table's retention, and not after `needed`.
 * With no such checkpoint it deletes nothing. A checkpoint that a writer failed to make is written first.
 * Under checkpoint protection, it deletes all of the protected versions or none.
 */
export async function cleanUpLog(
  log: DeltaLog,
  snapshot: Snapshot,
  now: number,
  needed: number,
): Promise<LogCleanUp> {
  const listing = await withCheckpoint(log, snapshot, now);
  const retention = logRetention(snapshot.metadata.configuration);
  const times = new Timeline(log, snapshot, listing.commits);
  const expired = (await times.versionAt(now - retention)) ?? -1;
  const earliest = Number(snapshot.metadata.configuration[PROTECTED_BEFORE] ?? 0);
  const allowed = listing.checkpoints.filter(({ version }) => version >= earliest);
  const useful = allowed.filter(({ version }) => version > times.first && version <= snapshot.version);
  const reach = Math.max(times.first + MOST_VERSIONS, useful[0]?.version ?? 0);
  const kept = allowed.findLast(({ version }) => version <= Math.min(expired, needed, reach));
  const deleted = kept ? await deleteBefore(log, listing, kept, now) : 0;
  const next = useful.find(({ version }) => version > (kept?.version ?? -1));
  return {
    deleted,
    nextDue: next ? (await times.timeOf(next.version)) + retention : Number.POSITIVE_INFINITY,
  };
}

async function withCheckpoint(log: DeltaLog, snapshot: Snapshot, now: number): Promise<LogListing> {
  const listing = await listLog(log);
  const behind = snapshot.version - (listing.checkpoints.at(-1)?.version ?? 0);
  // At its own version, another engine's checkpoint is left as it is.
  if (behind < checkpointInterval(snapshot) && !(behind > 0 && hasManyUnpagedTxns(snapshot))) return listing;
  const { writeCheckpoint } = await import("./checkpoint-writer.js");
  await writeCheckpoint(log, snapshot, now);
  return listLog(log);
}

async function deleteBefore(
  log: DeltaLog,
  listing: LogListing,
  kept: Checkpoint,
  now: number,
): Promise<number> {
  const old = listing.all.filter(({ version }) => version < kept.version);
  if (old.length === 0) return 0;
  // It is about to become the only record of those versions, so it must be readable.
  const { readCheckpoint } = await import("./checkpoint-reader.js");
  await readCheckpoint(log, kept);
  const sidecars = await unusedSidecars(log, listing, kept, now);

  const commits = new Set(listing.commits);
  // Checkpoints go first, or a reader could start from one whose commits are gone.
  await deleteListed(
    log.store,
    old.filter((file) => !commits.has(file)),
  );
  // Strictly oldest first: a writer that finds its base version's commit assumes that no later one is deleted.
  await deleteListed(
    log.store,
    old.filter((file) => commits.has(file)),
    1,
  );
  await deleteListed(log.store, sidecars);
  log.forget();
  return old.length + sidecars.length;
}

/** The sidecar files that no checkpoint from `kept` on needs. A new one that none names may be about to be used. */
async function unusedSidecars(
  log: DeltaLog,
  { checkpoints }: LogListing,
  kept: Checkpoint,
  now: number,
): Promise<ObjectInfo[]> {
  const listed = await log.store.list(sidecarFolder(log));
  if (listed.length === 0) return [];
  const { readSidecarPaths } = await import("./checkpoint-reader.js");
  const isNeeded = new Map<string, boolean>();
  for (const checkpoint of checkpoints) {
    const isKept = checkpoint.version >= kept.version;
    const paths = await readSidecarPaths(log, checkpoint).catch(() => (isKept ? undefined : []));
    // An unreadable checkpoint could name any of them.
    if (!paths) return [];
    for (const path of paths) isNeeded.set(path, isKept);
  }
  return listed.filter(({ path, modified }) => !(isNeeded.get(path) ?? modified > now - LONGEST_WRITE));
}
