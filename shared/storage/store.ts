import { LakeletError } from "../errors.js";

export interface ObjectInfo {
  /** From the store's root, with `/` between segments. */
  path: string;
  size: number;
  /** Changes whenever the content does. Never quoted. */
  etag: string;
  /** Milliseconds since the epoch. */
  modified: number;
}

export interface ReadOptions {
  /** Fail with `superseded` unless the object still has this ETag. */
  ifMatch?: string | undefined;
  offset?: number | undefined;
  length?: number | undefined;
}

export interface ListOptions {
  /** Leave out paths that sort before this one. */
  from?: string | undefined;
}

export interface PageOptions {
  /** The most objects to give. */
  limit: number;
  /** The `next` of an earlier page, even from another process. One that the store no longer knows starts anew. */
  token?: string | undefined;
  /** Without a token: a path to start at. A store that cannot do so may give any page, or an empty one. */
  near?: string | undefined;
}

export interface ObjectPage {
  /** In the store's own order, in which `/` may sort before every other character. */
  objects: ObjectInfo[];
  /** Undefined on the last page. */
  next: string | undefined;
}

/** One container or folder. Reading a missing object fails with `not-found`. */
export interface ObjectStore {
  /** Names the store in caches and messages. Holds no secret. */
  readonly url: string;
  /** Every object under a folder (`""` or ending in `/`), at any depth, sorted by path. No directories. */
  list(folder: string, options?: ListOptions): Promise<ObjectInfo[]>;
  /** Part of what `list` gives, at a cost that depends little on the rest. Call it through `listPage`. */
  page?(folder: string, options: PageOptions): Promise<ObjectPage>;
  /** The names of the folders directly under a folder, sorted. They may be empty. */
  folders(folder: string): Promise<string[]>;
  /** Undefined for a missing object, a directory, or a copy still under way. */
  head(path: string): Promise<ObjectInfo | undefined>;
  read(path: string, options?: ReadOptions): Promise<Uint8Array>;
  stream(path: string, options?: ReadOptions): AsyncIterable<Uint8Array>;
  /** Atomic create-if-absent. After a lost reply and a retry, `exists` can refer to this call's own write. */
  create(path: string, body: Uint8Array): Promise<"created" | "exists">;
  /** Atomic write, replacing what is there. */
  put(path: string, body: Uint8Array): Promise<void>;
  /** Like `put`, from a local file, which is left in place. */
  putFile(path: string, localFile: string): Promise<void>;
  /** Like `put`, from another object of this store, of any size. `ifMatch` applies to the source. */
  copy(from: string, to: string, options?: Pick<ReadOptions, "ifMatch">): Promise<void>;
  /** Deleting a missing object succeeds. */
  delete(path: string, options?: Pick<ReadOptions, "ifMatch">): Promise<void>;
  /**
   * For stores in which an object can be seen before its writer has finished. Undefined if there is no such
   * object and none is being copied. `isWhole` is true only where that is certain.
   */
  writeState?(path: string): Promise<{ etag: string; isWhole: boolean } | undefined>;
  /** Where the object lies on this machine, for stores that need no download. */
  localPath?(path: string): string;
}

export function missingObject(store: ObjectStore, path: string): LakeletError {
  return new LakeletError("not-found", `${path} does not exist in ${store.url}`);
}

export function supersededObject(path: string): LakeletError {
  return new LakeletError("superseded", `${path} changed while it was being read`);
}

/** For a reader that pinned an ETag, an object that is gone has been superseded. */
export function goneObject(store: ObjectStore, path: string, ifMatch: string | undefined): LakeletError {
  return ifMatch === undefined ? missingObject(store, path) : supersededObject(path);
}

export function byPath(a: { path: string }, b: { path: string }): number {
  return a.path < b.path ? -1 : Number(a.path > b.path);
}

export async function readIfExists(store: ObjectStore, path: string): Promise<Uint8Array | undefined> {
  try {
    return await store.read(path);
  } catch (error) {
    if (error instanceof LakeletError && error.code === "not-found") return undefined;
    throw error;
  }
}

export async function collect(stream: AsyncIterable<Uint8Array>): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of stream) chunks.push(chunk);
  return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
}
