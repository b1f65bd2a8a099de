import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { BlobStore, blobService } from "../../shared/storage/blob-store.js";
import { FolderStore } from "../../shared/storage/folder-store.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import { listPage } from "../../shared/storage/pages.js";
import { byPath, collect, type ObjectStore } from "../../shared/storage/store.js";
import { uniqueName, useAzurite } from "../support/azurite.js";
import { HierarchicalAccount } from "../support/hierarchical-account.js";
import { temporaryFolder } from "../support/temporary.js";

const azurite = useAzurite();
const LARGE = randomBytes(20 << 20);
const MISSING = { code: "not-found" };
const SUPERSEDED = { code: "superseded" };

const newContainer = (connectionString: string) =>
  new BlobStore(blobService({ connectionString }).getContainerClient(uniqueName()));

const STORES: Record<string, () => Promise<ObjectStore>> = {
  "a folder": async () => new FolderStore(join(temporaryFolder(), "lake")),
  memory: async () => new MemoryStore(),
  Azurite: async () => newContainer(azurite.connectionString),
  "a throttled hierarchical account": async () => {
    const account = await HierarchicalAccount.start(azurite.connectionString);
    onTestFinished(() => account.proxy.stop());
    account.throttleEvery = 4;
    account.listing.pageSize = 2;
    return newContainer(account.proxy.connectionString);
  },
};

