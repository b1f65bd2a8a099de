import type { Snapshot } from "../../delta/snapshot.js";
import { bracketed, identifier, literal } from "../../engine/fragments.js";
import { INGESTED_AT, SOURCE_FILE } from "../../spec/metadata-columns.js";
import type { DeleteFilter } from "../../table/hooks.js";
import type { Transaction } from "../../table/write/transaction.js";
import {
  addBatch,
  deliveryOf,
  hasRetiredBatches,
  liveBatches,
  retireBatch,
  retiredBatches,
} from "./malformed.js";
import {
  type Delivery,
  deliveriesIn,
  deliveryKey,
  filesOfSources,
  isTraceable,
  type Sources,
} from "./sources.js";
import {
  dependOnUpload,
  hasDeletedUploads,
  hasPath,
  isDeleted,
  loadedPaths,
  markDeleted,
} from "./uploads.js";

/*
 * Keeps the uploads' state in line with edits to bronze's rows. A delivery that loses its last row is
 * deleted, and its malformed rows go with it. If its rows come back, as by RESTORE, so do those.
 */

/** The deliveries that an edit may have emptied or brought back. */
export interface EditedDeliveries {
  deliveries: readonly Delivery[];
  /** Uploads of which every delivery is meant, including those that have no row in bronze. */
  uploads?: Sources;
  /** Uploads that were loaded again after the edit. They are not deleted, even if they have no rows. */
  reloaded?: Sources;
}

export interface DeletionResult {
  /** The uploads whose state has changed. */
  changed: string[];
  deleted: string[];
  /** The uploads that lost malformed rows. */
  lostMalformed: string[];
}

const NO_CHANGE: DeletionResult = { changed: [], deleted: [], lostMalformed: [] };

/** Compares the edited deliveries with the rows that bronze has after the transaction, and updates their state. */
export async function syncDeletions(
  transaction: Transaction,
  base: Snapshot,
  { deliveries, uploads = new Set(), reloaded }: EditedDeliveries,
): Promise<DeletionResult> {
  const { table } = transaction;
  if (!isTraceable(base) || !isTraceable(transaction.layout)) return NO_CHANGE;
  const paths = new Set(
    [...uploads, ...deliveries.map(({ path }) => path)].filter((path) => hasPath(base, path)),
  );
  if (paths.size === 0) return NO_CHANGE;
  const present = await deliveriesAfter(transaction, base, paths);
  const [editedKeys, presentKeys] = [new Set(deliveries.map(deliveryKey)), new Set(present.map(deliveryKey))];
  const emptied = deliveries.filter((delivery) => !presentKeys.has(deliveryKey(delivery)));
  const losing = new Set([...uploads, ...emptied.map(({ path }) => path)]);

  // The uploads that still have rows, in bronze or malformed.
  const occupied = new Set(present.map(({ path }) => path));
  const [changed, lostMalformed] = [new Set<string>(), new Set<string>()];
  for (const batch of await retiredBatches(table, base, occupied)) {
    if (!presentKeys.has(deliveryKey(await deliveryOf(table, batch)))) continue;
    addBatch(transaction, batch);
    changed.add(batch.path);
  }
  for (const batch of liveBatches(base).filter(({ path }) => losing.has(path) && paths.has(path))) {
    const key = deliveryKey(await deliveryOf(table, batch));
    if (presentKeys.has(key) || !(uploads.has(batch.path) || editedKeys.has(key))) {
      occupied.add(batch.path);
      continue;
    }
    retireBatch(transaction, batch);
    changed.add(batch.path);
    lostMalformed.add(batch.path);
  }

  const deleted: string[] = [];
  for (const path of paths) {
    dependOnUpload(transaction, path);
    const isEmpty = !occupied.has(path) && !reloaded?.has(path);
    if (isEmpty === isDeleted(base, path)) continue;
    markDeleted(transaction, path, isEmpty);
    changed.add(path);
    if (isEmpty) deleted.push(path);
  }
  return { changed: [...changed], deleted, lostMalformed: [...lostMalformed] };
}

/** Whether added rows could belong to a delivery that was deleted or replaced. */
export function canBeRestored(bronze: Snapshot): boolean {
  return hasDeletedUploads(bronze) || hasRetiredBatches(bronze);
}

/** The deliveries that a statement edited. */
export async function editedByStatement(
  transaction: Transaction,
  base: Snapshot,
  filter: DeleteFilter | undefined,
): Promise<EditedDeliveries> {
  const { table, layout, added, removed } = transaction;
  if (!filter && removed.length === 0 && !(added.length > 0 && canBeRestored(base)))
    return { deliveries: [] };
  const readsOnly = (...names: string[]): boolean =>
    filter?.columns.every((name) => names.includes(name)) ?? false;
  // A delivery of only malformed rows has none in bronze, so the condition is tested on the deliveries too.
  if (filter && readsOnly(SOURCE_FILE)) {
    const uploads = loadedPaths(base).map((path) => ({ path, ingestedAt: 0 }));
    return { deliveries: [], uploads: new Set((await matching(uploads, filter)).map(({ path }) => path)) };
  }
  const deliveries = [await deliveriesIn(table, base, removed), await deliveriesIn(table, layout, added)];
  if (filter && readsOnly(SOURCE_FILE, INGESTED_AT)) {
    const malformed: Delivery[] = [];
    for (const batch of liveBatches(base)) malformed.push(await deliveryOf(table, batch));
    deliveries.push(await matching(malformed, filter));
  }
  return { deliveries: deliveries.flat() };
}

function matching(
  deliveries: Delivery[],
  { connection, alias, condition }: DeleteFilter,
): Promise<Delivery[]> {
  const list = `from_json(${literal(JSON.stringify(deliveries))}, '[{"path":"VARCHAR","ingestedAt":"BIGINT"}]')`;
  const rows = `SELECT d.path AS ${SOURCE_FILE}, make_timestamptz(d.ingestedAt * 1000) AS ${INGESTED_AT}
    FROM (SELECT unnest(${list}) AS d)`;
  return connection.rows<Delivery>(
    `SELECT ${SOURCE_FILE} AS path, epoch_ms(${INGESTED_AT})::DOUBLE AS "ingestedAt"
     FROM (${rows}) AS ${identifier(alias)} WHERE ${bracketed(condition ?? "true")}`,
  );
}

/** The deliveries of these uploads that have rows once the transaction is committed. */
async function deliveriesAfter(
  transaction: Transaction,
  base: Snapshot,
  paths: Sources,
): Promise<Delivery[]> {
  const { table, layout, added } = transaction;
  const removed = new Set(transaction.removed.map(({ path }) => path));
  const staying = filesOfSources(base, paths).filter(({ path }) => !removed.has(path));
  // Otherwise two statements could each delete half of an upload, and neither see it go.
  transaction.read(staying);
  const deliveries = await deliveriesIn(table, layout, [...staying, ...added]);
  return deliveries.filter(({ path }) => paths.has(path));
}
