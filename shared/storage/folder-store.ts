import { randomUUID } from "node:crypto";
import { type BigIntStats, statSync } from "node:fs";
import {
  copyFile,
  type FileHandle,
  link,
  lstat,
  mkdir,
  open,
  readdir,
  rename,
  rm,
  stat,
  writeFile,
} from "node:fs/promises";
import { basename, dirname, join, resolve, sep } from "node:path";
import { DAY } from "../clock.js";
import { LakeletError } from "../errors.js";
import { pathsFrom } from "./folder-pages.js";
import {
  byPath,
  collect,
  goneObject,
  type ListOptions,
  type ObjectInfo,
  type ObjectPage,
  type ObjectStore,
  type PageOptions,
  type ReadOptions,
  supersededObject,
} from "./store.js";

const CHUNK_BYTES = 4 << 20;
const DRAFT_PREFIX = ".lakelet-draft-";
const DRAFT_LIFE_MILLISECONDS = DAY;

/** A store in a local folder. Objects appear whole or not at all, even if the process is killed. */
export class FolderStore implements ObjectStore {
  readonly url: string;

  constructor(folder: string) {
    this.url = resolve(folder);
  }

  localPath(path: string): string {
    const file = resolve(this.url, path);
    if (!`${file}${sep}`.startsWith(join(this.url, sep))) {
      throw new LakeletError("usage", `The path "${path}" leaves ${this.url}`);
    }
    return file;
  }

  async list(folder: string, { from = "" }: ListOptions = {}): Promise<ObjectInfo[]> {
    // Names alone, since a long log has tens of thousands, of which a few are wanted.
    const names = (await readdir(this.localPath(folder)).catch(undefinedIfMissing)) ?? [];
    const start = from.startsWith(folder) ? from.slice(folder.length) : undefined;
    if (start === undefined && from > folder) return [];
    const wanted = start ? names.filter((name) => name >= start || start.startsWith(name)) : names;
    const found = await Promise.all(
      wanted.map(async (name) => {
        const path = folder + name;
        if (name.startsWith(DRAFT_PREFIX)) return removeIfAbandoned(this.localPath(path)).then(() => []);
        const stats = await lstat(this.localPath(path), { bigint: true }).catch(undefinedIfMissing);
        if (stats?.isDirectory()) return this.list(`${path}/`, { from });
        if (path < from) return [];
        return (stats?.isSymbolicLink() ? await this.head(path) : infoOf(path, stats)) ?? [];
      }),
    );
    return found.flat().sort(byPath);
  }

  /** Its token is the path of the next file. */
  async page(folder: string, options: PageOptions): Promise<ObjectPage> {
    const objects: ObjectInfo[] = [];
    for (const path of pathsFrom((inner) => this.localPath(inner), folder, options)) {
      if (objects.length === options.limit) return { objects, next: path };
      const info = infoOf(path, statSync(this.localPath(path), { bigint: true, throwIfNoEntry: false }));
      if (info && !basename(path).startsWith(DRAFT_PREFIX)) objects.push(info);
    }
    return { objects, next: undefined };
  }

  async folders(folder: string): Promise<string[]> {
    const entries = await readdir(this.localPath(folder), { withFileTypes: true }).catch(undefinedIfMissing);
    return (entries ?? []).flatMap((entry) => (entry.isDirectory() ? entry.name : [])).sort();
  }

  async head(path: string): Promise<ObjectInfo | undefined> {
    return infoOf(path, await stat(this.localPath(path), { bigint: true }).catch(undefinedIfMissing));
  }

  read(path: string, options?: ReadOptions): Promise<Uint8Array> {
    return collect(this.stream(path, options));
  }

