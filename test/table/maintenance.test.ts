import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { renderHealth } from "../../cli/health.js";
import { DAY } from "../../shared/clock.js";
import { commitPath } from "../../shared/delta/log-files.js";
import { fileLiteral } from "../../shared/engine/fragments.js";
import { StoreLedger } from "../../shared/ledger/store-ledger.js";
import type { StageContext, StageRecord } from "../../shared/pipeline/context.js";
import { compactNow, planMaintenance, runMaintenance } from "../../shared/pipeline/maintenance/compact.js";
import { Pipelines } from "../../shared/spec/pipelines.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import { tableHealth } from "../../shared/table/maintenance/health.js";
import { testCatalog } from "../support/catalog.js";
import { corpusPath, hasCorpus } from "../support/corpus.js";
import { temporaryFolder } from "../support/temporary.js";
import { append, engine, ids, reopen, select, TestClock } from "./lake.js";
import { spyOn } from "./spy.js";

function newLake() {
  const clock = new TestClock();
  const { store, requests } = spyOn(new MemoryStore(clock));
  const [queue, records, warnings]: [object[], StageRecord[], string[]] = [[], [], []];
  const context: StageContext = {
    catalog: testCatalog(store, engine, clock),
    landing: new MemoryStore(),
    ledger: new StoreLedger(new MemoryStore(), ""),
    queues: { send: async (_, message) => void queue.push(JSON.parse(JSON.stringify(message))) },
    pipelines: new Pipelines(temporaryFolder(), engine),
    clock,
    report: { progress() {}, warn: (text) => warnings.push(text), record: (record) => records.push(record) },
  };
  /** The timer fires, and other instances take its messages. */
  const tick = async () => {
    await planMaintenance(context);
    const messages = queue.splice(0);
    for (const message of messages)
      await runMaintenance({ ...context, catalog: testCatalog(store, engine, clock) }, message);
    return messages;
  };
  return { context, clock, requests, records, warnings, tick, table: context.catalog.table("bronze.t") };
}

test("the timer merges, later vacuums, and then finds nothing to do with three requests a table", async () => {
  const { table, clock, tick, requests, records } = newLake();
  for (const id of [1, 2, 3]) await append(table, `SELECT ${id} AS id`);
  expect(await tick()).toMatchObject([{ task: "optimize" }, { task: "vacuum" }]);
  expect(records[0]).toMatchObject({
    stage: "compact",
    outcome: "done",
    table: "bronze.t",
    numFilesRemoved: 3,
    numFilesAdded: 1,
  });
  clock.time += 6 * DAY;
  expect(await tick()).toEqual([]);
  clock.time += DAY;
  await tick();
  expect(records.at(-1)).toMatchObject({ task: "vacuum", numFilesDeleted: 3 });

  clock.time += 400 * DAY;
  requests.length = 0;
  expect(await tick()).toEqual([]);
  expect(requests.filter(({ method }) => method !== "folders")).toHaveLength(3);
  expect(await ids(table)).toEqual([1, 2, 3]);
});

test("a large job is queued in batches, which may be repeated or come in any order", async () => {
  const { context, table } = newLake();
  const rows = "SELECT i AS id, i AS p FROM range(510) r(i)";
  for (let count = 0; count < 2; count++) await append(table, rows, { partitionColumns: ["p"] });
  const messages: object[] = [];
  await planMaintenance({ ...context, queues: { send: async (_, message) => void messages.push(message) } });
  expect(messages).toMatchObject([{ piece: 0 }, { piece: 1 }, { task: "vacuum" }]);
  for (const message of [...messages.toReversed(), ...messages]) await runMaintenance(context, message);
  expect(await tableHealth(table)).toMatchObject({
    version: 3,
    files: 510,
    rows: 1020,
    advice: [expect.stringContaining("510 partitions")],
  });
});

test("the timer keeps a table in the order that it declares", async () => {
  const { table, tick } = newLake();
  await append(table, "SELECT unnest([3, 1, 2]) AS id", {
    properties: { "lakelet.zorderBy": '["id", "dropped"]' },
  });
  await tick();
  expect(await select(table, "FROM t")).toEqual([{ id: 1 }, { id: 2 }, { id: 3 }]);
  expect(await tick()).toEqual([]);
});

test("a damaged table, a dropped one and an invalid message each fail alone", async () => {
  const { context, table, tick, warnings } = newLake();
  const damaged = context.catalog.table("bronze.damaged");
  await damaged.store.put(commitPath(damaged, 0), Buffer.from("{"));
  for (const id of [1, 2]) await append(table, `SELECT ${id} AS id`);
  await tick();
  await runMaintenance(context, { task: "optimize", table: "gold.gone", version: 3, piece: 0 });
  await runMaintenance(context, "nonsense");
  expect(warnings).toEqual([expect.stringContaining("bronze.damaged"), expect.stringContaining("Ignored")]);
  expect((await table.existing()).files).toHaveLength(1);
  expect((await compactNow(context)).map(({ error }) => Boolean(error))).toEqual([true, false]);
});

test("health says what there is and what to do", async () => {
  const { context, table, clock } = newLake();
  for (const id of [1, 2]) await append(table, `SELECT ${id} AS id, 'x' AS text`);
  const before = await tableHealth(table);
  expect(before).toMatchObject({
    version: 1,
    rows: 2,
    columns: 2,
    files: 2,
    smallFiles: 2,
    lastOptimized: null,
  });
  expect(renderHealth(before)).toMatch(/small files +2\n.*advice +OPTIMIZE would merge 2 files into 1/s);
  await compactNow(context, table.name);
  const now = new Date(clock.now()).toISOString();
  expect(await tableHealth(table)).toMatchObject({
    files: 1,
    removedFiles: 2,
    lastOptimized: now,
    lastVacuumed: now,
    advice: [],
  });
  clock.time += 8 * DAY;
  expect((await tableHealth(table)).advice).toEqual([expect.stringContaining("VACUUM can delete 2 files")]);
});

test.skipIf(!hasCorpus)(
  "retail, loaded one file a commit, compacts to a few files while the loads go on",
  async () => {
    const { table, tick } = newLake();
    const folder = temporaryFolder();
    execFileSync("tar", ["-xzf", corpusPath("data/retail/retail-by-day.tar.gz"), "-C", folder]);
    const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) =>
      name.endsWith(".csv"),
    );
    const header = readFileSync(`${folder}/${files[0]}`, "utf8").split(/\r?\n/, 1)[0] ?? "";
    const options = `auto_detect = false, header = true, columns = {${header.split(",").map((name) => `${name}: 'VARCHAR'`)}}`;
    const read = (names: string[]) =>
      `FROM read_csv([${names.map((name) => fileLiteral(`${folder}/${name}`))}], ${options})`;

    const loader = reopen(table);
    const ticks: Promise<unknown>[] = [];
    for (const [index, name] of files.entries()) {
      await append(loader, read([name]));
      if (index % 100 === 99) ticks.push(tick());
    }
    await Promise.all(ticks);
    await tick();

    const snapshot = await table.existing();
    const operations = (await table.commits(0, snapshot.version)).map(({ info }) => info?.operation);
    expect(operations.filter((operation) => operation === "WRITE")).toHaveLength(305);
    expect(operations.indexOf("OPTIMIZE")).toBeLessThan(operations.lastIndexOf("WRITE"));
    expect(snapshot.files.length).toBeLessThanOrEqual(2);
    const checksum = "SELECT count(*) AS n, sum(hash(t)) AS sum FROM";
    expect(await select(table, `${checksum} t`)).toEqual(
      await select(table, `${checksum} (${read(files)}) AS t`),
    );
  },
);
