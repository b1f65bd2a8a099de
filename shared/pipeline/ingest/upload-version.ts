import { createHash } from "node:crypto";
import { stat } from "node:fs/promises";
import { basename, dirname, resolve } from "node:path";
import type { Upload } from "../../formats/upload.js";
import { shortDigest } from "../../hash.js";
import { FolderStore } from "../../storage/folder-store.js";
import { type ObjectInfo, type ObjectStore, supersededObject } from "../../storage/store.js";

/** Up to this size a file is fetched in one request, however often the reader goes back to it. */
const BUFFERED_BYTES = 4 << 20;

/** How many uploads are looked up, fetched or recorded at once. */
export const PARALLEL_REQUESTS = 16;

/** A file to load. */
export interface IncomingFile {
  /** What the tables call it: `<pipeline>/<name>`. */
  path: string;
  /** Where a file given to `lakelet run` is. All others are in `landing`, at `path`. */
  local?: { store: ObjectStore; path: string } | undefined;
  /** Looks it up in `landing`, for a caller that may pass over a version whose writer has not finished. */
  find?: () => Promise<ObjectInfo | undefined>;
}

/** Where to read a file of this machine from. */
export function localSource(file: string): IncomingFile["local"] {
  const path = resolve(file);
  return { store: new FolderStore(dirname(path)), path: basename(path) };
}

/** A writer can keep a file's size and modification time, and so its ETag, but not this. */
async function changeTimeOf(localPath: string | undefined): Promise<bigint | undefined> {
  if (localPath === undefined) return undefined;
  return (await stat(localPath, { bigint: true }).catch(() => undefined))?.ctimeNs;
}

/** One version of a file: every read is pinned to its ETag. */
export class UploadVersion implements Upload {
  readonly name: string;
  readonly size: number;
  readonly etag: string;
  readonly localPath: string | undefined;
  private bytes: Promise<Uint8Array> | undefined;
  private digest: number | undefined;

  static async open(incoming: IncomingFile, landing: ObjectStore): Promise<UploadVersion | undefined> {
    const { store, path } = incoming.local ?? { store: landing, path: incoming.path };
    const info = await (incoming.find ? incoming.find() : store.head(path));
    return info && new UploadVersion(incoming, store, info, await changeTimeOf(store.localPath?.(info.path)));
  }

  private constructor(
    readonly incoming: IncomingFile,
    private readonly store: ObjectStore,
    readonly info: ObjectInfo,
    private readonly changedAt: bigint | undefined,
  ) {
    this.name = incoming.path;
    this.size = info.size;
    this.etag = info.etag;
    this.localPath = store.localPath?.(info.path);
  }

  get path(): string {
    return this.name;
  }

  /** Starts the download of a small file. A failure surfaces when it is read. */
  prefetch(): Promise<unknown> {
    if (this.size > BUFFERED_BYTES) return Promise.resolve();
    this.bytes ??= this.store.read(this.info.path, { ifMatch: this.etag });
    return this.bytes.catch(() => undefined);
  }

  async *stream(range?: { offset: number; length?: number }): AsyncIterable<Uint8Array> {
    const { offset = 0, length = this.size - offset } = range ?? {};
    const hash =
      this.digest === undefined && offset === 0 && length >= this.size ? createHash("sha256") : undefined;
    for await (const chunk of this.chunks(offset, length)) {
      hash?.update(chunk);
      yield chunk;
    }
    if (hash) this.digest = shortDigest(hash);
  }

  /** It is free once the file has been streamed to its end. */
  async contentHash(): Promise<number> {
    if (this.digest === undefined) for await (const _ of this.stream());
    return this.digest ?? 0;
  }

  /** DuckDB opens a local file by its path, past the ETag check, so the ETag is checked again afterwards. */
  async assertUnchanged(): Promise<void> {
    if (this.localPath === undefined) return;
    const [info, changedAt] = await Promise.all([
      this.store.head(this.info.path),
      changeTimeOf(this.localPath),
    ]);
    if (info?.etag !== this.etag || changedAt !== this.changedAt) throw supersededObject(this.path);
  }

  private async *chunks(offset: number, length: number): AsyncIterable<Uint8Array> {
    await this.prefetch();
    if (this.bytes) yield (await this.bytes).subarray(offset, offset + length);
    else yield* this.store.stream(this.info.path, { ifMatch: this.etag, offset, length });
  }
}
