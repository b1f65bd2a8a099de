import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { stringify } from "yaml";
import { Connection } from "../../../shared/engine/connection.js";
import { goldGraph } from "../../../shared/pipeline/runtime/graph.js";
import { refreshGold } from "../../../shared/pipeline/runtime/propagate.js";
import { refreshGoldTable } from "../../../shared/pipeline/transform/transform.js";
import { expectCloseRows } from "../../support/close-rows.js";
import { testLake } from "../../support/lake.js";

afterEach(() => vi.restoreAllMocks());

const csv = (header: string, first: number, count: number, row: (n: number) => unknown[]) =>
  [header, ...Array.from({ length: count }, (_, index) => row(first + index))].join("\n");

/** Gold tables over `silver.f`, once the other tables and its first file are loaded. */
async function lakeWith(queries: Record<string, string>, files: Record<string, string[]>) {
  const transform = Object.fromEntries(Object.entries(queries).map(([name, sql]) => [name, { sql }]));
  const lake = await testLake({ f: stringify({ transform }) });
  let count = 0;
  const upload = (name: string, content: string) => lake.run(name, { [`${count++}.csv`]: content });
  for (const [name, contents] of Object.entries(files)) for (const each of contents) await upload(name, each);
  const expectRight = async () => {
    for (const [name, sql] of Object.entries(queries))
      expectCloseRows(await lake.select(`FROM gold.${name}`), await lake.select(sql), sql);
  };
  /** Uploads facts, checks every table, and gives the statements that were run. */
  const addFacts = async (content: string) => {
    const spies = (["run", "rows"] as const).map((method) => vi.spyOn(Connection.prototype, method));
    lake.records.length = 0;
    expect((await upload("f", content)).failures).toEqual([]);
    const statements = spies.flatMap(({ mock }) => mock.calls.map(([sql]) => sql));
    vi.restoreAllMocks();
    const refreshes = lake.records.filter(({ stage }) => stage === "transform");
    expect(refreshes.map(({ incremental }) => incremental)).toEqual(Object.keys(queries).map(() => true));
    expect(await lake.values("SELECT table_name FROM duckdb_tables() WHERE NOT temporary")).toEqual([]);
    await expectRight();
    return statements;
  };
  return { ...lake, upload, addFacts, expectRight };
}

const scansOf = (statements: string[], table: string) =>
  statements.filter((sql) => sql.includes("read_parquet") && sql.includes(`/silver/${table}/part`));

test("tables that join the same new rows read each dimension once, whatever their columns and conditions", async () => {
  const dimension = (first: number) => csv("k,name,rid", first, 10, (k) => [k - (k % 2), `n${k}`, k % 4]);
  const lake = await lakeWith(
    {
      low: "SELECT name, sum(amount) AS total FROM silver.f JOIN silver.d USING (k) WHERE d.k < 10 GROUP BY name",
      high: `SELECT region, count(*) AS n FROM silver.f, silver.d, silver.r
        WHERE f.k = d.k AND d.rid = r.rid AND d.k >= 20 GROUP BY region`,
      wide: "SELECT id, region FROM silver.f LEFT JOIN silver.d USING (k) LEFT JOIN silver.r USING (rid)",
      orphans: "SELECT id FROM silver.f WHERE NOT EXISTS (SELECT 1 FROM silver.d WHERE d.k = f.k)",
      later: "SELECT region, count(*) AS n FROM gold.wide GROUP BY region",
    },
    { r: ["rid,region\n0,north\n1,south\n2,"], d: [0, 10, 20].map(dimension), f: ["id,k,amount\n0,2,1"] },
  );
  const statements = await lake.addFacts(csv("id,k,amount", 1, 32, (id) => [id, id % 5 ? id : "", id]));
  expect(["f", "d", "r"].map((table) => scansOf(statements, table).length)).toEqual([1, 1, 1]);
});

