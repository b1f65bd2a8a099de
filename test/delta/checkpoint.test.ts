import { cpSync } from "node:fs";
import fc from "fast-check";
import { parquetMetadata, parquetSchema } from "hyparquet";
import { describe, expect, test, vi } from "vitest";
import { DAY } from "../../shared/clock.js";
import { fileKey } from "../../shared/delta/actions.js";
import { writeCheckpoint } from "../../shared/delta/checkpoint-writer.js";
import { LayeredMap } from "../../shared/delta/layered-map.js";
import { checkpointPath, commitPath, pointerPath } from "../../shared/delta/log-files.js";
import { columnStats } from "../../shared/delta/stats.js";
import { optimize } from "../../shared/table/maintenance/optimize.js";
import type { Table } from "../../shared/table/table.js";
import { corpusPath, hasCorpus } from "../support/corpus.js";
import { temporaryFolder } from "../support/temporary.js";
import { append, begin, deleteWhere, ids, newTable, reopen, select } from "../table/lake.js";

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);

async function withCommits(count: number, properties = {}) {
  const lake = newTable();
  for (const id of upTo(count)) await append(lake.table, `SELECT ${id} AS id`, { properties });
  return lake;
}

async function checkpoints({ store, root }: Table) {
  return (await store.list(root))
    .flatMap(({ path }) => /(\d+)\.checkpoint/.exec(path)?.[1] ?? [])
    .map(Number);
}

function copyOf(name: string) {
  const folder = temporaryFolder();
  cpSync(corpusPath("delta", name, "table"), folder, { recursive: true });
  return newTable().catalog.tableAt(folder);
}

test("checkpoints come every ten commits, or as delta.checkpointInterval says", async () => {
  expect(await checkpoints((await withCommits(12)).table)).toEqual([10]);
  expect(await checkpoints((await withCommits(8, { "delta.checkpointInterval": "3" })).table)).toEqual([
    3, 6,
  ]);
});

test("a regular checkpoint is left out just after another one", async () => {
  const { table, clock } = await withCommits(9);
  await writeCheckpoint(table, await table.existing(), clock.now());
  const cold = reopen(table);
  for (const id of upTo(12)) await append(cold, `SELECT ${id} AS id`);
  expect(await checkpoints(table)).toEqual([8, 20]);
});

test("a checkpoint alone gives the state that the commits gave", async () => {
  const { table, store, clock } = newTable();
  const definition = {
    partitionColumns: ["__proto__"],
    properties: { "delta.feature.domainMetadata": "supported", empty: "" },
  };
  await append(table, `SELECT unnest([1, 2, 3]) AS id, unnest(['é', NULL, 'x']) AS "__proto__"`, definition);
  const transaction = await begin(table);
  await deleteWhere(transaction, "id = 3");
  transaction.setTxn("big", -(2 ** 52));
  const warm = await transaction.commit({ operation: "DELETE" });
  const txns = [...warm.txns.values()];
  await writeCheckpoint(table, warm, clock.now());
  for (const version of [0, 1]) await store.delete(commitPath(table, version));

  const cold = await reopen(table).existing();
  const checkpointed = (file: object) => ({ ...file, dataChange: false });
  expect(cold.files).toEqual(warm.files.map(checkpointed));
  expect([...cold.tombstones.values()]).toEqual([...warm.tombstones.values()].map(checkpointed));
  expect([cold.protocol, cold.metadata, [...cold.txns.values()]]).toEqual([
    warm.protocol,
    warm.metadata,
    txns,
  ]);
  expect((await append(reopen(table), "SELECT 4 AS id")).version).toBe(2);
});

