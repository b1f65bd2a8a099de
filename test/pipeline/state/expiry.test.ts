import { expect, test } from "vitest";
import { Transaction } from "../../../shared/table/write/transaction.js";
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

test("an upload whose entries could expire, as a worker of format 1 writes them, is still not loaded twice", async () => {
  const lake = await servedLake({ p: "ingest: { on_reupload: append }" });
  await lake.run("p", { "a.csv": "id,n\n1,1" });
  await lake.put("p/b.csv", "id,n\n2,2\n3,3\n4,4,stray");
  await lake.sweep();
  const table = lake.catalog.table("bronze.p");
  const transaction = new Transaction(table, await table.existing());
  for (const { appId, version } of transaction.base.txns.values())
    if (appId.endsWith("p/b.csv")) transaction.setTxn(appId, version);
  await transaction.commit({ operation: "WRITE" });
  await expireTxns(lake.catalog, "bronze.p");
  await lake.sweep();
  expect(lake.warnings.join()).toContain("recovered from their rows");
  expect(
    await lake.values("SELECT sum(n)::INTEGER, (SELECT count(*) FROM quarantine.p) FROM silver.p"),
  ).toEqual([[6, 1]]);
});
