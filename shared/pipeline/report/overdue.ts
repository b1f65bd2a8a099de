import type { Snapshot } from "../../delta/snapshot.js";
import { columnStats } from "../../delta/stats.js";
import { latestLoadTime } from "../../ledger/load-index.js";
import { INGESTED_AT } from "../../spec/metadata-columns.js";
import type { Pipeline } from "../../spec/pipeline.js";
import type { StageContext } from "../context.js";

/** When bronze last received rows, by its files' statistics. */
function lastIngestedAt(bronze: Snapshot | undefined): number {
  let latest = 0;
  for (const file of bronze?.files ?? [])
    latest = Math.max(latest, (bronze && Date.parse(columnStats(bronze, file, INGESTED_AT).max ?? "")) || 0);
  return latest;
}

/** Says that no upload has been loaded within the pipeline's `freshness`, if so. */
export async function overdueMessage(
  { clock, ledger }: StageContext,
  { name, ingest: { freshness } }: Pipeline,
  bronze: Snapshot | undefined,
): Promise<string | undefined> {
  if (!freshness) return undefined;
  const isRecent = (time: number): boolean => clock.now() - time <= freshness.milliseconds;
  let latest = lastIngestedAt(bronze);
  if (isRecent(latest)) return undefined;
  // A file with no rows, or with the same content as before, leaves no trace in bronze's rows.
  latest = Math.max(latest, await latestLoadTime(ledger, name));
  if (isRecent(latest)) return undefined;
  const last =
    latest > 0
      ? `the last was loaded at ${new Date(latest).toISOString().slice(0, 19)}Z`
      : "none has been loaded yet";
  return `${name} is overdue: it expects a file within ${freshness.text}, and ${last}. Check its source, or change \`freshness\``;
}
