import { identifiers } from "../../engine/fragments.js";
import { deleteWhere } from "../../table/dml/row-changes.js";
import { fileGroups, withScan } from "../../table/scan/scan.js";
import type { Transaction } from "../../table/write/transaction.js";
import type { Reporter } from "../context.js";
import { filesOfSources, fromSources, type UploadPaths } from "../state/sources.js";
import { changesTypes } from "../type-changes.js";
import { widenedRows } from "./bronze-columns.js";

/** Deletes the rows that re-uploads replace, and rewrites the rest if a column has changed type or gone. */
export async function updateStoredRows(
  transaction: Transaction,
  replaced: UploadPaths,
  {
    reinferred,
    zone,
    report,
  }: { reinferred: ReadonlySet<string>; zone: string | undefined; report: Reporter },
): Promise<void> {
  const { table, base, schema } = transaction;
  if (!base) return;
  const names = new Set(schema.map(({ name }) => name));
  const staying = base.schema.filter(({ name }) => names.has(name));
  await table.engine.withConnection(async (connection) => {
    if (staying.length < base.schema.length || changesTypes(staying, schema)) {
      report.progress(`${table.name}: rewriting for its new columns`);
      transaction.removeAll();
      // A column that was inferred again has only nulls left, under a type that may not cast to its new one.
      const copied = staying.filter(({ name }) => !reinferred.has(name));
      const columns = identifiers(copied.map(({ name }) => name));
      for (const files of fileGroups(table, base.files)) {
        await withScan(table, base, { files }, (rows) => {
          const kept = `SELECT ${columns} FROM (${rows}) WHERE NOT ${fromSources(replaced)}`;
          return transaction.insert(connection, widenedRows(kept, copied, schema, zone));
        });
      }
    } else if (replaced.size > 0) {
      await deleteWhere(transaction, connection, filesOfSources(base, replaced), fromSources(replaced));
    }
  });
}
