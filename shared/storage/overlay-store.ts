import { byPath, type ListOptions, type ObjectInfo, type ObjectStore, type ReadOptions } from "./store.js";

/** Shows one store while every write goes to another, so that work can be tried without leaving a trace. */
export class OverlayStore implements ObjectStore {
  readonly url: string;
  /** Paths that were written or deleted, and that are no longer read from the lower store. */
  private readonly covered = new Set<string>();

  constructor(
    private readonly lower: ObjectStore,
    private readonly upper: ObjectStore,
  ) {
    this.url = upper.url;
  }

  async list(folder: string, options?: ListOptions): Promise<ObjectInfo[]> {
    const below = (await this.lower.list(folder, options)).filter(({ path }) => !this.covered.has(path));
    return [...below, ...(await this.upper.list(folder, options))].sort(byPath);
  }

  async folders(folder: string): Promise<string[]> {
    return [
      ...new Set([...(await this.lower.folders(folder)), ...(await this.upper.folders(folder))]),
    ].sort();
  }

  head(path: string): Promise<ObjectInfo | undefined> {
    return this.holder(path).head(path);
  }

  read(path: string, options?: ReadOptions): Promise<Uint8Array> {
    return this.holder(path).read(path, options);
  }

  stream(path: string, options?: ReadOptions): AsyncIterable<Uint8Array> {
    return this.holder(path).stream(path, options);
  }

  async create(path: string, body: Uint8Array): Promise<"created" | "exists"> {
    return (await this.head(path)) ? "exists" : this.cover(path).create(path, body);
  }

  put(path: string, body: Uint8Array): Promise<void> {
    return this.cover(path).put(path, body);
  }

  putFile(path: string, localFile: string): Promise<void> {
    return this.cover(path).putFile(path, localFile);
  }

  async copy(from: string, to: string, options?: Pick<ReadOptions, "ifMatch">): Promise<void> {
    await this.put(to, await this.read(from, options));
  }

  delete(path: string): Promise<void> {
    return this.cover(path).delete(path);
  }

  private holder(path: string): ObjectStore {
    return this.covered.has(path) ? this.upper : this.lower;
  }

  private cover(path: string): ObjectStore {
    this.covered.add(path);
    return this.upper;
  }
}
