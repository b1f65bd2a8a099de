import { existsSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { Engine, type Limits } from "../../shared/engine/engine.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import { fileGroups, scan } from "../../shared/table/scan/scan.js";
import { append, newTable, select } from "../table/lake.js";
import { spyOn } from "../table/spy.js";

const MIB = 1 << 20;
/** About 1.5 MB, nearly all of it text. */
const rows = (part: number) =>
  `SELECT ${part} AS part, i AS id, md5((i + ${part}e6)::VARCHAR) AS text FROM range(42000) r(i)`;

function ownEngine(limits: Partial<Limits>) {
  const engine = new Engine({ memoryBytes: 200 * MIB, diskBytes: 100 * MIB, ...limits });
  onTestFinished(() => engine.close());
  return engine;
}

/** A table of several files, seen by an instance that has none of them yet. */
async function coldTable(parts: number, limits: Partial<Limits> = {}) {
  const inner = new MemoryStore();
  for (let part = 0; part < parts; part++) await append(newTable(inner).table, rows(part));
  const { store, requests } = spyOn(inner);
  const { table } = newTable(store, ownEngine(limits));
  const downloaded = () =>
    requests.splice(0).reduce((sum, { path, bytes }) => sum + (path.endsWith(".parquet") ? bytes : 0), 0);
  return { table, inner, snapshot: await table.existing(), downloaded };
}

test("only the columns asked for are downloaded, and no byte twice", async () => {
  const { table, snapshot, downloaded } = await coldTable(1);
  const size = snapshot.files[0]?.size ?? 0;
  expect(await select(table, "SELECT sum(id)::INT AS n FROM t WHERE id < 4", { columns: ["ID"] })).toEqual([
    { n: 6 },
  ]);
  const narrow = downloaded();
  expect(narrow).toBeLessThan(size / 5);
  expect(await select(table, "SELECT count(DISTINCT text)::INT AS n FROM t")).toEqual([{ n: 42_000 }]);
  expect(downloaded()).toBeLessThan(size - narrow / 2);
  await select(table, "SELECT max(text) FROM t");
  expect(downloaded()).toBe(0);
});

test("a count needs little more than the footers", async () => {
  const { table, downloaded } = await coldTable(2);
  expect(await select(table, "SELECT count(*)::INT AS n FROM t", { columns: [] })).toEqual([{ n: 84_000 }]);
  expect(downloaded()).toBeLessThan(200_000);
});

test("a table too large for the disk is refused before any download, and read in groups", async () => {
  const { table, snapshot, downloaded } = await coldTable(5, { diskBytes: 8 * MIB });
  await expect(scan(table, snapshot)).rejects.toMatchObject({ code: "too-large" });
  expect(downloaded()).toBe(0);
  const pinned = await scan(table, snapshot, { files: snapshot.files.slice(0, 1) });
  const used: string[] = [];
  for (const files of fileGroups(table, snapshot.files.slice(1))) {
    const { paths, release } = await scan(table, snapshot, { files });
    used.push(...paths);
    await release();
  }
  expect([...pinned.paths, ...used].map(existsSync)).toEqual([true, false, false, false, true]);
});

test("a scan waits for disk that another holds", async () => {
  const { table, snapshot } = await coldTable(4, { diskBytes: 6 * MIB });
  const first = await scan(table, snapshot, { files: snapshot.files.slice(0, 2) });
  const second = scan(table, snapshot, { files: snapshot.files.slice(2) });
  await first.release();
  expect([...first.paths, ...(await second).paths].map(existsSync)).toEqual([false, false, true, true]);
});

test("scans of the same files share one download and one place on disk", async () => {
  const { table, snapshot, downloaded } = await coldTable(2, { diskBytes: 6 * MIB });
  const [first, second] = await Promise.all([scan(table, snapshot), scan(table, snapshot)]);
  expect([second?.paths, (await scan(table, snapshot)).paths]).toEqual([first?.paths, first?.paths]);
  expect(downloaded()).toBe(snapshot.files.reduce((sum, { size }) => sum + size, 0));
});

test("a failed download leaves nothing that a later scan would trust", async () => {
  const { table, inner, snapshot } = await coldTable(1);
  vi.spyOn(inner, "stream").mockImplementationOnce(async function* () {
    yield new Uint8Array(10);
    throw new Error("ECONNRESET");
  });
  await expect(scan(table, snapshot)).rejects.toThrow("ECONNRESET");
  expect(await select(table, "SELECT count(text)::INT AS n FROM t")).toEqual([{ n: 42_000 }]);
});

test("a query that outgrows memory and spill is too large", async () => {
  const engine = ownEngine({ memoryBytes: 20 * MIB, diskBytes: 3 * MIB });
  const sorted = engine.withConnection((connection) =>
    connection.materialize("SELECT md5(i::VARCHAR) FROM range(5000000) r(i) ORDER BY 1"),
  );
  await expect(sorted).rejects.toMatchObject({ code: "too-large" });
});

test("passes over a large table keep some of its files, and the small table that was read before", async () => {
  const engine = ownEngine({ diskBytes: 5000 });
  const inner = new MemoryStore();
  const { store, requests } = spyOn(inner);
  const facts = ["f1", "f2", "f3", "f4", "f5"];
  for (const path of ["old", "dimension", ...facts]) await inner.put(path, new Uint8Array(300));
  const read = async (path: string, streamOf?: string) =>
    (await engine.files.lease(store, [{ path, size: 300 }], undefined, streamOf)).release();
  // The idle cache has room for three files, of which one is spared.
  await read("old");
  await read("dimension");
  for (const path of facts) await read(path, "facts");
  requests.length = 0;
  await read("dimension");
  for (const path of facts) await read(path, "facts");
  await read("old");
  expect(requests.map(({ path }) => path)).toEqual(["f3", "f4", "f5", "old"]);
});
