import { expect, test } from "vitest";
import { stringify } from "yaml";
import { qualityReport } from "../../shared/pipeline/report/quality.js";
import { rebuild } from "../../shared/pipeline/runtime/rebuild.js";
import { expectCloseRows } from "../support/close-rows.js";
import { type TestLake, testLake } from "../support/lake.js";
import { Random } from "../support/random.js";
import { setEverywhere } from "../support/table-features.js";

const CHANGES = 7;

const ROW_STEPS = [
  { filter: "n IS DISTINCT FROM 3" },
  { derive: { n: "n - 1" } },
  { derive: { id: "id % 4" } },
  { fill: { n: 0 } },
  { drop_nulls: ["tag"] },
  { drop_nulls: "any" },
  { cast: { n: "integer" } },
];
const KEYED_STEPS = [
  { dedupe: {} },
  { dedupe: { keys: ["id"] } },
  { dedupe: { keys: ["id", "tag"], keep: "last" } },
  { dedupe: { keys: ["id"], keep: "last", order_by: "seq" } },
  { dedupe: { keys: ["id"], order_by: "seq", delete_when: "tag = 'c'" } },
  { dedupe: { keys: ["id"], order_by: "seq", history: true, delete_when: "tag = 'c'" } },
  { impute: { n: "median" } },
];
const RULES = {
  positive: { check: "n > 0", else: "quarantine" },
  small: { check: "n < 8", else: "drop" },
  tagged: { check: "tag IS NOT NULL", else: "warn" },
  mostly_early: { check: "seq < 4", else: "warn", tolerance: 0.6 },
  sizeable: { min_rows: 2, else: "fail" },
};
const GOLD = {
  picked: { sql: "SELECT id, tag FROM silver.p WHERE n > 1" },
  sums: {
    sql: "SELECT tag, count(*) AS c, sum(n) AS total, avg(n) AS mean, min(seq) AS low FROM silver.p GROUP BY tag",
  },
  overall: { sql: "SELECT max(total) AS high, count(*) AS c FROM gold.sums" },
  refused: { sql: "SELECT _reason, count(*) AS c FROM quarantine.p GROUP BY 1" },
};

function randomPipeline(random: Random) {
  const rowSteps = () => ROW_STEPS.filter(() => random.chance(0.2));
  const steps = [...rowSteps(), ...(random.chance(0.75) ? [random.pick(KEYED_STEPS)] : []), ...rowSteps()];
  const rules = Object.fromEntries(Object.entries(RULES).filter(() => random.chance(0.4)));
  const clean = { steps, expect: rules, partition_by: random.chance(0.25) ? ["tag"] : [] };
  const ingest = {
    on_reupload: random.pick(["replace", "replace", "append"]),
    columns: { id: "long", seq: "long", tag: "string" },
  };
  return {
    yaml: stringify({ ingest, clean, transform: GOLD }, { aliasDuplicateObjects: false }),
    appends: ingest.on_reupload === "append",
    isIncremental: !steps.some((step) => "impute" in step),
  };
}

/** Unless `plain`, a file may have a further column, filled or blank, and may widen `n` to a double. */
function randomCsv(random: Random, { plain = false } = {}) {
  const orNull = (value: unknown) => (random.chance(0.12) ? "" : value);
  const extra = !plain && random.chance(0.35) ? [random.pick(["extra", "other"])] : [];
  const extraValue = random.pick(["x", ""]);
  const row = () => [
    orNull(random.int(1, 6)),
    orNull(random.int(1, 4)),
    orNull(!plain && random.chance(0.02) ? 2.5 : random.int(-1, 9)),
    orNull(random.pick(["a", "b", "c"])),
    ...extra.map(() => extraValue),
    ...(random.chance(0.15) ? ["one too many"] : []),
  ];
  const first = [random.int(1, 6), random.int(1, 4), random.int(2, 7), "a", ...extra.map(() => extraValue)];
  return [["id", "seq", "n", "tag", ...extra], first, ...Array.from({ length: random.int(0, 6) }, row)].join(
    "\n",
  );
}

