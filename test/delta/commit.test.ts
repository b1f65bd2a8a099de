import { describe, expect, test, vi } from "vitest";
import { timeline } from "../../shared/delta/timeline.js";
import { FolderStore } from "../../shared/storage/folder-store.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import { vacuum } from "../../shared/table/maintenance/vacuum.js";
import type { Predicate } from "../../shared/table/scan/prune.js";
import type { Table } from "../../shared/table/table.js";
import { retryOnConflict } from "../../shared/table/write/retry.js";
import type { Transaction } from "../../shared/table/write/transaction.js";
import { temporaryFolder } from "../support/temporary.js";
import { append, begin, deleteWhere, ids, newTable, reopen } from "../table/lake.js";
import { spyOn } from "../table/spy.js";

const WRITE = { operation: "WRITE" };
const idIs = (text: string): Predicate => ({
  kind: "compare",
  column: "id",
  op: "=",
  value: { type: "integer", text },
});

async function removeId(table: Table, id: number) {
  const transaction = await begin(table);
  await deleteWhere(transaction, `id = ${id}`);
  await transaction.commit({ operation: "DELETE" });
}

describe("after a concurrent commit", () => {
  type Case = [string, string | undefined, (own: Transaction) => unknown, (other: Table) => Promise<unknown>];
  const insert = (id: number) => (other: Table) => append(other, `SELECT ${id} AS id`);
  const set = (key: string) => (other: Table) => append(other, undefined, { properties: { [key]: "true" } });

  test.each<Case>([
    ["a blind append does not conflict with an append", undefined, () => {}, insert(7)],
    [
      "a read does not conflict with an append elsewhere",
      undefined,
      (own) => own.dependsOn(idIs("1")),
      insert(7),
    ],
    [
      "a read conflicts with an append in its range",
      "ConcurrentAppend",
      (own) => own.dependsOn(idIs("7")),
      insert(7),
    ],
    [
      "a WriteSerializable read does not conflict with a blind append",
      undefined,
      (own) => own.dependsOn(idIs("7"), "WriteSerializable"),
      insert(7),
    ],
    ["an overwrite conflicts with any append", "ConcurrentAppend", (own) => own.removeAll(), insert(7)],
    [
      "a read conflicts with a delete in its range",
      "ConcurrentDeleteRead",
      (own) => own.dependsOn(idIs("1")),
      (other) => removeId(other, 1),
    ],
    [
      "a read does not conflict with a delete elsewhere",
      undefined,
      (own) => own.dependsOn(idIs("1")),
      (other) => removeId(other, 2),
    ],
    [
      "a file read conflicts with its removal",
      "ConcurrentDeleteRead",
      (own) => own.read(own.base?.files ?? []),
      (other) => removeId(other, 2),
    ],
    [
      "two deletes of one file conflict",
      "ConcurrentDeleteDelete",
      (own) => deleteWhere(own, "id = 1"),
      (other) => removeId(other, 1),
    ],
    ["an append conflicts with a new property", "MetadataChanged", () => {}, set("mine")],
    [
      "an append conflicts with a new protocol",
      "ProtocolChanged",
      () => {},
      set("delta.enableChangeDataFeed"),
    ],
    ["an append conflicts with a drop", "MetadataChanged", () => {}, (other) => other.drop()],
  ])("%s", async (_, conflict, plan, interfere) => {
    const { table } = newTable();
    await append(table, "SELECT 1 AS id");
    await append(table, "SELECT 2 AS id");
    const own = await begin(table, "SELECT 9 AS id");
    await plan(own);
    await interfere(reopen(table));
    if (conflict) await expect(own.commit(WRITE)).rejects.toMatchObject({ code: "conflict", conflict });
    else expect((await own.commit(WRITE)).version).toBe(3);
    expect(((await table.snapshot()) ? await ids(table) : []).includes(9)).toBe(!conflict);
  });

  test("the same txn cannot be committed twice", async () => {
    const { table } = newTable();
    await append(table, "SELECT 0 AS id");
    const [first, second] = [
      await begin(table, "SELECT 1 AS id"),
      await begin(reopen(table), "SELECT 1 AS id"),
    ];
    for (const transaction of [first, second]) transaction.setTxn("upload", 5);
    await first.commit(WRITE);
    await expect(second.commit(WRITE)).rejects.toMatchObject({ conflict: "ConcurrentTransaction" });
    expect(await ids(table)).toEqual([0, 1]);
  });

  test("only one of two concurrent creations succeeds", async () => {
    const { table } = newTable();
    const [first, second] = [
      await begin(table, "SELECT 1 AS id"),
      await begin(reopen(table), "SELECT 2 AS id"),
    ];
    const outcomes = await Promise.allSettled([first.commit(WRITE), second.commit(WRITE)]);
    expect(outcomes.map(({ status }) => status).sort()).toEqual(["fulfilled", "rejected"]);
    expect(await ids(table)).toHaveLength(1);
  });
});

test("racing writers in a folder each get one version", async () => {
  const { table, clock } = newTable(new FolderStore(temporaryFolder()));
  const writers = Array.from({ length: 24 }, (_, id) => id);
  await Promise.all(
    writers.map((id) => retryOnConflict(clock, () => append(reopen(table), `SELECT ${id} AS id`))),
  );
  expect(await ids(table)).toEqual(writers);
  expect((await table.existing()).version).toBe(23);
});

