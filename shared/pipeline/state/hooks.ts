import { txnRetention } from "../../delta/properties.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { DeleteFilter, StateUpdate, TableHooks } from "../../table/hooks.js";
import type { Transaction } from "../../table/write/transaction.js";
import { layerOf } from "../../table-name.js";
import type { BronzeCommitInfo } from "./commit-info.js";
import { deletionWarnings } from "./deletion-warnings.js";
import { editedByStatement, syncDeletions } from "./deletions.js";
import { OPTIMIZED_KEY } from "./keys.js";
import { oldestNeededVersion, readLineage } from "./lineage.js";
import { unusedMalformedFiles } from "./malformed.js";
import { unusedPartialAggregates } from "./partial-aggregates.js";
import { addUpgrade, isCurrentFormat } from "./upgrade.js";

/** How statements and maintenance keep a pipeline's state right without knowing it. */
export const pipelineHooks: TableHooks = {
  optimizeAppId: OPTIMIZED_KEY,
  oldestNeededVersion,

  upstreamOf(snapshot) {
    const lineage = readLineage(snapshot);
    return lineage && [...lineage.upstream.keys()];
  },

  async beforeCommit(transaction, deleted) {
    const { table, base } = transaction;
    const isBronze = table.catalogName !== undefined && layerOf(table.catalogName) === "bronze";
    return isBronze && base
      ? updateBronzeState(transaction, base, deleted)
      : { changed: false, warnings: [] };
  },

  unusedSidecars: (table, snapshot, listed) => [
    ...unusedMalformedFiles(table, snapshot, listed),
    ...unusedPartialAggregates(table, snapshot, listed),
  ],
};

async function updateBronzeState(
  transaction: Transaction,
  base: Snapshot,
  filter: DeleteFilter | undefined,
): Promise<StateUpdate> {
  const entriesCanExpire = Number.isFinite(txnRetention(transaction.properties)) && !isCurrentFormat(base);
  const upgraded = entriesCanExpire ? await addUpgrade(transaction, base) : [];
  const result = await syncDeletions(transaction, base, await editedByStatement(transaction, base, filter));
  const changed = [...upgraded, ...result.changed];
  const commitInfo: BronzeCommitInfo = { changed };
  return { changed: changed.length > 0, commitInfo, warnings: deletionWarnings(transaction, base, result) };
}
