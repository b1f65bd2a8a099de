import type { Snapshot } from "../../delta/snapshot.js";
import { bracketed, identifier } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import { INGESTED_AT, SOURCE_FILE } from "../../spec/metadata-columns.js";
import { recordsSql } from "../../sql/records.js";
import type { DeleteFilter, StatementFacts, StateUpdate } from "../../table/hooks.js";
import type { Transaction } from "../../table/write/transaction.js";
import type { BronzeCommitInfo } from "./commit-info.js";
import { deletionWarnings } from "./deletion-warnings.js";
import { canDeleteRows, type EditedDeliveries, hasRestorableDeliveries, syncDeletions } from "./deletions.js";
import { deliveryOf, liveMalformedBatches } from "./malformed.js";
import { type Delivery, deliveriesIn } from "./sources.js";
import { isCurrentFormat, letsEntriesExpire, upgradeBronze } from "./upgrade.js";
import { loadedPaths } from "./uploads.js";

/** Adds to a statement on bronze the changes to its uploads' state. */
export async function updateBronzeState(
  transaction: Transaction,
  base: Snapshot,
  statement: StatementFacts,
): Promise<StateUpdate> {
  const { table } = transaction;
  if (!isCurrentFormat(base) && (letsEntriesExpire(base) || letsEntriesExpire(transaction.layout))) {
    await upgradeBronze(table, base);
    // Like any conflict, this has the statement planned again on the new version.
    throw new LakeletError("conflict", `${table.name} was upgraded since the statement read it`);
  }
  const result = await syncDeletions(transaction, base, await editedBy(transaction, base, statement));
  const commitInfo: BronzeCommitInfo = { changed: result.changed };
  return {
    changed: result.changed.length > 0,
    commitInfo,
    warnings: deletionWarnings(transaction, base, result),
  };
}

async function editedBy(
  { table, layout, added, removed }: Transaction,
  base: Snapshot,
  { operation, deleteFilter: filter }: StatementFacts,
): Promise<EditedDeliveries> {
  const mayRestore = (): boolean => added.length > 0 && hasRestorableDeliveries(base);
  if (!canDeleteRows(operation) || !(filter || removed.length > 0 || mayRestore())) return { deliveries: [] };
  const readsOnly = (...names: string[]): boolean =>
    filter?.columns.every((name) => names.includes(name)) ?? false;
  // A delivery of only malformed rows has none in bronze, so the condition is tested on the deliveries too.
  if (filter && readsOnly(SOURCE_FILE)) {
    const selected = await matching(
      loadedPaths(base).map((path) => ({ path })),
      filter,
    );
    return { deliveries: [], uploads: new Set(selected.map(({ path }) => path)) };
  }
  const deliveries = [await deliveriesIn(table, base, removed), await deliveriesIn(table, layout, added)];
  if (filter && readsOnly(SOURCE_FILE, INGESTED_AT)) {
    const malformed: Delivery[] = [];
    for (const batch of liveMalformedBatches(base)) malformed.push(await deliveryOf(table, batch));
    deliveries.push(await matching(malformed, filter));
  }
  return { deliveries: deliveries.flat() };
}

/** Those whose rows a DELETE's condition would select. */
function matching<Item extends Partial<Delivery>>(
  items: Item[],
  { connection, alias, condition }: DeleteFilter,
): Promise<Item[]> {
  const rows = `SELECT path AS ${SOURCE_FILE}, make_timestamptz("ingestedAt" * 1000) AS ${INGESTED_AT}
    FROM (${recordsSql({ path: "VARCHAR", ingestedAt: "BIGINT" }, items)})`;
  return connection.rows<Item>(
    `SELECT ${SOURCE_FILE} AS path, epoch_ms(${INGESTED_AT})::DOUBLE AS "ingestedAt"
     FROM (${rows}) AS ${identifier(alias)} WHERE ${bracketed(condition ?? "true")}`,
  );
}
