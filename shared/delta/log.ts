import { Mutex, mapLimit } from "../concurrency.js";
import { LakeletError } from "../errors.js";
import type { ObjectStore } from "../storage/store.js";
import { type Commit, marksDrop, PARALLEL_READS, readCommit, readCommitPrefix } from "./commit-file.js";
import { cleanedUp, type LogSource, loadLatest, loadVersion } from "./load.js";
import { Replay, type Snapshot } from "./snapshot.js";

export type { Commit };

const KEPT_SNAPSHOTS = 8;
const KEPT_COMMITS = 64;
/** Further behind than this, starting from the newest checkpoint is likely to be quicker. */
const LONGEST_CATCH_UP = 500;

/** A table's recent snapshots and commits. It is replaced when the table is dropped and created again. */
class LogCache {
  readonly snapshots = new Map<number, Snapshot>();
  readonly commits = new Map<number, Commit>();

  constructor(public latest: Snapshot) {
    this.keepSnapshot(latest);
  }

  keepSnapshot(snapshot: Snapshot): Snapshot {
    if (snapshot.version > this.latest.version) this.latest = snapshot;
    return keep(this.snapshots, snapshot, KEPT_SNAPSHOTS);
  }

  keepCommit(commit: Commit): Commit {
    return keep(this.commits, commit, KEPT_COMMITS);
  }
}

function keep<Item extends { version: number }>(items: Map<number, Item>, item: Item, limit: number): Item {
  items.set(item.version, item);
  for (const oldest of items.keys()) {
    if (items.size <= limit) break;
    items.delete(oldest);
  }
  return item;
}

/** A table's log, with its recent state cached. */
export class DeltaLog implements LogSource {
  /** Writers in one process take turns rather than race. */
  readonly writers: Mutex = new Mutex();
  private cache: LogCache | undefined;

  constructor(
    readonly name: string,
    readonly store: ObjectStore,
    readonly root: string,
    readonly warn: (message: string) => void,
  ) {}

  /** The latest version that this process has read or written. It makes no request, so there may be a later one. */
  get lastSeen(): Snapshot | undefined {
    return this.cache?.latest;
  }

  /** When nothing has changed, this costs two small requests, made together. */
  async latest(): Promise<Snapshot | undefined> {
    const { cache } = this;
    const caughtUp = cache && (await this.catchUp(cache));
    if (caughtUp) return caughtUp;
    const loaded = await loadLatest(this);
    this.cache = loaded && new LogCache(loaded);
    return loaded;
  }

  async at(version: number): Promise<Snapshot> {
    const latest = await this.latest();
    if (!latest) throw new LakeletError("not-found", `The table ${this.name} does not exist`);
    if (!Number.isInteger(version) || version < 0 || version > latest.version) {
      throw new LakeletError("not-found", `${this.name} has no version ${version}`, {
        hint: `Its latest version is ${latest.version}.`,
      });
    }
    if (version === latest.version) return latest;
    const cache = this.cacheOf(latest);
    const known = cache?.snapshots.get(version);
    if (known) return known;
    const previous = cache?.snapshots.get(version - 1);
    const snapshot = previous
      ? this.after(previous, await this.commits(version, version))
      : await loadVersion(this, version);
    return cache?.keepSnapshot(snapshot) ?? snapshot;
  }

  /** Both ends are included. */
  commits(from: number, to: number): Promise<Commit[]> {
    const { cache } = this;
    return mapLimit(versionRange(from, to - from + 1), PARALLEL_READS, async (version) => {
      const commit = cache?.commits.get(version) ?? (await readCommit(this, version));
      if (!commit) throw cleanedUp(this, version);
      return cache?.keepCommit(commit) ?? commit;
    });
  }

  /** The commits in storage after a version, asked for in growing batches until one is missing. */
  async commitsAfter(version: number, limit: number = Number.POSITIVE_INFINITY): Promise<Commit[]> {
    const found: Commit[] = [];
    while (found.length < limit) {
      const count = Math.min(PARALLEL_READS, Math.max(1, found.length));
      const batch = versionRange(version + found.length + 1, count).map((next) => readCommit(this, next));
      for (const commit of await Promise.all(batch)) {
        if (!commit) return found;
        found.push(commit);
      }
    }
    return found;
  }

  /** The commits after a snapshot that this process has already seen. */
  knownAfter(snapshot: Snapshot): Commit[] {
    const known = this.cacheOf(snapshot)?.commits;
    const found: Commit[] = [];
    for (let next = known?.get(snapshot.version + 1); next; next = known?.get(next.version + 1))
      found.push(next);
    return found;
  }

  /** False once the snapshot's own commit has been cleaned up, or its table dropped. */
  async hasCommitOf(snapshot: Snapshot): Promise<boolean> {
    if (snapshot.commitPrefix !== undefined)
      return (await readCommitPrefix(this, snapshot.version)) === snapshot.commitPrefix;
    // Some writers clean up even the commit of their last checkpoint.
    const latest = await loadLatest(this);
    return latest?.version === snapshot.version && latest.metadata.id === snapshot.metadata.id;
  }

  /** The snapshot that these commits lead to. It and they are cached. */
  advance(base: Snapshot | undefined, commits: readonly Commit[]): Snapshot {
    const snapshot = this.after(base, commits);
    if (!base) this.cache = new LogCache(snapshot);
    const cache = this.cacheOf(snapshot);
    for (const commit of commits) cache?.keepCommit(commit);
    return cache?.keepSnapshot(snapshot) ?? snapshot;
  }

  forget(): void {
    this.cache = undefined;
  }

  private after(base: Snapshot | undefined, commits: readonly Commit[]): Snapshot {
    const last = commits.at(-1);
    if (!last && base) return base;
    const replay = new Replay(this.name, base);
    for (const commit of commits) replay.apply(commit);
    return replay.finish(last?.version ?? 0, last?.commitPrefix);
  }

  private cacheOf(snapshot: Snapshot): LogCache | undefined {
    return this.cache?.latest.metadata.id === snapshot.metadata.id ? this.cache : undefined;
  }

  private async catchUp({ latest }: LogCache): Promise<Snapshot | undefined> {
    if (latest.commitPrefix === undefined) return undefined;
    const [held, commits] = await Promise.all([
      this.hasCommitOf(latest),
      this.commitsAfter(latest.version, LONGEST_CATCH_UP),
    ]);
    if (
      !held ||
      commits.length >= LONGEST_CATCH_UP ||
      commits.some(({ commitPrefix }) => marksDrop(commitPrefix))
    )
      return undefined;
    const snapshot = this.advance(latest, commits);
    return snapshot.metadata.id === latest.metadata.id ? snapshot : undefined;
  }
}

function versionRange(first: number, count: number): number[] {
  return Array.from({ length: Math.max(0, count) }, (_, index) => first + index);
}
