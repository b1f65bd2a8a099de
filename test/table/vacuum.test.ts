import { describe, expect, test } from "vitest";
import { DAY, HOUR } from "../../shared/clock.js";
import { checkpointPath } from "../../shared/delta/log-files.js";
import { positionOf, writeLineage } from "../../shared/pipeline/state/lineage.js";
import type { Catalog } from "../../shared/table/catalog.js";
import { optimize } from "../../shared/table/maintenance/optimize.js";
import { vacuum } from "../../shared/table/maintenance/vacuum.js";
import type { Table } from "../../shared/table/table.js";
import { append, begin, deleteWhere, ids, newTable, reopen } from "./lake.js";

async function overwrite(table: Table, query: string) {
  const transaction = await begin(table, query);
  transaction.removeAll();
  return transaction.commit({ operation: "WRITE" });
}

/** Records that silver has taken in all that the table holds now. */
async function deriveFrom(catalog: Catalog, table: Table) {
  const silver = await begin(catalog.table("silver.t"), "SELECT 1 AS id");
  const upstream = new Map([[table.name, positionOf(await table.existing())]]);
  writeLineage(silver, { plan: 1, upstream, stopped: new Set() });
  await silver.commit({ operation: "WRITE" });
}

describe("VACUUM", () => {
  test("a file is aged from its removal, not from its writing", async () => {
    const { catalog, table, clock } = newTable();
    for (const id of [1, 2]) await append(table, `SELECT ${id} AS id`);
    clock.time += 20 * DAY;
    await optimize(table);
    clock.time += 7 * DAY - 1;
    expect((await vacuum(catalog, table)).files).toEqual([]);
    expect(await ids(table, 1)).toEqual([1, 2]);

    clock.time += 1;
    const planned = await vacuum(catalog, table, { dryRun: true });
    expect(planned.files).toHaveLength(2);
    expect(await vacuum(catalog, table)).toEqual(planned);
    await expect(ids(table, 1)).rejects.toMatchObject({
      code: "not-found",
      message: expect.stringContaining("VACUUM"),
    });
    expect(await ids(table)).toEqual([1, 2]);
  });

  test("the files of a running write are kept even with no retention", async () => {
    const { catalog, table, clock } = newTable();
    await append(table, "SELECT 1 AS id", {
      properties: { "delta.deletedFileRetentionDuration": "0 hours" },
    });
    const abandoned = await begin(table, "SELECT 2 AS id");
    clock.time += 23 * HOUR;
    const running = await begin(table, "SELECT 3 AS id");
    clock.time += 2 * HOUR;
    expect((await vacuum(catalog, table)).files).toEqual(abandoned.added.map(({ path }) => path));
    await running.commit({ operation: "WRITE" });
    expect(await ids(table)).toEqual([1, 3]);
  });

  test("escaped paths are matched with their objects", async () => {
    const { catalog, table, store } = newTable();
    const rows = `SELECT 1 AS id, TIMESTAMPTZ '2020-01-01 10:30:00' AS "_at", '50% a+b' AS "p q"`;
    const [old] = (await append(table, rows, { partitionColumns: ["_at", "p q"] })).files;
    const [live] = (await overwrite(table, rows)).files;
    expect((await vacuum(catalog, table, { retainHours: 0, skipGuard: true })).files).toEqual([
      decodeURIComponent(old?.path ?? ""),
    ]);
    const left = (await store.list(table.root)).filter(({ path }) => path.endsWith(".parquet"));
    expect(left.map(({ path }) => path)).toEqual([table.root + decodeURIComponent(live?.path ?? "")]);
  });

  test("nothing is deleted if a live file is not in the listing", async () => {
    const { catalog, table, store, clock } = newTable();
    const [file] = (await append(table, "SELECT 1 AS id")).files;
    await store.put(`${table.root}spelt-otherwise.parquet`, await store.read(table.root + file?.path));
    await store.delete(table.root + file?.path);
    clock.time += 30 * DAY;
    await expect(vacuum(catalog, table)).rejects.toMatchObject({ code: "corrupt-table" });
    expect(await store.head(`${table.root}spelt-otherwise.parquet`)).toBeDefined();
  });

  test("less than the table's retention is refused, with the way to allow it", async () => {
    const { catalog, table } = newTable();
    await append(table, "SELECT 1 AS id");
    await expect(vacuum(catalog, table, { retainHours: 167 })).rejects.toThrow(
      /168 hours.*deletedFileRetentionDuration/,
    );
    expect((await vacuum(catalog, table, { retainHours: 168 })).files).toEqual([]);
  });

  test("a longer retention than the table's holds after a checkpoint has dropped the tombstones", async () => {
    const { catalog, table, clock } = newTable();
    await append(table, "SELECT 1 AS id", { properties: { "delta.checkpointInterval": "1" } });
    clock.time += 15 * DAY;
    await overwrite(table, "SELECT 2 AS id");
    clock.time += 10 * DAY;
    await append(table, "SELECT 3 AS id");
    expect((await vacuum(catalog, reopen(table), { retainHours: 20 * 24 })).files).toEqual([]);
    expect((await vacuum(catalog, reopen(table))).files).toHaveLength(1);
  });

  test("hidden folders and nested tables stay, and old change data goes", async () => {
    const { catalog, table, store, clock } = newTable();
    await append(table, "SELECT 1 AS id", { properties: { "delta.enableChangeDataFeed": "true" } });
    const deletion = await begin(table);
    await deleteWhere(deletion, "true");
    await deletion.commit({ operation: "DELETE" });
    for (const path of ["_malformed/a.csv", ".keep", "inner/_delta_log/0.json", "inner/a.parquet"])
      await store.put(table.root + path, Buffer.from("x"));
    clock.time += 8 * DAY;
    expect((await vacuum(catalog, table)).files).toEqual([
      expect.stringMatching(/^_change_data\//),
      expect.stringMatching(/^part-/),
    ]);
  });

  test("with no retention, committed change data goes at once", async () => {
    const { catalog, table } = newTable();
    await append(table, "SELECT 1 AS id", { properties: { "delta.enableChangeDataFeed": "true" } });
    const deletion = await begin(table);
    await deleteWhere(deletion, "true");
    await deletion.commit({ operation: "DELETE" });
    const { files } = await vacuum(catalog, table, { retainHours: 0, skipGuard: true });
    expect(files).toEqual([expect.stringMatching(/^_change_data\//), expect.stringMatching(/^part-/)]);
  });

  test("what a lagging stage has yet to read stays, files and log, until it catches up", async () => {
    const { catalog, table, clock } = newTable();
    await append(table, "SELECT 1 AS id", { properties: { "delta.checkpointInterval": "1" } });
    await deriveFrom(catalog, table);
    await overwrite(table, "SELECT 2 AS id");
    clock.time += 100 * DAY;
    await overwrite(table, "SELECT 3 AS id");
    clock.time += 100 * DAY;
    expect(await vacuum(catalog, reopen(table))).toMatchObject({ files: [], logFilesDeleted: 0 });
    expect(await ids(reopen(table), 0)).toEqual([1]);
    await deriveFrom(catalog, table);
    expect(await vacuum(catalog, table)).toMatchObject({ files: { length: 2 }, logFilesDeleted: 3 });
  });
});

describe("log clean-up", () => {
  async function dailyCommits(days: number, properties: Record<string, string>) {
    const lake = newTable();
    for (let id = 0; id < days; id++) {
      await append(lake.table, `SELECT ${id} AS id`, { properties });
      lake.clock.time += DAY;
    }
    return lake;
  }

  test("it keeps the newest expired checkpoint, its commit and all that follows", async () => {
    const { catalog, table } = await dailyCommits(12, {
      "delta.checkpointInterval": "3",
      "delta.logRetentionDuration": "interval 4 days",
    });
    await vacuum(catalog, table);
    expect(await ids(reopen(table), 6)).toHaveLength(7);
    expect(await reopen(table).commits(6, 11)).toHaveLength(6);
    await expect(table.snapshotAt(5)).rejects.toThrow(/no longer in its log. The oldest version is 6/);
  });

  test.each([
    [
      "no checkpoint has expired",
      { "delta.checkpointInterval": "5", "delta.logRetentionDuration": "2 days" },
    ],
    [
      "it is switched off",
      {
        "delta.checkpointInterval": "1",
        "delta.logRetentionDuration": "1 day",
        "delta.enableExpiredLogCleanup": "false",
      },
    ],
  ])("it deletes nothing when %s", async (_, properties) => {
    const { catalog, table } = await dailyCommits(6, properties);
    expect((await vacuum(catalog, table)).logFilesDeleted).toBe(0);
  });

  test("it does not trust a checkpoint that it cannot read", async () => {
    const { catalog, table, store } = await dailyCommits(4, {
      "delta.checkpointInterval": "2",
      "delta.logRetentionDuration": "1 hour",
    });
    await store.put(checkpointPath(table, 2), Buffer.from("torn"));
    await expect(vacuum(catalog, table)).rejects.toMatchObject({ code: "corrupt-table" });
    expect(await ids(reopen(table))).toHaveLength(4);
  });
});
