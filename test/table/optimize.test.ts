import { describe, expect, test, vi } from "vitest";
import { totalSize } from "../../shared/delta/actions.js";
import type { DeltaType } from "../../shared/delta/schema.js";
import type { Snapshot } from "../../shared/delta/snapshot.js";
import { Engine } from "../../shared/engine/engine.js";
import { optimize, optimizeBatch, planOptimize } from "../../shared/table/maintenance/optimize.js";
import { type Predicate, pruneFiles } from "../../shared/table/scan/prune.js";
import type { Table } from "../../shared/table/table.js";
import { append, begin, deleteWhere, ids, newTable, reopen, select } from "./lake.js";

const checksum = (table: Table) => select(table, "SELECT count(*) AS n, sum(hash(t)) AS sum FROM t");

async function appendEach(table: Table, count: number, from = 0) {
  for (let id = from; id < from + count; id++) await append(table, `SELECT ${id} AS id`);
}

describe("bin-packing", () => {
  test("merges each partition's small files without changing data, and then has nothing to do", async () => {
    const { table } = newTable();
    for (const id of [1, 2, 3])
      await append(table, `SELECT ${id} AS id, unnest(['a', NULL]) AS p`, { partitionColumns: ["p"] });
    const before = await checksum(table);
    expect(await optimize(table)).toMatchObject({
      numFilesRemoved: 6,
      numFilesAdded: 2,
      partitionsOptimized: 2,
    });
    const [commit] = await table.commits(3, 3);
    expect([...(commit?.adds ?? []), ...(commit?.removes ?? [])].map((file) => file.dataChange)).toEqual(
      Array(8).fill(false),
    );
    expect(await checksum(reopen(table))).toEqual(before);
    expect(await optimize(table)).toMatchObject({ numFilesRemoved: 0 });
    expect((await table.existing()).version).toBe(3);
  });

  test("keeps to the partitions asked for, and to the target size", async () => {
    const { table } = newTable();
    const rows = "SELECT md5(i::VARCHAR) AS text, i % 2 AS p FROM range(600) r(i)";
    const definition = { partitionColumns: ["p"], properties: { "delta.targetFileSize": "50000" } };
    for (let count = 0; count < 8; count++) await append(table, rows, definition);
    await optimize(table, {
      where: { kind: "compare", column: "p", op: "=", value: { type: "long", text: "1" } },
    });
    const { files } = await table.existing();
    expect(files.filter((file) => file.partitionValues.p === "0")).toHaveLength(8);
    expect(files.filter((file) => file.partitionValues.p === "1")).toHaveLength(2);
  });

  test("it conflicts with a change to its own files, but not with an append", async () => {
    const { table } = newTable();
    await appendEach(table, 3);
    const planned = await table.existing();
    const [batch = expect.fail()] = planOptimize(table, planned);
    await appendEach(reopen(table), 1, 3);
    await optimizeBatch(table, planned, batch);
    const other = reopen(table);
    await expect(optimizeBatch(other, planned, batch)).rejects.toMatchObject({
      conflict: "ConcurrentDeleteDelete",
    });
    expect(await ids(table)).toEqual([0, 1, 2, 3]);
  });

  test("a load that began before it still commits, and a delete of a merged file plans again", async () => {
    const { table } = newTable();
    await appendEach(table, 3);
    const [load, deletion] = [await begin(reopen(table), "SELECT 3 AS id"), await begin(reopen(table))];
    load.dependsOn({ kind: "unknown" });
    await deleteWhere(deletion, "id = 1");
    await optimize(table);
    await load.commit({ operation: "WRITE" });
    await expect(deletion.commit({ operation: "DELETE" })).rejects.toMatchObject({ code: "conflict" });
    expect(await ids(table)).toEqual([0, 1, 2, 3]);
  });

  test("an append-only table can be optimized", async () => {
    const { table } = newTable();
    await append(table, "SELECT 0 AS id", { properties: { "delta.appendOnly": "true" } });
    await appendEach(table, 1, 1);
    expect(await optimize(table)).toMatchObject({ numFilesAdded: 1 });
  });

  test("autoCompact merges once fifty small files have gathered", async () => {
    const { table } = newTable();
    await append(table, "SELECT 0 AS id", { properties: { "delta.autoOptimize.autoCompact": "true" } });
    await appendEach(table, 48, 1);
    expect((await table.existing()).files).toHaveLength(49);
    await appendEach(table, 1, 49);
    expect((await table.existing()).files).toHaveLength(1);
    expect(await ids(table)).toHaveLength(50);
  });

  test("an autoCompact that fails is reported, and does not fail the write", async () => {
    const { table, store, warnings } = newTable();
    const properties = { "delta.autoOptimize.autoCompact": "true" };
    const transaction = await begin(table, "SELECT 0 AS id", { properties });
    await table.engine.withConnection(async (connection) => {
      for (let id = 1; id < 50; id++) await transaction.insert(connection, `SELECT ${id} AS id`);
    });
    vi.spyOn(store, "putFile").mockRejectedValue(new Error("throttled"));
    expect((await transaction.commit({ operation: "WRITE" })).version).toBe(0);
    expect(warnings).toEqual(["bronze.t was not compacted after its write: throttled"]);
    expect((await reopen(table).existing()).files).toHaveLength(50);
  });

  test.each([
    ["true", 1],
    ["false", 2],
  ])("with optimizeWrite %s, two inserts in one commit give %i file(s)", async (value, count) => {
    const { table } = newTable();
    const transaction = await begin(table, "SELECT 1 AS id", {
      properties: { "delta.autoOptimize.optimizeWrite": value },
    });
    await table.engine.withConnection((connection) => transaction.insert(connection, "SELECT 2 AS id"));
    expect((await transaction.commit({ operation: "WRITE" })).files).toHaveLength(count);
    expect(await ids(table)).toEqual([1, 2]);
  });
});