describe("a commit whose reply is lost", () => {
  test.each(["is told that it exists", "throws"])("and %s is committed once", async (symptom) => {
    const { table, store } = newTable();
    const create = store.create.bind(store);
    vi.spyOn(store, "create").mockImplementation(async (path, body) => {
      await create(path, body);
      if (symptom === "throws") throw new Error("ECONNRESET");
      return "exists";
    });
    await append(table, "SELECT 1 AS id");
    expect((await append(table, "SELECT 2 AS id")).version).toBe(1);
    expect(await ids(reopen(table))).toEqual([1, 2]);
  });

  test("keeps its files when it cannot learn the outcome", async () => {
    const { table, store } = newTable();
    const transaction = await begin(table, "SELECT 1 AS id");
    const create = store.create.bind(store);
    vi.spyOn(store, "create").mockImplementationOnce(async (path, body) => {
      await create(path, body);
      vi.spyOn(store, "read").mockRejectedValueOnce(new Error("offline"));
      throw new Error("offline");
    });
    await expect(transaction.commit(WRITE)).rejects.toThrow("offline");
    await transaction.abort();
    expect(await store.head(table.root + transaction.added[0]?.path)).toBeDefined();
  });

  test("is sent again if it never arrived, but not for ever", async () => {
    const { table, store } = newTable();
    const create = vi.spyOn(store, "create").mockRejectedValueOnce(new Error("timeout"));
    expect((await append(table, "SELECT 1 AS id")).version).toBe(0);
    create.mockRejectedValue(new Error("forbidden"));
    await expect(append(table, "SELECT 2 AS id")).rejects.toThrow("forbidden");
  });
});

describe("a stale writer", () => {
  const properties = { "delta.checkpointInterval": "1", "delta.logRetentionDuration": "0 seconds" };

  async function advanceAndCleanUp(table: Table) {
    const { catalog, clock, table: other } = newTable(table.store);
    for (const id of [1, 2, 3]) await append(other, `SELECT ${id} AS id`);
    await clock.sleep(1000);
    expect((await vacuum(catalog, other)).logFilesDeleted).toBeGreaterThan(0);
  }

  test("does not commit into the gap that log clean-up left", async () => {
    const { table } = newTable();
    await append(table, "SELECT 0 AS id", { properties });
    const stale = await begin(table, "SELECT 9 AS id");
    await advanceAndCleanUp(table);
    await expect(stale.commit(WRITE)).rejects.toMatchObject({ code: "conflict" });
    expect((await append(table, "SELECT 4 AS id")).version).toBe(4);
    expect(await ids(table)).toEqual([0, 1, 2, 3, 4]);
  });

  test("notices a gap that opens while its commit is on the way", async () => {
    const { table, store } = newTable();
    await append(table, "SELECT 0 AS id", { properties });
    const stale = await begin(table, "SELECT 9 AS id");
    vi.spyOn(store, "create").mockImplementationOnce(async (path, body) => {
      await advanceAndCleanUp(table);
      return store.create(path, body);
    });
    await expect(stale.commit(WRITE)).rejects.toMatchObject({ code: "conflict" });
    expect(await ids(table)).toEqual([0, 1, 2, 3]);
  });

  test("tells a re-created table from the one it knew", async () => {
    const { table } = newTable();
    await append(table, "SELECT 1 AS id");
    const stale = await begin(table, "SELECT 9 AS id");
    await reopen(table).drop();
    await append(reopen(table), "SELECT 2 AS id");
    await expect(stale.commit(WRITE)).rejects.toMatchObject({ code: "conflict" });
    expect(await ids(table, 0)).toEqual([2]);
  });
});

test("a drop that dies at any step leaves no table, and the name can be used again", async () => {
  for (let deletes = 0; deletes < 8; deletes++) {
    const { table, store } = newTable();
    for (const id of [1, 2, 3])
      await append(table, `SELECT ${id} AS id`, { properties: { "delta.checkpointInterval": "2" } });
    const remove = store.delete.bind(store);
    let left = deletes;
    const dying = vi
      .spyOn(store, "delete")
      .mockImplementation((...args) => (left-- > 0 ? remove(...args) : Promise.reject(new Error("killed"))));
    await expect(reopen(table).drop()).rejects.toThrow("killed");
    dying.mockRestore();
    expect(await table.snapshot()).toBeUndefined();
    await append(table, "SELECT 4 AS id");
    expect(await ids(reopen(table))).toEqual([4]);
  }
});

test("a warm append takes five requests, and its rows are read back with none", async () => {
  const { store, requests } = spyOn(new MemoryStore());
  const { table } = newTable(store);
  await append(table, "SELECT 1 AS id");
  requests.length = 0;
  await append(table, "SELECT 2 AS id");
  expect(requests.map(({ method }) => method)).toEqual(["read", "read", "putFile", "read", "create"]);
  await ids(table);
  expect(requests.slice(5).filter(({ path }) => path.endsWith(".parquet"))).toEqual([]);
});

test("in-commit timestamps rise even when the clock does not, and decide time travel", async () => {
  const { table, clock } = newTable();
  const start = clock.now();
  await append(table, "SELECT 0 AS id");
  clock.time += 1000;
  const { metadata } = await append(table, undefined, {
    properties: { "delta.enableInCommitTimestamps": "true" },
  });
  clock.time -= 500;
  await append(table, "SELECT 2 AS id");
  expect(metadata.configuration).toMatchObject({ "delta.inCommitTimestampEnablementVersion": "1" });
  expect((await table.commits(1, 2)).map(({ info }) => info?.inCommitTimestamp)).toEqual([
    start + 1000,
    start + 1001,
  ]);
  const times = await timeline(table.log);
  const versions = await Promise.all(
    [-1, 0, 999, 1000, 1001, 9999].map((offset) => times.versionAt(start + offset)),
  );
  expect(versions).toEqual([undefined, 0, 0, 1, 2, 2]);
});
