import { mapLimit } from "../concurrency.js";
import { hasCode, LakeletError } from "../errors.js";
import { type ActionSet, fileKey, groupActions, parseActions } from "./actions.js";
import { marksDrop, PARALLEL_READS, prefixOf, readCommitPrefix } from "./commit-file.js";
import {
  type Checkpoint,
  commitPath,
  type LogFile,
  type LogListing,
  lastVersion,
  listLog,
  readPointer,
} from "./log-files.js";
import type { TableLocation } from "./paths.js";
import { damaged, Replay, type Snapshot } from "./snapshot.js";

export interface LogSource extends TableLocation {
  /** Reports damage that does not stop the table from being read. */
  warn(message: string): void;
}

/** Commits are applied in batches, so that a long log is never in memory whole. */
const BATCH = 512;
const TRIES = 3;

/** Builds the latest snapshot from storage alone. Undefined if there is no table. */
export function loadLatest(table: LogSource): Promise<Snapshot | undefined> {
  return retryAfterCleanUp(async () => {
    const from = (await readPointer(table)) ?? 0;
    if (from > 0) {
      const tail = await listLog(table, from);
      try {
        if (tail.checkpoints.length > 0) return await latestIn(table, tail);
      } catch (error) {
        // An earlier checkpoint may still be readable.
        if (!hasCode(error, "corrupt-table")) throw error;
      }
    }
    return latestIn(table, await listLog(table));
  });
}

export function loadVersion(table: LogSource, version: number): Promise<Snapshot> {
  return retryAfterCleanUp(async () => {
    const listing = await listLog(table);
    const oldest = listing.commits[0]?.version === 0 ? 0 : listing.checkpoints[0]?.version;
    if (oldest === undefined || version < oldest) throw cleanedUp(table, version, oldest);
    const { replay, commitPrefix } = await replayTo(table, listing, version);
    return replay.finish(version, commitPrefix);
  });
}

export function cleanedUp(table: TableLocation, version: number, oldest?: number): LakeletError {
  const known = oldest === undefined ? "" : `The oldest version is ${oldest}. `;
  return new LakeletError("not-found", `Version ${version} of ${table.name} is no longer in its log`, {
    hint: `${known}The table property delta.logRetentionDuration sets how long history is kept.`,
  });
}

/** A file can be cleaned up between the listing and its reading; a new listing shows what replaced it. */
async function retryAfterCleanUp<Result>(load: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await load();
    } catch (error) {
      // A listing is not atomic either, so it can show a gap that is not there.
      if (attempt === TRIES || !hasCode(error, "not-found", "corrupt-table")) throw error;
    }
  }
}

async function latestIn(table: LogSource, listing: LogListing): Promise<Snapshot | undefined> {
  const version = lastVersion(listing);
  if (version === undefined) return undefined;
  try {
    const { replay, commitPrefix } = await replayTo(table, listing, version);
    return marksDrop(commitPrefix) ? undefined : replay.finish(version, commitPrefix);
  } catch (error) {
    // The rest of a dropped table's log may be partly gone.
    if (marksDrop(await readCommitPrefix(table, version))) return undefined;
    throw error;
  }
}

async function replayTo(
  table: LogSource,
  listing: LogListing,
  version: number,
): Promise<{ replay: Replay; commitPrefix: string | undefined }> {
  // The prefix of a commit that is replayed needs no request of its own.
  const early = listing.checkpoints.some((checkpoint) => checkpoint.version === version)
    ? readCommitPrefix(table, version)
    : undefined;
  early?.catch(() => undefined);
  let commitPrefix: string | undefined;
  const replay = new Replay(table.name);
  const checkpoints = listing.checkpoints.filter((checkpoint) => checkpoint.version <= version);
  const { next, failure } = await applyCheckpoint(table, checkpoints, replay);
  const { files, missing } = filesBetween(listing, next, version);
  if (missing !== undefined) {
    throw (
      failure ?? damaged(table.name, `has a gap: its versions are not contiguous, as ${missing} is missing`)
    );
  }
  for (let start = 0; start < files.length; start += BATCH) {
    const batch = await mapLimit(files.slice(start, start + BATCH), PARALLEL_READS, async ({ path }) => {
      const body = await table.store.read(path);
      if (path === commitPath(table, version)) commitPrefix = prefixOf(body);
      return actionsIn(body, path);
    });
    for (const actions of batch) replay.apply(actions);
  }
  if (failure) table.warn(`${failure.reason}. Earlier log files were read instead.`);
  return { replay, commitPrefix: commitPrefix ?? (await (early ?? readCommitPrefix(table, version))) };
}

/** Applies the newest checkpoint that can be read, and gives the first version still to apply. */
async function applyCheckpoint(
  table: TableLocation,
  checkpoints: Checkpoint[],
  replay: Replay,
): Promise<{ next: number; failure: LakeletError | undefined }> {
  let failure: LakeletError | undefined;
  for (const checkpoint of checkpoints.toReversed()) {
    const { readCheckpoint } = await import("./checkpoint-reader.js");
    try {
      replay.startFrom(checkpoint.version, await readCheckpoint(table, checkpoint));
      return { next: checkpoint.version + 1, failure };
    } catch (error) {
      if (!hasCode(error, "corrupt-table")) throw error;
      failure ??= error;
    }
  }
  return { next: 0, failure };
}

/** The files that cover the versions. A compacted one only stands in for commits that are gone. */
function filesBetween(
  listing: LogListing,
  first: number,
  last: number,
): { files: LogFile[]; missing?: number } {
  const commits = new Map(listing.commits.map((file) => [file.version, file]));
  const files: LogFile[] = [];
  for (let version = first; version <= last; version++) {
    const commit = commits.get(version);
    if (commit) {
      files.push(commit);
      continue;
    }
    const compacted = listing.compacted.findLast(
      (file) => file.version <= version && file.lastVersion >= version && file.lastVersion <= last,
    );
    if (!compacted) return { files, missing: version };
    files.push(compacted);
    version = compacted.lastVersion;
  }
  return { files };
}

function actionsIn(body: Uint8Array, path: string): ActionSet {
  const actions = parseActions(body, path);
  if (!path.endsWith(".compacted.json")) return groupActions(actions);
  // Some writers leave every action on a file in, newest first.
  const seen = new Set<string>();
  const newest = actions.filter(({ add, remove }) => {
    const file = add ?? remove;
    return !file || (!seen.has(fileKey(file)) && seen.add(fileKey(file)));
  });
  return groupActions(newest.reverse());
}
