import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.js";
import { type TestLake, testLake } from "../support/lake.js";

const PIPELINE = "transform: { total: { sql: SELECT sum(n) AS n FROM silver.p } }";
const reasons = ({ records }: TestLake) =>
  records.flatMap(({ table, rebuildReason }) => (rebuildReason ? `${table}: ${rebuildReason}` : []));

test.each([
  ["nothing unusual", () => {}, []],
  [
    "a lost sidecar file",
    (lake) => rmSync(join(lake.folder, "lake/gold/total/_state"), { recursive: true }),
    [/^gold.total: .* is gone .*_state/],
  ],
  [
    "a new query",
    (lake) => lake.setPipeline("p", PIPELINE.replace("sum(n)", "sum(n + 0)")),
    [/^gold.total: its definition has changed/],
  ],
  [
    "a dropped input",
    (lake) => lake.sql("DROP TABLE silver.p", { propagate: false }),
    [/^gold.total: .* silver.p, which may have been dropped/],
  ],
  [
    "a new type",
    (lake) => lake.sql("ALTER TABLE bronze.p ALTER COLUMN n TYPE DOUBLE", { propagate: false }),
    [/^silver.p: a column of bronze has a new type/, /^gold.total: its columns have changed/],
  ],
])("the log says why a table was computed in full after %s", async (_, disturb, expected) => {
  const lake = await testLake({ p: PIPELINE });
  await lake.run("p", { "a.csv": "id,n\n1,1" });
  await disturb(lake);
  await lake.run("p", { "b.csv": "id,n\n2,2" });
  expect(await lake.values("SELECT n::INTEGER FROM gold.total")).toEqual([[3]]);
  expect(reasons(lake)).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});

test("the command prints the reason", async () => {
  const lake = await testLake({ p: PIPELINE });
  await lake.run("p", { "a.csv": "id,n\n1,1" });
  const { stderr } = await runCli(["run", "p", lake.write("b.csv", "id,n\n2,2.5"), "--lake", "lake"], {
    cwd: lake.folder,
  });
  expect(stderr).toContain(
    "note: silver.p was recomputed in full, because a column of bronze has a new type",
  );
});
