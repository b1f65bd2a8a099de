import { readdirSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { LakeletError } from "../../../shared/errors.js";
import { propagate } from "../../../shared/pipeline/runtime/propagate.js";
import { runPipeline } from "../../../shared/pipeline/runtime/run.js";
import { Transaction } from "../../../shared/table/write/transaction.js";
import { type TestLake, testLake } from "../../support/lake.js";
import { TIMEOUT, timedLake } from "./timed-lake.js";

const pipeline = (rule = "else: quarantine", more = "") => `
clean:
  steps:
    - filter: id % 7 <> 0
    - derive: { twice: amount * 2 }
  expect:
    positive: { check: amount > 0, ${rule} }
  ${more}
transform:
  totals:
    sql: SELECT kind, count(*) AS n, sum(twice) AS total FROM silver.p GROUP BY kind
`;

interface Row {
  id: number;
  kind: string;
  amount: number;
}

/** Enough for a few pieces. */
function rowsFrom(first: number, count = 6000): Row[] {
  return Array.from({ length: count }, (_, index) => first + index).map((id) => ({
    id,
    kind: `kind ${id % 3}`,
    amount: id % 50 === 0 ? -1 : 1 + (id % 11),
  }));
}

function csv(rows: object[]) {
  return [Object.keys(rows[0]), ...rows.map(Object.values)].join("\n");
}

function withSmallPieces<Lake extends Pick<TestLake, "catalog">>(lake: Lake) {
  lake.catalog.engine.limits.diskBytes = 500_000;
  return lake;
}

/** Compares the tables with the pipeline's meaning, and the folders with the logs. */
async function expectTables(lake: TestLake, rows: Row[], stopped: Row[] = []) {
  const [passed, isolated] = [rows, stopped].map((some) => some.filter(({ id }) => id % 7 !== 0));
  const kept = passed.filter(({ amount }) => amount > 0);
  const refused = [...passed.filter(({ amount }) => amount <= 0), ...isolated];
  const listed = (some: Row[]) => some.map(({ id, amount }) => [id, amount * 2]).sort(([a], [b]) => a - b);
  expect(await lake.values("SELECT id, twice FROM silver.p ORDER BY id")).toEqual(listed(kept));
  expect(await lake.values("SELECT id, twice FROM quarantine.p ORDER BY id")).toEqual(listed(refused));
  const totals = [...new Set(kept.map(({ kind }) => kind))].sort().map((kind) => {
    const own = kept.filter((row) => row.kind === kind);
    return [kind, own.length, own.reduce((sum, { amount }) => sum + amount * 2, 0)];
  });
  expect(await lake.values("FROM gold.totals ORDER BY kind")).toEqual(totals);
  const counted = "SELECT name, sum(rows) FROM quality.p WHERE measure = 'rows' GROUP BY name";
  expect(Object.fromEntries(await lake.values(counted))).toMatchObject({
    bronze: rows.length + stopped.length,
    silver: kept.length,
    quarantined: refused.length,
  });
  for (const layer of ["silver", "quarantine"]) {
    const table = lake.catalog.table(`${layer}.p`);
    const commits = await table.commits(0, (await table.existing()).version);
    expect(dataFiles(lake, layer)).toHaveLength(commits.flatMap(({ adds }) => adds).length);
  }
}

function dataFiles({ folder }: TestLake, layer: string) {
  const paths = readdirSync(folder, { recursive: true }) as string[];
  return paths.filter((path) => path.startsWith(join("lake", layer)) && path.endsWith(".snappy.parquet"));
}

const { commit } = Transaction.prototype;
const beforeCommits = new Map<string, () => unknown>();

/** Calls `act` before each commit to a table. */
function beforeCommit(table: string, act: () => unknown) {
  beforeCommits.set(table, act);
  vi.spyOn(Transaction.prototype, "commit").mockImplementation(async function (operation) {
    await beforeCommits.get(this.table.name)?.();
    return commit.call(this, operation);
  });
}

function once(act: () => unknown) {
  return vi.fn().mockImplementationOnce(act);
}

afterEach(() => {
  vi.restoreAllMocks();
  beforeCommits.clear();
});

test.each([
  ["a new lake", pipeline(), undefined],
  ["a rule that could stop the upload", pipeline("else: quarantine, tolerance: 10%"), undefined],
  ["a partitioned table", pipeline(undefined, "partition_by: [kind]"), undefined],
  ["a table that has rows", pipeline(), "earlier.csv"],
  ["a replaced upload", pipeline(), "a.csv"],
])("silver's files are written before bronze commits: %s", async (_, yaml, earlier) => {
  const lake = withSmallPieces(await testLake({ p: yaml }));
  const [old, rows] = [rowsFrom(10_001, 60), rowsFrom(1)];
  if (earlier) await lake.run("p", { [earlier]: csv(old) });
  const before = dataFiles(lake, "silver");
  let early: string[] = [];
  beforeCommit(
    "bronze.p",
    () => (early = dataFiles(lake, "silver").filter((path) => !before.includes(path))),
  );

  expect((await lake.run("p", { "a.csv": csv(rows) })).ok).toBe(true);
  expect(early.length).toBeGreaterThan(1);
  expect(dataFiles(lake, "silver")).toEqual(expect.arrayContaining(early));
  await expectTables(lake, earlier === "earlier.csv" ? [...rows, ...old] : rows);
});

test("a large Parquet file that is read in place is written in parts too", async () => {
  const lake = withSmallPieces(await testLake({ p: pipeline() }));
  const rows = rowsFrom(1, 20_000);
  const [text, file] = [lake.write("rows.csv", csv(rows)), join(lake.folder, "a.parquet")];
  await lake.catalog.engine.withConnection((connection) =>
    connection.run(`COPY (FROM '${text}') TO '${file}' (ROW_GROUP_SIZE 2048, COMPRESSION uncompressed)`),
  );
  expect((await runPipeline(lake.context, "p", [file])).ok).toBe(true);
  expect(dataFiles(lake, "bronze").length).toBeGreaterThan(2);
  await expectTables(lake, rows);
});

test("gold takes its groups from the early work, and reads none of those files again", async () => {
  const lake = withSmallPieces(await testLake({ p: pipeline() }));
  const rows = rowsFrom(1);
  const hidden = new Map<string, Buffer>();
  beforeCommit("bronze.p", () => {
    for (const path of dataFiles(lake, "silver")) hidden.set(path, readFileSync(join(lake.folder, path)));
  });
  beforeCommit("silver.p", () => hidden.forEach((_, path) => void lake.write(path, "not Parquet")));
  expect((await lake.run("p", { "a.csv": csv(rows) })).failures).toEqual([]);
  expect(hidden.size).toBeGreaterThan(1);
  for (const [path, bytes] of hidden) lake.write(path, bytes);
  await expectTables(lake, rows);
});

test("an upload that a rule stops on its last rows reaches only quarantine", async () => {
  const lake = withSmallPieces(await testLake({ p: pipeline("else: quarantine, tolerance: 3%") }));
  const rows = rowsFrom(1).map((row) => (row.id > 5800 ? { ...row, amount: -1 } : row));
  const good = rowsFrom(10_001);
  expect((await lake.run("p", { "a.csv": csv(rows), "b.csv": csv(good) })).ok).toBe(false);
  await expectTables(lake, good, rows);
});

test("a last row or a later upload that changes the columns leaves nothing of the early work", async () => {
  const lake = withSmallPieces(await testLake({ p: pipeline() }));
  const [first, second] = [rowsFrom(1), [...rowsFrom(10_001), { id: 20_000, kind: "x", amount: 0.25 }]];
  const third = rowsFrom(30_001, 5).map((row) => ({ ...row, note: "new" }));
  expect((await lake.run("p", { "a.csv": csv(first), "b.csv": csv(second), "c.csv": csv(third) })).ok).toBe(
    true,
  );
  await expectTables(lake, [...first, ...second, ...third]);
});

test("an upload that fails on its last row leaves no file in silver", async () => {
  const lake = withSmallPieces(await testLake({ p: pipeline() }));
  const written = vi.spyOn(Transaction.prototype, "insert");
  beforeCommit("bronze.p", () => Promise.reject(new LakeletError("bad-file", "refused")));
  expect((await lake.run("p", { "a.csv": csv(rowsFrom(1)) })).ok).toBe(false);
  expect(written.mock.contexts.map(({ table }) => table.name)).toContain("silver.p");
  expect([...dataFiles(lake, "silver"), ...dataFiles(lake, "quarantine")]).toEqual([]);
});

test.each([
  [1, true],
  [Number.POSITIVE_INFINITY, false],
])("an upload that runs out of room %d times beside the early work is tried alone", async (times, ok) => {
  const lake = withSmallPieces(await testLake({ p: pipeline() }));
  const { insertFile } = Transaction.prototype;
  let calls = 0;
  vi.spyOn(Transaction.prototype, "insertFile").mockImplementation(function (connection, path) {
    if (++calls > 1 && calls <= 1 + times) return Promise.reject(new LakeletError("too-large", "no room"));
    return insertFile.call(this, connection, path);
  });
  const rows = rowsFrom(1);
  expect((await lake.run("p", { "a.csv": csv(rows) })).ok).toBe(ok);
  if (ok) await expectTables(lake, rows);
  else expect(dataFiles(lake, "silver")).toEqual([]);
});

test("a file that is overwritten meanwhile, keeping its size and modification time, is read again", async () => {
  const lake = withSmallPieces(await testLake({ p: pipeline() }));
  const before = rowsFrom(1);
  const after = before.map((row) => ({ ...row, kind: row.kind.toUpperCase() }));
  const write = (rows: Row[]) => {
    const file = lake.write("a.csv", csv(rows));
    utimesSync(file, 1e9, 1e9);
    return file;
  };
  const file = write(before);
  const { insertFile } = Transaction.prototype;
  vi.spyOn(Transaction.prototype, "insertFile").mockImplementationOnce(function (connection, path) {
    write(after);
    return insertFile.call(this, connection, path);
  });
  expect((await runPipeline(lake.context, "p", [file])).ok).toBe(true);
  await expectTables(lake, after);
});

test("a constraint that is added meanwhile judges the rows that were cleaned before it", async () => {
  const lake = withSmallPieces(await testLake({ p: pipeline() }));
  const old = rowsFrom(10_001, 60);
  await lake.run("p", { "old.csv": csv(old) });
  const alter = "ALTER TABLE silver.p ADD CONSTRAINT not_five CHECK (id <> 5)";
  beforeCommit("bronze.p", () => lake.sql(alter, { propagate: false }));
  const { failures } = await lake.run("p", { "a.csv": csv(rowsFrom(1)) });
  expect(failures).toEqual([expect.objectContaining({ message: expect.stringContaining("not_five") })]);
  await expectTables(lake, old);
});

test.each(["silver.p", "quarantine.p", "quality.p", "gold.totals"])(
  "when the commit to %s is lost, the next attempt or the next process ends with the same tables",
  async (table) => {
    const lake = withSmallPieces(await testLake({ p: pipeline() }));
    const [first, second] = [rowsFrom(1), rowsFrom(10_001)];
    beforeCommit(
      table,
      once(() => Promise.reject(new LakeletError("conflict", "another worker won"))),
    );
    expect((await lake.run("p", { "a.csv": csv(first) })).ok).toBe(true);
    await expectTables(lake, first);

    beforeCommit(
      table,
      once(() => Promise.reject(new Error("killed"))),
    );
    await expect(lake.run("p", { "b.csv": csv(second) })).rejects.toThrow("killed");
    await propagate(lake.context, ["bronze.p"]);
    await expectTables(lake, [...first, ...second]);
  },
);

test("in a worker it takes at most one short turn from the upload, and the queue does the rest", async () => {
  const lake = withSmallPieces(await timedLake(pipeline()));
  const rows = rowsFrom(1, 24_000);
  lake.slowWrites("silver.p", () => TIMEOUT / 60);
  let early = 0;
  beforeCommit("bronze.p", () => (early = dataFiles(lake, "silver").length));
  await lake.put("p/a.csv", csv(rows));
  await lake.worker.ingest({ paths: ["p/a.csv"] });
  await lake.drain();
  expect(early).toBeGreaterThan(0);
  expect(early).toBeLessThanOrEqual(6);
  expect(dataFiles(lake, "bronze").length).toBeGreaterThan(6);
  await expectTables(lake, rows);
});
