import { txnRetention } from "../../delta/properties.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Table } from "../../table/table.js";
import { Transaction } from "../../table/write/transaction.js";
import type { BronzeCommitInfo } from "./commit-info.js";
import { ensureEntry, BRONZE_KEYS as KEYS, readEntry, renewBronzeEntries } from "./keys.js";
import { addBatch, unrecordedBatches } from "./malformed.js";
import { deliveriesIn, deliveryKey, NO_SOURCE } from "./sources.js";
import { hasPath, markRecovered } from "./uploads.js";

/** Format 1 dated each entry with its commit, which let another engine's checkpoint drop it. */
const FORMAT = 2;

export function isCurrentFormat(bronze: Snapshot): boolean {
  return readEntry(bronze, KEYS.format) !== undefined;
}

/** For a transaction that creates bronze, or upgrades it. */
export function markCurrentFormat(transaction: Transaction): void {
  ensureEntry(transaction, KEYS.format, FORMAT);
}

/** Bronze with its state in the current format. The commit that this may take changes no row. */
export async function upgradeBronze(table: Table, bronze: Snapshot): Promise<Snapshot> {
  if (isCurrentFormat(bronze)) return bronze;
  const transaction = new Transaction(table, bronze);
  const lakelet: BronzeCommitInfo = { changed: await addUpgrade(transaction, bronze) };
  return transaction.commit({ operation: "UPGRADE STATE", lakelet });
}

/** Adds the upgrade to a transaction. Returns the uploads that must be cleaned again. */
export async function addUpgrade(transaction: Transaction, bronze: Snapshot): Promise<string[]> {
  renewBronzeEntries(transaction);
  markCurrentFormat(transaction);
  const mayHaveExpired = Number.isFinite(txnRetention(bronze.metadata.configuration));
  return mayHaveExpired ? recoverExpiredEntries(transaction, bronze) : [];
}

/** Bronze's rows still show which uploads it has, though not their ETags or content hashes. */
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
  const changed = new Set<string>();
  for (const batch of await unrecordedBatches(table, bronze)) {
    if (present.has(deliveryKey(batch))) addBatch(transaction, batch);
    // An upload of only malformed rows cannot be recovered, so it loads again: its old rows must go first.
    else changed.add(batch.path);
  }
  return [...changed];
}
