import { Mutex, mapLimit } from "../concurrency.js";
import { LakeletError } from "../errors.js";
import type { ObjectStore } from "../storage/store.js";
import { type Commit, marksDrop, PARALLEL_READS, readCommit, readStamp } from "./commit-file.js";
import { cleanedUp, type LogSource, loadLatest, loadVersion } from "./load.js";
import { Replay, type Snapshot } from "./snapshot.js";

export type { Commit };

const KEPT_SNAPSHOTS = 8;
const KEPT_COMMITS = 64;
/** Further behind than this, starting from the newest checkpoint is likely to be quicker. */
const LONGEST_CATCH_UP = 500;

/** What is remembered of one life of a table. It is replaced whole when the table turns out to be another. */
class Memory {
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

/** A table's log, with its recent state kept warm. */
export class DeltaLog implements LogSource {
  /** Writers in one process take turns rather than race. */
  readonly writers: Mutex = new Mutex();
  private memory: Memory | undefined;

  constructor(
    readonly name: string,
    readonly store: ObjectStore,
    readonly root: string,
    readonly warn: (message: string) => void,
  ) {}

  /** When nothing has changed, this costs two small requests, made together. */
  async latest(): Promise<Snapshot | undefined> {
    const { memory } = this;
    const caughtUp = memory && (await this.catchUp(memory));
    if (caughtUp) return caughtUp;
    const loaded = await loadLatest(this);
    this.memory = loaded && new Memory(loaded);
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
    const memory = this.memoryOf(latest);
    const known = memory?.snapshots.get(version);
    if (known) return known;
    const previous = memory?.snapshots.get(version - 1);
    const snapshot = previous
      ? this.after(previous, await this.commits(version, version))
      : await loadVersion(this, version);
    return memory?.keepSnapshot(snapshot) ?? snapshot;
  }

  /** Both ends are included. */
  commits(from: number, to: number): Promise<Commit[]> {
    const { memory } = this;
    return mapLimit(versionRange(from, to - from + 1), PARALLEL_READS, async (version) => {
      const commit = memory?.commits.get(version) ?? (await readCommit(this, version));
      if (!commit) throw cleanedUp(this, version);
      return memory?.keepCommit(commit) ?? commit;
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
    const known = this.memoryOf(snapshot)?.commits;
    const found: Commit[] = [];
    for (let next = known?.get(snapshot.version + 1); next; next = known?.get(next.version + 1))
      found.push(next);
    return found;
  }

  /** False once the snapshot's own commit has been cleaned up, or its table dropped. */
  async holds(snapshot: Snapshot): Promise<boolean> {
    if (snapshot.stamp !== undefined) return (await readStamp(this, snapshot.version)) === snapshot.stamp;
    // Some writers clean up even the commit of their last checkpoint.
    const latest = await loadLatest(this);
    return latest?.version === snapshot.version && latest.metadata.id === snapshot.metadata.id;
  }

  /** The snapshot that these commits lead to. It is remembered, as are they. */
  advance(base: Snapshot | undefined, commits: readonly Commit[]): Snapshot {
    const snapshot = this.after(base, commits);
    if (!base) this.memory = new Memory(snapshot);
    const memory = this.memoryOf(snapshot);
    for (const commit of commits) memory?.keepCommit(commit);
    return memory?.keepSnapshot(snapshot) ?? snapshot;
  }

  forget(): void {
    this.memory = undefined;
  }

  private after(base: Snapshot | undefined, commits: readonly Commit[]): Snapshot {
    const last = commits.at(-1);
    if (!last && base) return base;
    const replay = new Replay(this.name, base);
    for (const commit of commits) replay.apply(commit);
    return replay.finish(last?.version ?? 0, last?.stamp);
  }

  private memoryOf(snapshot: Snapshot): Memory | undefined {
    return this.memory?.latest.metadata.id === snapshot.metadata.id ? this.memory : undefined;
  }

  private async catchUp({ latest }: Memory): Promise<Snapshot | undefined> {
    if (latest.stamp === undefined) return undefined;
    const [held, commits] = await Promise.all([
      this.holds(latest),
      this.commitsAfter(latest.version, LONGEST_CATCH_UP),
    ]);
    if (!held || commits.length >= LONGEST_CATCH_UP || commits.some(({ stamp }) => marksDrop(stamp)))
      return undefined;
    const snapshot = this.advance(latest, commits);
    return snapshot.metadata.id === latest.metadata.id ? snapshot : undefined;
  }
}

function versionRange(first: number, count: number): number[] {
  return Array.from({ length: Math.max(0, count) }, (_, index) => first + index);
}