test("a table that is joined by other keys is looked up by each of them, a few files at a time", async () => {
  const joined = (on: string) =>
    `SELECT name, count(*) AS n FROM silver.f JOIN silver.d ON ${on} GROUP BY name`;
  const lake = await lakeWith(
    {
      a: joined("f.a = d.k"),
      b: joined("f.b = d.k"),
      next: joined("f.a + 1 = d.k"),
      previous: joined("f.a - 1 = d.k"),
      both: joined("f.a = d.k AND f.b = d.rest"),
    },
    {
      d: [0, 5000].map((first) => csv("k,rest,name", first, 5000, (k) => [k, k % 7, `name${k}`])),
      f: ["a,b\n1,1"],
    },
  );
  const [{ size }] = (await lake.catalog.table("silver.d").existing()).files;
  lake.catalog.engine.limits.diskBytes = size * 8;
  const statements = await lake.addFacts("a,b\n10,3\n4999,6000\n5000,2\n7007,0");
  expect(scansOf(statements, "d").map((sql) => sql.includes("lakelet shared"))).toEqual(Array(10).fill(true));
});

test("tables run alone if too many rows match, or if a key of a row that they leave out cannot be compared", async () => {
  const lake = await lakeWith(
    {
      many: "SELECT count(*) AS n, sum(v) AS total FROM silver.f JOIN silver.d USING (k)",
      typed: "SELECT sum(v) AS total FROM silver.f JOIN (FROM silver.t WHERE v > 0) t ON f.k = t.code",
      plain: "SELECT k, count(*) AS n FROM silver.f GROUP BY k",
    },
    { d: [csv("k,v", 0, 20_000, (v) => [1, v])], t: ["code,v\nabc,0\n1,5\n2,7"], f: ["k\n1"] },
  );
  lake.catalog.engine.limits.memoryBytes = 1 << 20;
  const statements = await lake.addFacts("k\n1\n2");
  for (const table of ["d", "t"])
    expect(
      scansOf(statements, table)
        .map((sql) => sql.includes("lakelet shared"))
        .sort(),
    ).toEqual([false, true]);
});

test("a damaged file fails only the table that needs it", async () => {
  const joined = (condition: string) =>
    `SELECT count(*) AS n FROM silver.f JOIN silver.d USING (k) WHERE ${condition}`;
  const lake = await lakeWith(
    { low: joined("v < 5"), high: joined("v > 5") },
    { d: ["k,v\n1,1", "k,v\n1,9"], f: ["k\n1"] },
  );
  const { files } = await lake.catalog.table("silver.d").existing();
  const { path } = files.find(({ stats }) => JSON.parse(stats).minValues.v === 9);
  writeFileSync(join(lake.folder, "lake/silver/d", path), "damaged");
  const { failures } = await lake.upload("f", "k\n1\n1");
  expect(failures.map(({ message }) => message)).toEqual([expect.stringContaining("gold.high")]);
  expect(await lake.values("FROM gold.low")).toEqual([[3]]);
});

test("a table that another worker refreshes meanwhile gets its rows once", async () => {
  const lake = await lakeWith(
    { rows: "SELECT k FROM silver.f", total: "SELECT sum(k) AS total FROM silver.f" },
    { f: ["k\n1"] },
  );
  const { context } = lake;
  const graph = await goldGraph(context);
  const overtaken: string[] = [];
  await lake.sql("INSERT INTO silver.f (k) VALUES (2)", { propagate: false });
  await refreshGold(context, graph, ["silver.f"], {
    clean: () => Promise.reject(new Error("Silver exists")),
    async transform(node, member) {
      if (member && (await refreshGoldTable(context, node)).worked) overtaken.push(node.spec.table);
      return refreshGoldTable(context, node, { member });
    },
  });
  expect(overtaken).toHaveLength(2);
  await lake.expectRight();
});

test("new rows that reach no group rewrite nothing, and later ones still count", async () => {
  const lake = await lakeWith(
    { g: "SELECT name, count(*) AS n FROM silver.f JOIN silver.d USING (k) GROUP BY name" },
    { d: ["k,name\n1,a"], f: ["k\n1"] },
  );
  await lake.addFacts("k\n2");
  expect(await lake.lastCommit("gold.g")).toMatchObject({ version: 1, adds: [], removes: [] });
  await lake.upload("d", "k,name\n2,b");
  await lake.addFacts("k\n2");
  expect(await lake.values("FROM gold.g ORDER BY name")).toEqual([
    ["a", 1],
    ["b", 2],
  ]);
});

test("a query is planned again when its input's columns change", async () => {
  const lake = await lakeWith(
    { rows: "FROM silver.f", total: "SELECT sum(k) AS total FROM silver.f" },
    { f: ["k\n1", "k\n2", "k,note\n2.5,new"] },
  );
  await lake.addFacts("k,note\n0.25,newer");
  expect(await lake.values("FROM gold.total")).toEqual([[5.75]]);
});