  async *stream(path: string, { ifMatch, offset = 0, length }: ReadOptions = {}): AsyncIterable<Uint8Array> {
    const file = await open(this.localPath(path)).catch(undefinedIfMissing);
    if (!file) throw goneObject(this, path, ifMatch);
    try {
      const stats = await pinnedStats(file, path, ifMatch);
      if (!stats.isFile()) throw goneObject(this, path, ifMatch);
      const size = Number(stats.size);
      const end = length === undefined ? size : Math.min(size, offset + length);
      const read = async (position: number): Promise<Uint8Array> => {
        const buffer = Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - position));
        const { bytesRead } = await file.read(buffer, 0, buffer.length, position);
        if (bytesRead === 0) throw supersededObject(path);
        // Unlike a blob, a file can be edited in place while it is open.
        if (ifMatch !== undefined) await pinnedStats(file, path, ifMatch);
        return buffer.subarray(0, bytesRead);
      };
      let next: Promise<Uint8Array> | undefined;
      for (let position = offset; position < end; ) {
        const chunk = await (next ?? read(position));
        // Many callers want only the start, so reading ahead begins with the second chunk.
        const readsAhead = position > offset;
        position += chunk.length;
        next = readsAhead && position < end ? read(position) : undefined;
        // The caller may stop before it awaits this.
        next?.catch(() => undefined);
        yield chunk;
      }
    } finally {
      await file.close();
    }
  }

  create(path: string, body: Uint8Array): Promise<"created" | "exists"> {
    return this.withDraft(path, async (draft, target) => {
      await writeDurably(draft, body);
      try {
        // A hard link is atomic and, unlike a rename, refuses to replace its target.
        await link(draft, target);
        return "created";
      } catch (error) {
        if (codeOf(error) === "EEXIST") return "exists";
        throw error;
      }
    });
  }

  put(path: string, body: Uint8Array): Promise<void> {
    return this.withDraft(path, async (draft, target) => {
      await writeDurably(draft, body);
      await rename(draft, target);
    });
  }

  putFile(path: string, localFile: string): Promise<void> {
    return this.withDraft(path, async (draft, target) => {
      await copyFile(localFile, draft);
      await rename(draft, target);
    });
  }

  copy(from: string, to: string, options?: Pick<ReadOptions, "ifMatch">): Promise<void> {
    return this.withDraft(to, async (draft, target) => {
      await writeDurably(draft, this.stream(from, options));
      await rename(draft, target);
    });
  }

  async delete(path: string, { ifMatch }: Pick<ReadOptions, "ifMatch"> = {}): Promise<void> {
    const current = await this.head(path);
    if (!current) return;
    if (ifMatch !== undefined && current.etag !== ifMatch) throw supersededObject(path);
    await rm(this.localPath(path), { force: true });
  }

  private async withDraft<Result>(
    path: string,
    publish: (draft: string, target: string) => Promise<Result>,
  ): Promise<Result> {
    const target = this.localPath(path);
    const draft = join(dirname(target), DRAFT_PREFIX + randomUUID());
    await mkdir(dirname(target), { recursive: true });
    try {
      return await publish(draft, target);
    } finally {
      await rm(draft, { force: true });
    }
  }
}

async function writeDurably(path: string, body: Uint8Array | AsyncIterable<Uint8Array>): Promise<void> {
  const file = await open(path, "wx");
  try {
    await writeFile(file, body);
    await file.datasync();
  } finally {
    await file.close();
  }
}

/** A killed writer leaves its draft behind, where VACUUM, which sees only objects, would never find it. */
async function removeIfAbandoned(draft: string): Promise<void> {
  try {
    if (Date.now() - (await stat(draft)).ctimeMs > DRAFT_LIFE_MILLISECONDS) await rm(draft);
  } catch {
    // It has just been published, or the lake is read-only.
  }
}

async function pinnedStats(
  file: FileHandle,
  path: string,
  ifMatch: string | undefined,
): Promise<BigIntStats> {
  const stats = await file.stat({ bigint: true });
  if (ifMatch !== undefined && etagOf(stats) !== ifMatch) throw supersededObject(path);
  return stats;
}

function infoOf(path: string, stats: BigIntStats | undefined): ObjectInfo | undefined {
  if (!stats?.isFile()) return undefined;
  return { path, size: Number(stats.size), etag: etagOf(stats), modified: Number(stats.mtimeMs) };
}

function etagOf(stats: BigIntStats): string {
  return [stats.ino, stats.size, stats.mtimeNs].map((part) => part.toString(36)).join("-");
}

function codeOf(error: unknown): unknown {
  return error instanceof Error && "code" in error ? error.code : undefined;
}

function undefinedIfMissing(error: unknown): undefined {
  if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
  throw error;
}
