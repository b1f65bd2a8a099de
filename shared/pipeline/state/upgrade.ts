import { txnRetention } from "../../delta/properties.js";
import type { Layout, Snapshot } from "../../delta/snapshot.js";
import { LakeletError } from "../../errors.js";
import type { Table } from "../../table/table.js";
import { Transaction } from "../../table/write/transaction.js";
import type { BronzeCommitInfo } from "./commit-info.js";
import { ensureEntry, BRONZE_KEYS as KEYS, readEntry, renewBronzeEntries } from "./keys.js";
import { addMalformedBatch, unrecordedMalformedBatches } from "./malformed.js";
import { deliveriesIn, deliveryKey, filesOfSources, hasDeliveryColumns, NO_SOURCE } from "./sources.js";
import { hasPath, markRecovered } from "./uploads.js";

/** Format 1 dated each entry with its commit, which let another engine's checkpoint drop it. */
const FORMAT = 2;

export function isCurrentFormat(bronze: Snapshot): boolean {
  return readEntry(bronze, KEYS.format) === FORMAT;
}

/** True for a table of format 1 that lets another engine's checkpoint drop its entries. */
export function mayHaveLostEntries(bronze: Snapshot): boolean {
  return !isCurrentFormat(bronze) && letsEntriesExpire(bronze);
}

export function letsEntriesExpire({ metadata }: Layout): boolean {
  return Number.isFinite(txnRetention(metadata.configuration));
}

/** For a transaction that creates bronze, or upgrades it. */
export function markCurrentFormat(transaction: Transaction): void {
  ensureEntry(transaction, KEYS.format, FORMAT);
}

/**
 * Bronze with its state in the current format. The commit that this may take changes no row. `incoming` are
 * the paths that are about to be loaded.
 */
export async function upgradeBronze(
  table: Table,
  bronze: Snapshot,
  incoming: readonly string[] = [],
): Promise<Snapshot> {
  if (isCurrentFormat(bronze) && !(await hasUnrecordedRows(table, bronze, incoming))) return bronze;
  if ((readEntry(bronze, KEYS.format) ?? 1) > FORMAT) {
    throw new LakeletError("unsupported", `${table.name} was written by a later release of Lakelet`, {
      hint: "Upgrade this one.",
    });
  }
  const transaction = new Transaction(table, bronze);
  renewBronzeEntries(transaction);
  markCurrentFormat(transaction);
  const changed = letsEntriesExpire(bronze) ? await recoverExpiredEntries(transaction, bronze) : [];
  const lakelet: BronzeCommitInfo = { changed };
  return transaction.commit({ operation: "UPGRADE STATE", lakelet });
}

/** A worker of format 1 may have loaded these paths after the upgrade, as during a deployment. */
async function hasUnrecordedRows(table: Table, bronze: Snapshot, paths: readonly string[]): Promise<boolean> {
  if (!letsEntriesExpire(bronze) || !hasDeliveryColumns(bronze)) return false;
  const unrecorded = new Set(paths.filter((path) => !hasPath(bronze, path)));
  const deliveries = await deliveriesIn(table, bronze, filesOfSources(bronze, unrecorded));
  return deliveries.some(({ path }) => unrecorded.has(path));
}

/**
 * Bronze's rows still show which uploads it has, though not their ETags or content hashes. Returns the
 * uploads whose rows in quarantine may be out of date.
 */
async function recoverExpiredEntries(transaction: Transaction, bronze: Snapshot): Promise<string[]> {
  const { table } = transaction;
  const deliveries = await deliveriesIn(table, bronze, bronze.files);
  const loadedAt = new Map<string, number>();
  for (const { path, ingestedAt } of deliveries) {
    if (path === NO_SOURCE || hasPath(bronze, path)) continue;
    loadedAt.set(path, Math.max(ingestedAt, loadedAt.get(path) ?? 0));
  }
  for (const [path, time] of loadedAt) markRecovered(transaction, path, time);
  if (loadedAt.size > 0) {
    table.services.warn(
      `${table.name}: delta.setTransactionRetentionDuration let another engine drop the record of ${loadedAt.size} uploads. It was recovered from their rows.`,
    );
  }

  const present = new Set(deliveries.map(deliveryKey));
  const unrecorded = await unrecordedMalformedBatches(table, bronze);
  // An upload of only malformed rows cannot be recovered. It loads again if it is still in `landing`.
  for (const batch of unrecorded) if (present.has(deliveryKey(batch))) addMalformedBatch(transaction, batch);
  return [...new Set(unrecorded.map(({ path }) => path))];
}
