import type { AddFile } from "../../delta/actions.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Transaction } from "../../table/write/transaction.js";
import {
  addMalformedBatch,
  deliveryOf,
  hasRetiredMalformedBatches,
  liveMalformedBatches,
  type MalformedBatch,
  retiredMalformedBatches,
  retireMalformedBatch,
} from "./malformed.js";
import {
  type Delivery,
  deliveriesIn,
  deliveryKey,
  filesOfSources,
  hasDeliveryColumns,
  type UploadPaths,
} from "./sources.js";
import { dependOnUpload, hasDeletedUploads, hasPath, isDeleted, markDeleted } from "./uploads.js";

/*
 * Keeps the uploads' state in line with edits to bronze's rows. A delivery that loses its last row is
 * deleted, and its malformed rows go with it. If its rows come back, as by RESTORE, so do those.
 */

/** The deliveries that an edit may have emptied or brought back. */
export interface EditedDeliveries {
  deliveries: readonly Delivery[];
  /** Uploads that the edit selected whole, including their deliveries that have no row in bronze. */
  uploads?: UploadPaths;
  /** Uploads that were loaded again after the edit. They are not deleted, even if they have no rows. */
  reloaded?: UploadPaths;
}

export interface DeletionResult {
  /** The uploads whose state has changed. */
  changed: string[];
  deleted: string[];
  /** The uploads that lost malformed rows. */
  lostMalformed: string[];
}

/** An UPDATE neither deletes a row nor brings one back, even if it changes `_source_file`. */
export function canDeleteRows(operation: string | undefined): boolean {
  return operation !== "UPDATE";
}

/** Whether added rows could belong to a delivery that was deleted or replaced. */
export function hasRestorableDeliveries(bronze: Snapshot): boolean {
  return hasDeletedUploads(bronze) || hasRetiredMalformedBatches(bronze);
}

/** Compares the edited deliveries with the rows that bronze has after the transaction, and updates their state. */
export async function syncDeletions(
  transaction: Transaction,
  base: Snapshot,
  { deliveries, uploads = new Set(), reloaded = new Set() }: EditedDeliveries,
): Promise<DeletionResult> {
  const paths = new Set(
    [...uploads, ...deliveries.map(({ path }) => path)].filter((path) => hasPath(base, path)),
  );
  if (paths.size === 0 || !hasDeliveryColumns(base) || !hasDeliveryColumns(transaction.layout))
    return { changed: [], deleted: [], lostMalformed: [] };
  const present = await deliveriesAfter(transaction, base, paths);
  const pathsWithRows = new Set(present.map(({ path }) => path));
  const deleted = new Set([...paths].filter((path) => !pathsWithRows.has(path) && !reloaded.has(path)));
  const presentKeys = new Set(present.map(deliveryKey));
  const emptied = deliveries.filter((delivery) => !presentKeys.has(deliveryKey(delivery)));

  const revived = await batchesOf(
    transaction,
    await retiredMalformedBatches(transaction.table, base, pathsWithRows),
    present,
  );
  for (const batch of revived) addMalformedBatch(transaction, batch);
  const live = liveMalformedBatches(base, paths);
  const retired = [
    ...live.filter(({ path }) => deleted.has(path)),
    ...(await batchesOf(
      transaction,
      live.filter(({ path }) => !deleted.has(path)),
      emptied,
    )),
  ];
  for (const batch of retired) retireMalformedBatch(transaction, batch);

  const flipped = [...paths].filter((path) => deleted.has(path) !== isDeleted(base, path));
  for (const path of flipped) markDeleted(transaction, path, deleted.has(path));
  for (const path of paths) dependOnUpload(transaction, path);
  return {
    changed: [...new Set([...flipped, ...[...revived, ...retired].map(({ path }) => path)])],
    deleted: flipped.filter((path) => deleted.has(path)),
    lostMalformed: [...new Set(retired.map(({ path }) => path))],
  };
}

/** Of these files of the transaction's base, those that it keeps, and then the files that it adds. */
export function filesAfter(transaction: Transaction, stored: readonly AddFile[]): AddFile[] {
  return [...stored.filter((file) => !transaction.hasRemoved(file)), ...transaction.added];
}

/** The batches that belong to these deliveries. */
async function batchesOf(
  { table }: Transaction,
  batches: readonly MalformedBatch[],
  deliveries: readonly Delivery[],
): Promise<MalformedBatch[]> {
  const [paths, keys] = [new Set(deliveries.map(({ path }) => path)), new Set(deliveries.map(deliveryKey))];
  const found = [];
  for (const batch of batches.filter(({ path }) => paths.has(path))) {
    if (keys.has(deliveryKey(await deliveryOf(table, batch)))) found.push(batch);
  }
  return found;
}

/** The deliveries of these uploads that have rows once the transaction is committed. */
async function deliveriesAfter(
  transaction: Transaction,
  base: Snapshot,
  paths: UploadPaths,
): Promise<Delivery[]> {
  const stored = filesOfSources(base, paths);
  // Otherwise two statements could each delete half of an upload, and neither see it go.
  transaction.read(stored);
  const deliveries = await deliveriesIn(
    transaction.table,
    transaction.layout,
    filesAfter(transaction, stored),
  );
  return deliveries.filter(({ path }) => paths.has(path));
}
