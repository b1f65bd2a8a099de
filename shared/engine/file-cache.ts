import { EventEmitter, once } from "node:events";
import { rmSync } from "node:fs";
import { mapLimit } from "../concurrency.js";
import type { LakeletError } from "../errors.js";
import type { ObjectStore } from "../storage/store.js";
import { type ByteRange, bytesIn, joinRanges, subtractRanges } from "./byte-ranges.js";
import { tooLarge } from "./errors.js";
import { evictionOrder } from "./eviction.js";
import { type ColumnFilter, FileCopy, type RemoteFile } from "./file-copy.js";
import type { Scratch } from "./scratch.js";

export interface Lease {
  /** In the order asked for. */
  paths: string[];
  release(): void;
}

const PARALLEL_FILES = 12;
/**
 * How long a scan waits for disk. The leases that it waits for may be its own query's, which would
 * deadlock.
 */
const LEASE_TIMEOUT_MILLISECONDS = 30_000;

/** What a lease needs of one file. */
interface FileRequest {
  key: string;
  file: RemoteFile;
  copy: FileCopy;
  ranges: ByteRange[];
}

/** Local copies of remote data files, since DuckDB reads only local ones. */
export class FileCache {
  /** The most that scans may hold at once. The rest of the disk is for writing and spilling. */
  readonly capacity: number;
  /** The most that stays cached while unused, since the next stage often reads the same files. */
  private readonly idleCapacity: number;
  /** Least recently used first. */
  private readonly copies = new Map<string, FileCopy>();
  private readonly events = new EventEmitter().setMaxListeners(0);
  private bytes = 0;

  constructor(
    private readonly scratch: Scratch,
    diskBytes: number,
    /** Called before each file is fetched. It may throw, to give up. */
    private readonly beforeFetch: () => void = () => {},
  ) {
    this.capacity = diskBytes * 0.6;
    this.idleCapacity = diskBytes * 0.2;
  }

  /**
   * Makes files readable on this machine until the lease is released. With a filter, only those columns.
   * `streamOf` names their table, if they are one of several parts of it that are read in turn.
   */
  async lease(
    store: ObjectStore,
    files: readonly RemoteFile[],
    isWanted?: ColumnFilter,
    streamOf?: string,
  ): Promise<Lease> {
    const requests = await mapLimit(files, PARALLEL_FILES, async (file): Promise<FileRequest> => {
      this.beforeFetch();
      const key = keyOf(store, file.path);
      const copy = this.copies.get(key) ?? this.newCopy(store, file);
      return { key, file, copy, ranges: await copy.rangesFor(isWanted) };
    });
    if (bytesIn(requests.flatMap(({ ranges }) => ranges)) > this.capacity) throw this.tooLargeError(requests);
    const signal = AbortSignal.timeout(LEASE_TIMEOUT_MILLISECONDS);
    while (this.bytesPinnedWith(requests) > this.capacity) {
      await once(this.events, "released", { signal }).catch(() =>
        Promise.reject(this.tooLargeError(requests)),
      );
    }
    const held = requests.map(({ key, copy, ranges, file }) => {
      // A copy that was evicted while this call waited has lost its content.
      const current = this.copies.get(key) ?? (copy.claimed.length > 0 ? this.newCopy(store, file) : copy);
      this.claim(key, current, ranges);
      current.pins++;
      current.streamOf = streamOf;
      return { copy: current, ranges };
    });
    this.evict(this.capacity);
    const paths = held.map(({ copy }) => copy.localPath);
    const release = (): void => this.unpin(held.splice(0).map(({ copy }) => copy));
    try {
      await mapLimit(held, PARALLEL_FILES, ({ copy, ranges }) => {
        this.beforeFetch();
        return copy.download(ranges);
      });
      return { paths, release };
    } catch (error) {
      release();
      throw error;
    }
  }

  /** The bytes that a lease of these columns would hold. */
  async sizeOf(store: ObjectStore, file: RemoteFile, isWanted?: ColumnFilter): Promise<number> {
    this.beforeFetch();
    const copy = this.copies.get(keyOf(store, file.path)) ?? this.newCopy(store, file);
    return bytesIn(await copy.rangesFor(isWanted));
  }

  /** Takes over the local original of a file that was just uploaded. */
  adopt(store: ObjectStore, file: RemoteFile, localFile: string): void {
    const copy = this.newCopy(store, file);
    this.claim(keyOf(store, file.path), copy, copy.whole);
    copy.takeOver(localFile);
    this.evictIdle();
  }

  /** Drops the copy of a file that has been deleted. */
  forget(store: ObjectStore, path: string): void {
    const copy = this.copies.get(keyOf(store, path));
    if (copy?.pins === 0) this.remove(keyOf(store, path), copy);
  }

  clear(): void {
    for (const [key, copy] of this.copies) this.remove(key, copy);
  }

  private newCopy(store: ObjectStore, file: RemoteFile): FileCopy {
    return new FileCopy(store, file, this.scratch.path("copy.parquet"));
  }

  private claim(key: string, copy: FileCopy, ranges: readonly ByteRange[]): void {
    const claimed = joinRanges([...copy.claimed, ...ranges]);
    this.bytes += bytesIn(claimed) - bytesIn(copy.claimed);
    copy.claimed = claimed;
    this.copies.delete(key);
    this.copies.set(key, copy);
  }

  private tooLargeError(requests: readonly FileRequest[]): LakeletError {
    const [asked, allowed] = [this.bytesPinnedWith(requests), this.capacity].map((bytes) =>
      Math.ceil(bytes / 2 ** 20),
    );
    return tooLarge(
      `This job must download ${asked} MB at once, and one instance has room for ${allowed} MB`,
    );
  }

  /** What another scan has pinned already takes no more room. */
  private bytesPinnedWith(requests: readonly FileRequest[]): number {
    const added = requests.flatMap(({ key, ranges }) => {
      const copy = this.copies.get(key);
      return copy && copy.pins > 0 ? subtractRanges(ranges, copy.claimed) : ranges;
    });
    return this.pinnedBytes() + bytesIn(added);
  }

  private pinnedBytes(): number {
    let bytes = 0;
    for (const { pins, claimed } of this.copies.values()) if (pins > 0) bytes += bytesIn(claimed);
    return bytes;
  }

  private unpin(copies: readonly FileCopy[]): void {
    for (const copy of copies) copy.pins--;
    this.evictIdle();
    this.events.emit("released");
  }

  private evictIdle(): void {
    if (this.bytes > this.idleCapacity)
      this.evict(Math.min(this.capacity, this.pinnedBytes() + this.idleCapacity));
  }

  private evict(limit: number): void {
    if (this.bytes <= limit) return;
    const unpinned = [...this.copies].filter(([, copy]) => copy.pins === 0);
    for (const [key, copy] of evictionOrder(unpinned, this.idleCapacity / 2)) {
      if (this.bytes <= limit) return;
      this.remove(key, copy);
    }
  }

  private remove(key: string, copy: FileCopy): void {
    this.copies.delete(key);
    this.bytes -= bytesIn(copy.claimed);
    rmSync(copy.localPath, { force: true });
  }
}

function keyOf(store: ObjectStore, path: string): string {
  return `${store.url}/${path}`;
}