describe.each(Object.entries(STORES))("a store in %s", (_name, open) => {
  let store: ObjectStore;
  beforeEach(async () => {
    store = await open();
  });

  const put = (path: string, text = path) => store.put(path, Buffer.from(text));
  const putAll = (...paths: string[]) => Promise.all(paths.map((path) => put(path)));
  const text = async (...call: Parameters<ObjectStore["read"]>) =>
    Buffer.from(await store.read(...call)).toString();
  const paths = async (...call: Parameters<ObjectStore["list"]>) =>
    (await store.list(...call)).map(({ path }) => path);
  const etagOf = async (path: string) => (await store.head(path))?.etag;

  test("is empty before its first write", async () => {
    expect(await store.list("")).toEqual([]);
    expect(await store.folders("a/")).toEqual([]);
    expect(await store.head("a")).toBeUndefined();
    await expect(store.read("a")).rejects.toMatchObject(MISSING);
    await expect(store.delete("a")).resolves.toBeUndefined();
  });

  test("describes an object alike in a listing and alone, with a new ETag for new content", async () => {
    await put("t/a", "one");
    const first = await store.head("t/a");
    expect(first).toMatchObject({ path: "t/a", size: 3, etag: expect.stringMatching(/^[^"]+$/) });
    expect(Math.abs((first?.modified ?? 0) - Date.now())).toBeLessThan(60_000);
    expect(await store.list("t/")).toEqual([first]);
    await put("t/a", "two");
    expect(await etagOf("t/a")).not.toBe(first?.etag);
  });

  test("lists files only, by path, whatever order the storage has", async () => {
    const sorted = ["a b/x", "a-b", "a.c/x", "a/deep/er/z", "a/x", "a0", "b"];
    await putAll(...sorted);
    expect(await paths("")).toEqual(sorted);
    expect(await paths("a/")).toEqual(["a/deep/er/z", "a/x"]);
    expect(await store.folders("")).toEqual(["a", "a b", "a.c"]);
    expect(await store.folders("a/")).toEqual(["deep"]);
    for (const from of ["a", "a-b", "a.", "a/x", "a0", "c"]) {
      expect(await paths("", { from }), from).toEqual(sorted.filter((path) => path >= from));
    }
  });

  test("gives every file in some page, and can start near a path", async () => {
    const sorted = ["p/a b/x", "p/a-b", "p/a.c/x", "p/a/deep/er/z", "p/a/x", "p/b1", "p/b2", "p/b3", "p/b4"];
    await putAll("o", ...sorted, "q/a");
    const pagesFrom = async (near?: string) => {
      const found = [];
      for (let page = await listPage(store, "p/", { limit: 2, near }); ; ) {
        expect(page.objects.length).toBeLessThan(4);
        found.push(...page.objects);
        if (page.next === undefined) return found.sort(byPath);
        page = await listPage(store, "p/", { limit: 2, token: page.next });
      }
    };
    expect(await pagesFrom()).toEqual(await store.list("p/"));
    const tail = (await pagesFrom("p/b2")).map(({ path }) => path);
    expect(tail.filter((path) => path !== "p/b2")).toEqual(["p/b3", "p/b4"]);
    expect(await listPage(store, "none/", { limit: 2 })).toEqual({ objects: [], next: undefined });
  });

  test("takes no directory for an object, and no object for a directory", async () => {
    await put("a/file");
    expect(await store.head("a")).toBeUndefined();
    await expect(store.read("a")).rejects.toMatchObject(MISSING);
    await store.delete("a");
    expect(await store.list("a/file/")).toEqual([]);
    expect(await store.folders("a/file/below/")).toEqual([]);
    expect(await paths("")).toEqual(["a/file"]);
    await store.delete("a/file");
    expect(await paths("")).toEqual([]);
  });

  test("keeps any name as it is", async () => {
    const names = ["n/100%25 & more.csv", "n/a+b#c?.csv", "n/day=2024%2F01/x", "n/Ünï 日本.csv"];
    await putAll(...names);
    expect(await paths("n/")).toEqual(names);
    for (const name of names) expect(await text(name)).toBe(name);
  });

  test("reads ranges, also at and past the end", async () => {
    await put("a", "0123456789");
    await put("empty", "");
    expect(await text("a", { offset: 2, length: 3 })).toBe("234");
    expect(await text("a", { offset: 7 })).toBe("789");
    expect(await text("a", { offset: 7, length: 99 })).toBe("789");
    expect(await text("a", { offset: 10 })).toBe("");
    expect(await text("a", { offset: 50 })).toBe("");
    expect(await text("a", { length: 0 })).toBe("");
    expect(await text("empty", { ifMatch: await etagOf("empty") })).toBe("");
  });

  test("lets exactly one of several writers create an object", async () => {
    const outcomes = await Promise.all(
      ["0", "1", "2", "3"].map((body) => store.create("log/0", Buffer.from(body))),
    );
    expect(outcomes.toSorted()).toEqual(["created", "exists", "exists", "exists"]);
    expect(await text("log/0")).toBe(String(outcomes.indexOf("created")));
  });

  test("reads, copies and deletes only the version that is pinned", async () => {
    await put("a", "old");
    const stale = { ifMatch: await etagOf("a") };
    await put("a", "newer");
    await expect(store.read("a", stale)).rejects.toMatchObject(SUPERSEDED);
    await expect(store.copy("a", "archive/a", stale)).rejects.toMatchObject(SUPERSEDED);
    await expect(store.delete("a", stale)).rejects.toMatchObject(SUPERSEDED);
    expect(await paths("")).toEqual(["a"]);

    const current = { ifMatch: await etagOf("a") };
    await store.copy("a", "archive/a", current);
    await store.delete("a", current);
    await store.delete("a", current);
    await expect(store.read("a", current)).rejects.toMatchObject(SUPERSEDED);
    await expect(store.copy("a", "b")).rejects.toMatchObject(MISSING);
    expect(await paths("")).toEqual(["archive/a"]);
    expect(await text("archive/a")).toBe("newer");
  });

  test("streams a large file in pieces, and stops if it is overwritten meanwhile", async () => {
    const file = join(temporaryFolder(), "large");
    writeFileSync(file, LARGE);
    await store.putFile("large", file);
    const ifMatch = await etagOf("large");
    expect(LARGE.equals(await collect(store.stream("large", { ifMatch })))).toBe(true);
    const range = { offset: 5, length: (9 << 20) + 1 };
    expect(LARGE.subarray(5, 5 + range.length).equals(await store.read("large", range))).toBe(true);

    const overwriteMidway = async () => {
      for await (const _chunk of store.stream("large", { ifMatch })) {
        if (store.localPath) writeFileSync(store.localPath("large"), "edited in place");
        else await put("large");
      }
    };
    await expect(overwriteMidway()).rejects.toMatchObject(SUPERSEDED);
  });

  test("gives only the old bytes of a file that is overwritten while it reads ahead", async () => {
    await store.put("large", LARGE);
    const chunks: Uint8Array[] = [];
    const overwriteAfterTwo = async () => {
      for await (const chunk of store.stream("large", { ifMatch: await etagOf("large") })) {
        if (chunks.push(chunk) !== 2) continue;
        const other = Buffer.alloc(LARGE.length);
        if (store.localPath) writeFileSync(store.localPath("large"), other);
        else await store.put("large", other);
      }
    };
    const error = await overwriteAfterTwo().catch((error) => error);
    const read = Buffer.concat(chunks);
    expect(read.equals(LARGE.subarray(0, read.length))).toBe(true);
    if (read.length < LARGE.length) expect(error).toMatchObject(SUPERSEDED);
  });
});
