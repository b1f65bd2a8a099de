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
