import { LakeletError } from "../errors.js";
import { cleanedUp } from "./load.js";
import type { DeltaLog } from "./log.js";
import { type LogFile, listLog } from "./log-files.js";
import { isEnabled } from "./properties.js";
import type { Snapshot } from "./snapshot.js";

export const COMMIT_TIMES = "delta.enableInCommitTimestamps";
export const COMMIT_TIMES_SINCE = "delta.inCommitTimestampEnablement";

/** When each commit still in the log was made, by the same rules as Spark. */
export class Timeline {
  readonly first: number;
  readonly last: number;
  private readonly fileTimes = new Map<number, number>();
  /** From this version on, a commit carries its own time. */
  private readonly inCommitTimesFrom: number;

  constructor(
    private readonly log: DeltaLog,
    { version, metadata: { configuration } }: Snapshot,
    commits: readonly LogFile[],
  ) {
    this.last = version;
    let previous = Number.NEGATIVE_INFINITY;
    for (const commit of commits) {
      // Clocks differ, but time travel needs times that rise with the version.
      previous = Math.max(Math.floor(commit.modified), previous + 1);
      this.fileTimes.set(commit.version, previous);
    }
    let first = version;
    while (this.fileTimes.has(first - 1)) first--;
    this.first = first;
    this.inCommitTimesFrom = isEnabled(configuration, COMMIT_TIMES)
      ? Number(configuration[`${COMMIT_TIMES_SINCE}Version`] ?? 0)
      : Number.POSITIVE_INFINITY;
  }

  async timeOf(version: number): Promise<number> {
    const fileTime = this.fileTimes.get(version);
    if (fileTime === undefined) throw cleanedUp(this.log, version, this.first);
    if (version < this.inCommitTimesFrom) return fileTime;
    const [commit] = await this.log.commits(version, version);
    return commit?.info?.inCommitTimestamp ?? fileTime;
  }

  /** The latest version committed at or before a time. Undefined if the log starts later. */
  async versionAt(time: number): Promise<number | undefined> {
    if (this.fileTimes.size === 0) return undefined;
    let [low, high] = [this.first - 1, this.last];
    // Copying a table renews its file times, so they need not come before the times in later commits.
    const boundary = Math.max(this.first, this.inCommitTimesFrom);
    if (boundary <= high) {
      if ((await this.timeOf(boundary)) <= time) low = boundary;
      else high = boundary - 1;
    }
    while (low < high) {
      const middle = Math.floor((low + high + 1) / 2);
      if ((await this.timeOf(middle)) <= time) low = middle;
      else high = middle - 1;
    }
    return low < this.first ? undefined : low;
  }
}

export async function timeline(log: DeltaLog): Promise<Timeline> {
  const snapshot = await log.latest();
  if (!snapshot) throw new LakeletError("not-found", `The table ${log.name} does not exist`);
  return new Timeline(log, snapshot, (await listLog(log)).commits);
}
