import { identifier } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import { deleteWhere } from "../../table/dml/row-changes.js";
import { keyRanges, pruneFiles } from "../../table/scan/prune.js";
import { fileGroups, withScan } from "../../table/scan/scan.js";
import type { Transaction } from "../../table/write/transaction.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import type { FileChange, GoldRun, InputTable } from "./gold-run.js";

/** Refreshes a filter or projection, by running its query on the changed files. With no change, on all. */
export async function refreshProjection(
  run: GoldRun,
  input: InputTable,
  change: FileChange | undefined,
): Promise<void> {
  const { connection, node, target } = run;
  const transaction = target.begin(run.upstream, { plan: node.fingerprint, stopped: new Set() });
  transaction.updateMetadata(target.definition(run.schema, node.spec));
  if (!change) transaction.removeAll();
  if (change && change.removed.length > 0) {
    await applyDifference(run, input, change, transaction);
  } else {
    await input.forEachGroup(change?.added ?? input.snapshot.files, node.spec.sql, (rows) =>
      transaction.insert(connection, rows),
    );
  }
  await transaction.commit({ operation: "WRITE", parameters: { mode: change ? "Append" : "Overwrite" } });
}

async function applyDifference(
  run: GoldRun,
  input: InputTable,
  change: FileChange,
  transaction: Transaction,
): Promise<void> {
  const { connection, node, schema } = run;
  const stored = schema
    .map(({ name, type }) => `${identifier(name)}::${engineType(type)} AS ${identifier(name)}`)
    .join(", ");
  const added = `SELECT ${stored} FROM ${await input.materialize(change.added, node.spec.sql)}`;
  const removed = `SELECT ${stored} FROM ${await input.materialize(change.removed, node.spec.sql)}`;
  await transaction.insert(connection, `${added} EXCEPT ALL ${removed}`);
  const gone = await connection.materialize(`${removed} EXCEPT ALL ${added}`);
  if ((await connection.count(gone)) > 0) await deleteExactly(run, transaction, gone);
}

/** Gold rows have no identity, so all rows equal to a removed one are deleted, and the surplus put back. */
async function deleteExactly(
  { connection, target, schema }: GoldRun,
  transaction: Transaction,
  gone: string,
): Promise<void> {
  const { table, base } = target;
  if (!base) throw new NeedsRebuild("it does not exist");
  const keys = schema.map((column) => ({ column, expression: identifier(column.name) }));
  const same = keys
    .map(({ expression }) => `gone.${expression} IS NOT DISTINCT FROM t.${expression}`)
    .join(" AND ");
  const isGone = `EXISTS (SELECT 1 FROM ${gone} gone WHERE ${same})`;
  const candidates = pruneFiles(base, await keyRanges(connection, gone, keys));
  const equal = await connection.materialize(`SELECT * FROM ${gone} LIMIT 0`);
  for (const files of fileGroups(table, candidates)) {
    await withScan(table, base, { files }, (rows) =>
      connection.run(`INSERT INTO ${equal} BY NAME SELECT * FROM (${rows}) t WHERE ${isGone}`),
    );
  }
  if ((await connection.count(`(FROM ${gone} EXCEPT ALL FROM ${equal})`)) > 0)
    throw new NeedsRebuild("it was edited by hand");
  await deleteWhere(transaction, connection, candidates, isGone);
  await transaction.insert(connection, `FROM ${equal} EXCEPT ALL FROM ${gone}`);
}
