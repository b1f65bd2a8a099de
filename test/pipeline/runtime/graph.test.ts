import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { focusedOn } from "../../../shared/pipeline/runtime/graph.js";
import { runPipeline } from "../../../shared/pipeline/runtime/run.js";
import { type TestLake, testLake } from "../../support/lake.js";

const OWN = "transform:\n  totals:\n    sql: SELECT sum(amount) AS total FROM silver.orders\n";
const gold = (name: string, sql: string, key = "sql") => `transform:\n  ${name}:\n    ${key}: ${sql}\n`;

/** Runs `orders` as the command does. */
function run(lake: TestLake, file = "a.csv", text = "id,amount\n1,10\n2,5\n") {
  return runPipeline(focusedOn(lake.context, "orders"), "orders", [lake.write(file, text)]);
}

test.each([
  ["by name", "SELECT sum(amount) AS total FROM silver.orders"],
  ["in capitals", "SELECT sum(amount) AS total FROM SILVER.ORDERS"],
  ["through its gold table", "SELECT total FROM gold.totals"],
  ["under a YAML escape", String.raw`"SELECT total FROM gold.\x74otals"`],
])("a run reaches another pipeline that reads it %s", async (_, sql) => {
  const lake = await testLake({ orders: OWN, other: gold("report", sql) });
  const { tables } = await run(lake);
  expect(await lake.values("FROM gold.report")).toEqual([[15]]);
  expect(tables.map(({ name }) => name)).toContain("gold.report");
});

test("a run follows a chain of pipelines that never name it", async () => {
  const lake = await testLake({
    a: gold("third", "SELECT total + 1 AS total FROM gold.second"),
    b: gold("second", 'SELECT total + 1 AS total FROM gold."first step"', "view"),
    c: gold("first step", "SELECT total + 1 AS total FROM gold.totals"),
    orders: OWN,
  });
  await run(lake);
  expect(await lake.values("FROM gold.third")).toEqual([[18]]);
});

test("a run reaches a pipeline that reads it through a view made by SQL", async () => {
  const lake = await testLake({ orders: OWN, other: gold("report", "SELECT total FROM gold.shortcut") });
  await run(lake);
  await lake.sql("CREATE VIEW gold.shortcut AS FROM gold.totals");
  await run(lake, "b.csv", "id,amount\n3,100\n");
  expect(await lake.values("FROM gold.report")).toEqual([[115]]);
});

test("a gold name that another pipeline has too is refused", async () => {
  const lake = await testLake({ orders: OWN, other: gold("Totals", "SELECT 1 AS one FROM silver.other") });
  await expect(run(lake)).rejects.toThrow(/is also defined at .*other\.yaml/);
});

test("a run warns of the invalid files that may read its tables, and of no others", async () => {
  const lake = await testLake({
    orders: OWN,
    reader: gold("report", "SELECT total FROM gold.totals", "sqll"),
    unrelated: `# Not about orders.\n${gold("stock", "FROM silver.unrelated", "sqll")}`,
  });
  expect((await run(lake)).ok).toBe(true);
  expect(lake.warnings).toEqual([expect.stringMatching(/reader\.yaml.*sqll/)]);
});

test("a misspelt input is matched with the gold tables of unrelated files too", async () => {
  const lake = await testLake({
    orders: gold("report", "FROM silver.orders, gold.exchange_ratse"),
    rates: gold("exchange_rates", "FROM silver.rates"),
  });
  expect((await run(lake)).tables.at(-1)?.waiting).toContain("gold.exchange_rates");
});

test.each([
  ["own", "quarantine.own"],
  ["orders", "quarantine.gold_orders"],
])(
  "a reader of the quarantine of gold.%s follows it, though its file comes first",
  async (name, quarantine) => {
    const lake = await testLake({
      audit: gold("refused", `SELECT count(*) AS n FROM ${quarantine}`),
      orders: `${gold(name, "FROM silver.orders")}    expect:\n      big: { check: amount > 7, else: quarantine }\n`,
    });
    await run(lake);
    await run(lake, "b.csv", "id,amount\n3,1\n4,2\n5,100\n");
    expect(await lake.values("FROM gold.refused")).toEqual([[3]]);
  },
);

test("a run names a circle in other files that keeps its readers waiting", async () => {
  const lake = await testLake({
    orders: OWN,
    c1: gold("c1", "FROM gold.totals UNION ALL FROM gold.c2"),
    c2: gold("c2", "FROM gold.c1"),
  });
  await run(lake);
  expect(lake.warnings).toEqual([expect.stringContaining("gold.c1 reads gold.c2 reads gold.c1")]);
});

test("a gold table follows a table of the lake that it reads by path", async () => {
  const lake = await testLake({
    orders: OWN,
    other: gold("report", "SELECT sum(amount) AS total FROM delta.`silver/orders`"),
    pinned: gold(
      "first",
      "SELECT sum(amount) AS total FROM delta.`silver/orders@v0`, silver.orders o(i, a) WHERE i = 1",
    ),
  });
  await run(lake);
  await run(lake, "b.csv", "id,amount\n3,100\n");
  expect(await lake.values("FROM gold.report, gold.first")).toEqual([[115, 15]]);
  expect(lake.warnings).toEqual([]);
});

test("a run warns of a gold table that reads a path which it cannot follow", async () => {
  const lake = await testLake({ orders: gold("report", "FROM silver.orders, delta.`imports/2024/rates`") });
  await lake.sql("CREATE TABLE delta.`imports/2024/rates` AS SELECT 2 AS rate");
  expect((await run(lake)).ok).toBe(true);
  expect(lake.warnings).toEqual([
    expect.stringMatching(/orders.yaml:2: gold.report is not refreshed when delta.`imports.2024.rates`/),
  ]);
});

test("a link to nothing among the pipeline files stops only its own pipeline", async () => {
  const lake = await testLake({ orders: OWN });
  symlinkSync(join(lake.folder, "absent"), join(lake.folder, "pipelines/gone.yaml"));
  expect((await run(lake)).ok).toBe(true);
  expect(lake.warnings).toEqual([expect.stringMatching(/gone\.yaml.*cannot be read/)]);
  await expect(lake.run("gone")).rejects.toThrow("cannot be read");
});