test("a checkpoint of many pages and row groups keeps every map with its row", async () => {
  const { table, clock } = newTable();
  const [file = expect.fail()] = (
    await append(table, "SELECT 1 AS id, 'a' AS p", { partitionColumns: ["p"] })
  ).files;
  const transaction = await begin(table);
  transaction.add(
    upTo(60_000).map((index) => ({
      path: `f${index}`,
      size: 1,
      modificationTime: 0,
      dataChange: true,
      partitionValues: { p: `${file.path}${index}` },
    })),
  );
  await writeCheckpoint(table, await transaction.commit({ operation: "WRITE" }), clock.now());
  const { files } = await reopen(table).existing();
  expect(
    files.filter(({ path, partitionValues }) => partitionValues.p === file.path + path.slice(1)),
  ).toHaveLength(60_000);
});

test("a checkpoint has explicit types in Spark's order, whatever it holds", async () => {
  const { table, store } = await withCommits(11);
  const { children } = parquetSchema(
    parquetMetadata(new Uint8Array(await store.read(checkpointPath(table, 10))).buffer),
  );
  expect(children.map(({ element }) => element.name)).toEqual([
    "txn",
    "add",
    "remove",
    "metaData",
    "protocol",
    "domainMetadata",
  ]);
  expect(children[2]?.children.map(({ element }) => element.converted_type ?? element.type)).toEqual([
    "UTF8",
    "INT64",
    "BOOLEAN",
    "BOOLEAN",
    "MAP",
    "INT64",
    undefined,
    "INT64",
    "INT64",
  ]);
});

test("_last_checkpoint counts actions, and names no parts", async () => {
  const { table, store } = await withCommits(11);
  const pointer = JSON.parse(Buffer.from(await store.read(pointerPath(table))).toString());
  expect(pointer).toEqual({ version: 10, size: 13, numOfAddFiles: 11, sizeInBytes: expect.any(Number) });
});

test.each(["", "{", "null", '{"version":2}', '{"version":999}'])(
  "the table opens when _last_checkpoint holds %j",
  async (text) => {
    const { table, store } = await withCommits(6, { "delta.checkpointInterval": "2" });
    await store.put(pointerPath(table), Buffer.from(text));
    expect(await ids(reopen(table))).toEqual(upTo(6));
  },
);

test("a damaged checkpoint is skipped while the commits before it exist, and named when they do not", async () => {
  const { table, store } = await withCommits(6, { "delta.checkpointInterval": "4" });
  await store.put(checkpointPath(table, 4), Buffer.from("PAR1 half a file"));
  expect(await ids(reopen(table))).toEqual(upTo(6));
  await store.delete(commitPath(table, 0));
  await expect(reopen(table).snapshot()).rejects.toThrow(/unreadable checkpoint.*04\.checkpoint\.parquet/);
});

test("a damaged checkpoint that is skipped is reported once", async () => {
  const { table, store } = await withCommits(6, { "delta.checkpointInterval": "4" });
  const reader = newTable(store);
  await store.put(checkpointPath(table, 4), Buffer.from("PAR1 half a file"));
  expect(await ids(reader.table)).toEqual(upTo(6));
  await reader.table.snapshot();
  expect(reader.warnings).toEqual([
    expect.stringMatching(/bronze.t has an unreadable checkpoint.*04\.checkpoint\.parquet.*read instead/),
  ]);
});

test("a damaged commit is named with its line", async () => {
  const { table, store } = await withCommits(1);
  await store.put(commitPath(table, 1), Buffer.from('{"commitInfo":{}}\n{"add":{"pa'));
  await expect(table.snapshot()).rejects.toMatchObject({
    code: "corrupt-table",
    at: { file: commitPath(table, 1), line: 2 },
  });
});

test("a checkpoint that cannot be written is reported, and does not fail its commit", async () => {
  const { table, store, warnings } = await withCommits(10);
  vi.spyOn(store, "put").mockRejectedValue(new Error("throttled"));
  expect((await append(table, "SELECT 10 AS id")).version).toBe(10);
  expect(warnings).toEqual(["The checkpoint of bronze.t at version 10 was not written: throttled"]);
  expect(await ids(reopen(table))).toEqual(upTo(11));
});

