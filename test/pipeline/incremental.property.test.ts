import { expect, test } from "vitest";
import { stringify } from "yaml";
import { qualityReport } from "../../shared/pipeline/report/quality.js";
import { propagate } from "../../shared/pipeline/runtime/propagate.js";
import { rebuild } from "../../shared/pipeline/runtime/rebuild.js";
import { execute } from "../../shared/sql/execute.js";
import { optimize } from "../../shared/table/maintenance/optimize.js";
import { expectCloseRows } from "../support/answers.js";
import { type TestLake, testLake } from "../support/lake.js";
import { Random } from "../support/random.js";

const SEEDS = Array.from({ length: Number(process.env.PROPERTY_SEEDS ?? 10) }, (_, seed) => seed);

const ROW_STEPS = [
  { filter: "n IS DISTINCT FROM 3" },
  { derive: { n: "n - 1" } },
  { derive: { id: "id % 4" } },
  { fill: { n: 0 } },
  { drop_nulls: ["tag"] },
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
  return stringify({ ingest, clean, transform: GOLD }, { aliasDuplicateObjects: false });
}

function randomCsv(random: Random) {
  const orNull = (value: unknown) => (random.chance(0.12) ? "" : value);
  const extra = random.chance(0.1);
  const row = () => [
    orNull(random.int(1, 6)),
    orNull(random.int(1, 4)),
    orNull(random.chance(0.02) ? 2.5 : random.int(-1, 9)),
    orNull(random.pick(["a", "b", "c"])),
    ...(extra ? ["x"] : []),
    ...(random.chance(0.04) ? ["one too many"] : []),
  ];
  return [`id,seq,n,tag${extra ? ",extra" : ""}`, ...Array.from({ length: random.int(1, 7) }, row)].join(
    "\n",
  );
}

async function randomChange(lake: TestLake, random: Random) {
  const id = random.int(1, 6);
  const statement = random.pick([
    `DELETE FROM bronze.p WHERE id = ${id}`,
    `UPDATE bronze.p SET id = ${id}, seq = seq + 1 WHERE tag = 'b'`,
    `INSERT INTO bronze.p (id, seq, tag) VALUES (${id}, 2, 'a'), (${id}, 2, 'b')`,
  ]);
  if (random.chance(0.15)) return optimize(lake.catalog.table(random.pick(["bronze.p", "silver.p"])));
  if (random.chance(0.3)) {
    await execute(lake.catalog, statement);
    // Sometimes changes gather before the stages see them.
    return random.chance(0.5) && propagate(lake.context, ["bronze.p"]);
  }
  const names = ["a", "b", "c", "d"].filter(() => random.chance(0.35));
  return lake.run("p", Object.fromEntries(names.map((name) => [`${name}.csv`, randomCsv(random)])));
}

async function contents(lake: TestLake) {
  const tables = ["silver.p", "quarantine.p", ...Object.keys(GOLD).map((name) => `gold.${name}`)];
  const { rules, ...report } = await qualityReport(lake.context, "p");
  return {
    rows: await Promise.all(tables.map((table) => lake.select(`SELECT COLUMNS(*)::VARCHAR FROM ${table}`))),
    report: {
      ...report,
      rules: rules.map(({ samples, ...rule }) => rule),
      stopped: report.stopped.map(({ file }) => file).sort(),
    },
  };
}

test.each(SEEDS)(
  "seed %i: after random uploads, re-uploads and edits, the tables equal a rebuild",
  async (seed) => {
    const random = new Random(seed);
    const yaml = randomPipeline(random);
    const lake = await testLake({ p: yaml });
    await lake.run("p", { "b.csv": `id,seq,n,tag\n1,1,5,a\n${randomCsv(random).replace(/^.*\n/, "")}` });
    for (let change = 0; change < 7; change++) await randomChange(lake, random);
    expect((await lake.run("p")).tables.flatMap(({ error }) => error ?? [])).toEqual([]);
    const followed = await contents(lake);

    await rebuild(lake.context, "p");
    const rebuilt = await contents(lake);
    for (const [index, rows] of rebuilt.rows.entries())
      expectCloseRows(followed.rows[index], rows, `table ${index} of\n${yaml}`);
    expect(followed.report).toEqual(rebuilt.report);
    const { read, malformed, bronze, ...outcomes } = rebuilt.report.counts;
    expect(Object.values(outcomes).reduce((sum, rows) => sum + rows)).toBe(
      (await lake.values("FROM bronze.p")).length,
    );
    expect([rebuilt.rows[0].length, rebuilt.rows[1].length]).toEqual([
      outcomes.silver,
      outcomes.quarantined + malformed,
    ]);
  },
);