/** A lake, and the files that a fresh one would need to equal it: for each name, its deliveries in order. */
class History {
  readonly files = new Map<string, string[]>();

  constructor(
    readonly lake: TestLake,
    private readonly appends: boolean,
  ) {}

  async upload(files: Record<string, string>) {
    for (const [name, text] of Object.entries(files))
      this.files.set(name, [...(this.appends ? (this.files.get(name) ?? []) : []), text]);
    await this.lake.run("p", files);
  }

  /** A DELETE leaves the table's columns as they are, so only an upload with no column of its own is deleted. */
  async delete(name: string, propagate: boolean) {
    if (this.files.size < 2 || this.files.get(name)?.some((text) => /extra|other/.test(text))) return;
    this.files.delete(name);
    await this.lake.sql(`DELETE FROM bronze.p WHERE _source_file = 'p/${name}'`, { propagate });
  }

  async freshLake(yaml: string) {
    const lake = await testLake({ p: yaml });
    const rounds = Math.max(...[...this.files.values()].map((texts) => texts.length));
    for (let round = 0; round < rounds; round++) {
      await lake.run(
        "p",
        Object.fromEntries(
          [...this.files].flatMap(([name, texts]) => (texts[round] ? [[name, texts[round]]] : [])),
        ),
      );
    }
    // Deliveries under one name need a run each. The answer must still come from one pass over all rows.
    if (rounds > 1) await rebuild(lake.context, "p");
    return lake;
  }
}

async function randomChange(history: History, random: Random, { edits }: { edits: boolean }) {
  const { lake } = history;
  const names = ["a.csv", "b.csv", "c.csv", "d.csv"];
  // Sometimes changes gather before the stages see them.
  const propagate = random.chance(0.5);
  if (random.chance(0.12)) return lake.sql(`OPTIMIZE ${random.pick(["bronze.p", "silver.p"])}`);
  if (random.chance(0.25)) return history.delete(random.pick([...history.files.keys()]), propagate);
  if (edits && random.chance(0.45)) {
    const id = random.int(1, 6);
    const statement = random.pick([
      `DELETE FROM bronze.p WHERE id = ${id}`,
      `UPDATE bronze.p SET id = ${id}, seq = seq + 1 WHERE tag = 'b'`,
      `INSERT INTO bronze.p (id, seq, tag) VALUES (${id}, 2, 'a'), (${id}, 2, 'b')`,
    ]);
    return lake.sql(statement, { propagate });
  }
  return history.upload(
    Object.fromEntries(names.filter(() => random.chance(0.35)).map((name) => [name, randomCsv(random)])),
  );
}

/** Columns are sorted by name, since their order follows the order of arrival. So does `_ingested_at`. */
async function contents(lake: TestLake) {
  const tables = ["bronze.p", "silver.p", "quarantine.p", ...Object.keys(GOLD).map((name) => `gold.${name}`)];
  const { rules, nulls, ...report } = await qualityReport(lake.context, "p");
  const read = async (table: string) => {
    const { schema } = await lake.catalog.table(table).existing();
    const columns = schema
      .map(({ name }) => name)
      .filter((name) => name !== "_ingested_at")
      .sort();
    return {
      table,
      columns,
      rows: await lake.select(`SELECT ${columns.map((name) => `"${name}"`)} FROM ${table}`),
    };
  };
  return {
    tables: await Promise.all(tables.map(read)),
    report: {
      ...report,
      nulls: Object.fromEntries(nulls.map(({ column, nulls }) => [column, nulls])),
      rules: rules.map(({ samples, ...rule }) => rule),
      stopped: report.stopped.map(({ file }) => file).sort(),
    },
  };
}