describe("Z-order", () => {
  const uniform = (seed: number) => `(hash(i, ${seed}) % 1000000 / 1000000)`;
  const rows = (from: number, to: number) => `SELECT i AS id, (${uniform(1)} * 1e6)::INTEGER AS uniform,
    (1 / (hash(i * 7919) % 1000000 / 1000000 + 1e-6) ^ 2)::BIGINT AS skewed,
    'customer-' || md5(i::VARCHAR) AS text,
    CASE WHEN i % 10 > 0 THEN make_timestamptz((hash(i::VARCHAR) % 1e14::BIGINT)::BIGINT) END AS time
    FROM range(${from}, ${to}) r(i)`;

  async function load(table: Table, count: number, files: number) {
    const size = totalSize((await append(table, rows(0, count))).files);
    await append(table, undefined, {
      properties: { "delta.targetFileSize": String(Math.ceil(size / files)) },
    });
  }

  /** The share of files skipped by each of twenty ranges that hold 1% of the rows. */
  async function skipped(table: Table, snapshot: Snapshot, column: string, type: DeltaType) {
    const levels = Array.from({ length: 20 }, (_, index) => [index / 20 + 0.02, index / 20 + 0.03]);
    const [{ bounds } = {}] = await select(
      table,
      `SELECT quantile_disc(${column}, [${levels}])::VARCHAR[] AS bounds FROM t`,
    );
    const bound = (op: ">=" | "<=", index: number): Predicate => ({
      kind: "compare",
      column,
      op,
      value: { type, text: (bounds as string[])[index] ?? "" },
    });
    return levels.map((_, index) => {
      const range: Predicate = { kind: "and", terms: [bound(">=", 2 * index), bound("<=", 2 * index + 1)] };
      return 1 - pruneFiles(snapshot, range).length / snapshot.files.length;
    });
  }

  test.each<Record<string, DeltaType>>([
    { uniform: "integer", skewed: "long" },
    { text: "string", time: "timestamp" },
  ])("by %o, a range of 1%% of the rows on either column skips most files", async (columns) => {
    const { table } = newTable();
    await load(table, 60_000, 64);
    const before = await checksum(table);
    await optimize(table, { zorderBy: Object.keys(columns) });
    const snapshot = await table.existing();
    expect(snapshot.files.length).toBeGreaterThan(45);
    expect(snapshot.files.length).toBeLessThan(90);
    expect(await checksum(table)).toEqual(before);
    for (const [column, type] of Object.entries(columns)) {
      const shares = await skipped(table, snapshot, column, type);
      expect(shares.reduce((sum, share) => sum + share) / shares.length, column).toBeGreaterThan(0.7);
    }
  });

  test("ordered files are left alone, by Z-order and by bin-packing", async () => {
    const { table } = newTable();
    await load(table, 20_000, 16);
    const zorderBy = ["uniform", "skewed"];
    await optimize(table, { zorderBy });
    const ordered = (await table.existing()).files;
    expect(await optimize(table, { zorderBy })).toMatchObject({ numFilesRemoved: 0 });
    expect(await optimize(table)).toMatchObject({ numFilesRemoved: 0 });
    await append(table, rows(20_000, 20_100));
    expect(await optimize(table, { zorderBy })).toMatchObject({ numFilesRemoved: 1 });
    expect((await table.existing()).files).toEqual(expect.arrayContaining([...ordered]));
    expect(await optimize(table, { zorderBy: ["text"] })).toMatchObject({
      numFilesRemoved: ordered.length + 1,
    });
  });

  test("a table larger than the disk and memory is ordered a part at a time", async ({ onTestFinished }) => {
    const small = new Engine({ memoryBytes: 64 << 20, diskBytes: 24 << 20 });
    onTestFinished(() => small.close());
    const { table, store } = newTable();
    for (let part = 0; part < 12; part++) await append(table, rows(part * 40_000, (part + 1) * 40_000));
    const before = await checksum(table);
    const limited = newTable(store, small).table;
    await expect(checksum(limited)).rejects.toMatchObject({ code: "too-large" });
    expect(await optimize(limited, { zorderBy: ["uniform", "text"] })).toMatchObject({ numFilesRemoved: 12 });
    expect(await checksum(table)).toEqual(before);
  });

  test.each([
    ["idd", /no such column. Did you mean "id"/],
    ["p", /partition column/],
    ["list", /array<integer> has no bounds/],
  ])("by %s is refused", async (column, message) => {
    const { table } = newTable();
    await append(table, "SELECT 1 AS id, 2 AS p, [1] AS list", { partitionColumns: ["p"] });
    await expect(optimize(table, { zorderBy: [column] })).rejects.toThrow(message);
  });
});
