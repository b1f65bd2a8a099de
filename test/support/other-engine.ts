import { writeCheckpoint } from "../../shared/delta/checkpoint-writer.js";
import { TxnMap } from "../../shared/delta/txn-map.js";
import { execute, splitStatements } from "../../shared/sql/execute.js";
import { Catalog } from "../../shared/table/catalog.js";

// Stand-ins for Spark, quick enough for every run. test/interop/test_state.py has the real one.

/** Runs statements as an engine that knows nothing of pipelines would. */
export async function runAsOtherEngine({ store, services }: Catalog, script: string) {
  const hooks = {
    ...services.hooks,
    beforeCommit: async () => ({ changed: false, warnings: [] }),
    slowestReader: async () => undefined,
    unusedSidecars: () => [],
  };
  const [catalog, session] = [new Catalog(store, { ...services, hooks }), {}];
  for (const { sql } of splitStatements(script)) await (await execute(catalog, sql, session)).close();
}

/** Sets `delta.setTransactionRetentionDuration`, and writes the checkpoint that Spark would a day later. */
export async function expireTxns(catalog: Catalog, name: string) {
  await runAsOtherEngine(
    catalog,
    `ALTER TABLE ${name} SET TBLPROPERTIES ('delta.setTransactionRetentionDuration' = '1 hour')`,
  );
  const table = catalog.table(name);
  const snapshot = await table.existing();
  const kept = [...snapshot.txns.values()].filter(
    ({ lastUpdated = 0 }) => lastUpdated > Date.now() + 23 * 3_600_000,
  );
  await writeCheckpoint(
    table.log,
    { ...snapshot, txns: TxnMap.of().with(new Map(kept.map((txn) => [txn.appId, txn]))) },
    Date.now(),
  );
  table.log.forget();
}