test("txns outlive checkpoints, until their retention if one is set", async () => {
  const { table, clock } = await withCommits(1, { "delta.checkpointInterval": "1" });
  const transaction = await begin(table);
  const appIds = async () => [...(await reopen(table).existing()).txns.values()].map(({ appId }) => appId);
  for (const appId of ["stream", "lakelet:upload"]) transaction.setTxn(appId, 1);
  await transaction.commit({ operation: "WRITE" });
  clock.time += 400 * DAY;
  await append(table, "SELECT 1 AS id");
  expect(await appIds()).toEqual(["lakelet:upload", "stream"]);
  await append(table, undefined, { properties: { "delta.setTransactionRetentionDuration": "30 days" } });
  expect(await appIds()).toEqual(["lakelet:upload"]);
});

test("a layered map behaves as a map, and its earlier versions do not change", () => {
  const change = fc.tuple(fc.nat(300).map(String), fc.option(fc.nat(), { nil: undefined }));
  const history = fc.array(fc.array(change, { maxLength: 20 }), { maxLength: 60, size: "max" });
  fc.assert(
    fc.property(history, (steps) => {
      let [layered, model] = [new LayeredMap<number>(), new Map<string, number | undefined>()];
      const versions = steps.map((changes) => {
        layered = layered.with(new Map(changes));
        model = new Map([...new Map([...model, ...changes])].filter(([, value]) => value !== undefined));
        return { layered, model };
      });
      for (const { layered, model } of versions) {
        expect([layered.size, layered.get("7"), [...layered].sort()]).toEqual([
          model.size,
          model.get("7"),
          [...model].sort(),
        ]);
      }
    }),
    { seed: 1, numRuns: 15 },
  );
});

describe.skipIf(!hasCorpus)("on other engines' tables", () => {
  test.each([
    "dv-partitioned-with-checkpoint",
    "dv-with-columnmapping",
    "delta-rs-delta-0.8.0-special-partition",
  ])("rewriting %s removes each file by its own path and deletion vector", async (name) => {
    const table = copyOf(name);
    const [before, rows] = [await table.existing(), await select(table)];
    await optimize(table, {
      zorderBy: before.schema
        .map((c) => c.name)
        .filter((c) => !before.partitionColumns.includes(c))
        .slice(0, 1),
    });
    const [commit] = await table.commits(before.version + 1, before.version + 1);
    expect(commit?.removes.map(fileKey).sort()).toEqual(before.files.map(fileKey).sort());
    expect(await select(newTable().catalog.tableAt(table.store.url))).toEqual(rows);
  });

  test.each([
    "dv-partitioned-with-checkpoint",
    "v2-checkpoint-json",
    "kernel-rs-v1-single-part-struct-stats-only",
  ])("our checkpoint of %s gives the same rows", async (name) => {
    const table = copyOf(name);
    const rows = await select(table);
    await append(table, undefined, { properties: { "delta.checkpointInterval": "1" } });
    expect(await checkpoints(table)).toContain((await table.existing()).version);
    expect(await select(newTable().catalog.tableAt(table.store.url))).toEqual(rows);
  });

  test("struct statistics are read as JSON ones are", async () => {
    const snapshot = await copyOf("kernel-rs-v1-single-part-struct-stats-only").existing();
    expect(snapshot.files.map((file) => columnStats(snapshot, file, "id").min).sort()).toEqual([
      "1",
      "2",
      "3",
      "4",
      "5",
    ]);
  });

  test("compacted log files stand in for commits that are gone", async () => {
    const table = copyOf("kernel-rs-compacted-log-files-table");
    const rows = await select(table);
    for (const version of upTo(16)) await table.store.delete(commitPath(table, version));
    expect(await select(newTable().catalog.tableAt(table.store.url))).toEqual(rows);
  });
});