async function randomHistory(seed: number, options: { edits: boolean; properties: object }) {
  const random = new Random(seed);
  const { yaml, appends, isIncremental } = randomPipeline(random);
  const lake = await testLake({ p: yaml });
  const history = new History(lake, appends);
  await history.upload({ "b.csv": randomCsv(random) });
  await setEverywhere(lake, options.properties);
  // Half of the histories look up every upload in a checkpoint's pages, as a new process on an old lake does.
  const isPaged = seed % 4 < 2;
  if (isPaged) await lake.sql("ALTER TABLE bronze.p SET TBLPROPERTIES ('delta.checkpointInterval' = '1')");
  lake.records.length = 0;
  for (let change = 0; change < CHANGES; change++) {
    if (isPaged) lake.catalog.table("bronze.p").log.forget();
    await randomChange(history, random, options);
  }
  expect((await lake.run("p")).tables.flatMap(({ error }) => error ?? [])).toEqual([]);

  // Clean may fall back on a rebuild only for changed columns, or for rows that SQL added with no identity.
  const allowed = options.edits ? /column|by SQL/ : /column/;
  const cleans = lake.records.filter(({ stage, file }) => stage === "clean" && !file);
  const unexplained = cleans.filter(
    ({ incremental, rebuildReason }) => !incremental && !allowed.test(`${rebuildReason}`),
  );
  expect(unexplained.length, `${unexplained.map(({ rebuildReason }) => rebuildReason)}\n${yaml}`).toBe(
    isIncremental ? 0 : cleans.length,
  );
  lake.records.length = 0;
  await history.upload({ "e.csv": randomCsv(random, { plain: true }) });
  const incremental = lake.records.filter((record) => record.incremental).map(({ table }) => table);
  if (isIncremental && !options.edits) expect(incremental, yaml).toContain("silver.p");
  const fullGold = lake.records.filter((record) => record.stage === "transform" && !record.incremental);
  for (const { rebuildReason } of fullGold)
    expect(rebuildReason, yaml).toBe("all of its input was rewritten");
  return { history, yaml };
}

function expectSame(actual: Awaited<ReturnType<typeof contents>>, expected: typeof actual, yaml: string) {
  for (const [index, { table, columns, rows }] of expected.tables.entries()) {
    expect(actual.tables[index].columns, `${table} of\n${yaml}`).toEqual(columns);
    expectCloseRows(actual.tables[index].rows, rows, `${table} of\n${yaml}`);
  }
  expect(actual.report).toEqual(expected.report);
  const { read, malformed, bronze, ...outcomes } = actual.report.counts;
  expect(actual.tables.slice(0, 3).map(({ rows }) => rows.length)).toEqual([
    Object.values(outcomes).reduce((sum, rows) => sum + rows),
    outcomes.silver,
    outcomes.quarantined + malformed,
  ]);
}

/** Declares the tests for the seeds from `first` up to `end`, on tables with these properties. */
export function testSeeds(first: number, end: number, properties: object = {}) {
  const seeds = Array.from({ length: end - first }, (_, index) => first + index);
  test.each(seeds)(
    "seed %i: after uploads, replacements and deletions, the tables equal a fresh lake of the final files",
    async (seed) => {
      const { history, yaml } = await randomHistory(seed, { edits: false, properties });
      expectSame(await contents(history.lake), await contents(await history.freshLake(yaml)), yaml);
    },
  );

  // No file can stand for an edited row, so here the comparison is with a rebuild from the same bronze.
  test.each(seeds.filter((seed) => seed % 2 === 0))(
    "seed %i: with rows edited by SQL too, the tables equal a rebuild",
    async (seed) => {
      const { history, yaml } = await randomHistory(1000 + seed, { edits: true, properties });
      const incremental = await contents(history.lake);
      await rebuild(history.lake.context, "p");
      expectSame(incremental, await contents(history.lake), yaml);
    },
  );
}
