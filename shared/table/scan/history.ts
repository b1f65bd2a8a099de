import type { CommitInfo } from "../../delta/actions.js";
import { timeline } from "../../delta/timeline.js";
import { LakeletError } from "../../errors.js";
import type { Table } from "../table.js";

export interface HistoryEntry {
  version: number;
  /** Milliseconds since the epoch: the time that `TIMESTAMP AS OF` goes by. */
  timestamp: number;
  info: CommitInfo;
}

/** Commits hold their file lists too, so only this many are in memory at once. */
const COMMITS_AT_ONCE = 200;

/** The commits still in the log, newest first. */
export async function history(
  table: Table,
  limit: number = Number.POSITIVE_INFINITY,
): Promise<HistoryEntry[]> {
  const times = await timeline(table.log);
  const oldest = Math.max(times.first, times.last - limit + 1);
  const entries: HistoryEntry[] = [];
  for (let newest = times.last; newest >= oldest; newest -= COMMITS_AT_ONCE) {
    const commits = await table.commits(Math.max(oldest, newest - COMMITS_AT_ONCE + 1), newest);
    for (const { version, info = {} } of commits.reverse()) {
      entries.push({ version, timestamp: info.inCommitTimestamp ?? (await times.timeOf(version)), info });
    }
  }
  return entries;
}

/** The version that was current at a time. A time still to come is refused, since its answer could change. */
export async function versionAt(table: Table, time: number): Promise<number> {
  const times = await timeline(table.log);
  const version = await times.versionAt(time);
  if (version === undefined) {
    throw new LakeletError("not-found", `${table.name} has no version as early as ${iso(time)}`, {
      hint: `Its log starts at ${iso(await times.timeOf(times.first))}.`,
    });
  }
  const latest = await times.timeOf(times.last);
  if (time <= Math.max(latest, table.clock.now())) return version;
  throw new LakeletError("not-found", `${iso(time)} is in the future`, {
    hint: `The latest version of ${table.name} is from ${iso(latest)}.`,
  });
}

/** The first version committed at or after a time. */
export async function firstVersionSince(table: Table, time: number): Promise<number> {
  const times = await timeline(table.log);
  // With nothing earlier in the log this is 0, so that reading commits lost to clean-up fails.
  const version = ((await times.versionAt(time - 1)) ?? -1) + 1;
  if (version <= times.last) return version;
  throw new LakeletError("not-found", `${table.name} has no version since ${iso(time)}`, {
    hint: `Its latest version is from ${iso(await times.timeOf(times.last))}.`,
  });
}

function iso(time: number): string {
  return new Date(time).toJSON() ?? "that time";
}
