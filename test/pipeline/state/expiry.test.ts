import { expect, test } from "vitest";
import { expireTxns } from "../../support/other-engine.js";
import { servedLake } from "../../support/served-lake.js";

test("a checkpoint that expires old txn entries makes Lakelet load nothing again, and rebuild nothing", async () => {
  const lake = await servedLake({
    p: "ingest: { on_reupload: append }\ntransform: { total: { sql: SELECT sum(n) AS n FROM silver.p } }",
  });
  await lake.put("p/a.csv", "id,n\n1,1\n2,2\n3,3,stray");
  await lake.sweep();
  for (const table of ["bronze.p", "silver.p", "quarantine.p", "gold.total"])
    await expireTxns(lake.catalog, table);
  await lake.worker.sweep();
  expect(lake.queued).toEqual([]);

  lake.records.length = 0;
  await lake.put("p/a.csv", "id,n\n1,1\n2,2\n3,3,stray");
  await lake.put("p/b.csv", "id,n\n4,4");
  await lake.sweep();
  expect(await lake.values("SELECT n, (SELECT count(*) FROM quarantine.p) FROM gold.total")).toEqual([
    [7, 1],
  ]);
  expect(lake.records.flatMap(({ incremental }) => incremental ?? [])).toEqual([true, true]);
});
