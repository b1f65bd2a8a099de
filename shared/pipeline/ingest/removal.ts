import { mapLimit } from "../../concurrency.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { listFirstFew } from "../../formats/inference/column-names.js";
import type { Pipeline } from "../../spec/pipeline.js";
import { retryOnConflict } from "../../table/write/retry.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { CONFLICT_TRIES } from "../failures.js";
import { upgradeBronze } from "../state/upgrade.js";
import { isFromLanding } from "../state/uploads.js";
import { archivedAmong } from "./archive.js";
import { BronzeLoad } from "./bronze-load.js";
import { deleteRecords } from "./load-records.js";
import { PARALLEL_REQUESTS } from "./upload-version.js";

/** With `archive`, every loaded file leaves `landing`, so none that is missing there was deleted. */
export function removesDeletedUploads({ ingest }: Pipeline): boolean {
  return ingest.onDelete === "remove" && !ingest.archive;
}

/** Removes from bronze, in one commit, those of these uploads that are gone from `landing`. Returns them. */
export async function removeDeletedUploads(
  context: StageContext,
  pipeline: Pipeline,
  paths: readonly string[],
): Promise<string[]> {
  if (!removesDeletedUploads(pipeline)) return [];
  const { clock, report } = context;
  const startedAt = clock.now();
  const removed = await retryOnConflict(clock, () => tryRemoval(context, pipeline, paths), CONFLICT_TRIES);
  const milliseconds = clock.now() - startedAt;
  for (const file of removed)
    report.record({
      stage: "ingest",
      outcome: "done",
      milliseconds,
      pipeline: pipeline.name,
      file,
      removed: true,
    });
  await deleteRecords(context, pipeline.name, removed);
  return removed;
}

async function tryRemoval(
  context: StageContext,
  pipeline: Pipeline,
  paths: readonly string[],
): Promise<string[]> {
  const table = context.catalog.table(tableName("bronze", pipeline.name));
  // Taken before the blobs are looked up: a load of one that is put back afterwards then conflicts.
  const stored = await table.snapshot();
  const missing = stored ? await missingUploads(context, stored, paths) : [];
  if (!stored || missing.length === 0) return [];
  const base = await upgradeBronze(table, stored);
  if (base !== stored) return tryRemoval(context, pipeline, paths);
  const archived = await archivedAmong(context, pipeline, missing);
  const deleted = missing.filter((path) => !archived.has(path));
  const load = new BronzeLoad(table, base, pipeline.ingest, context);
  try {
    await load.remove(deleted, [...archived]);
    await load.commit();
    if (archived.size > 0)
      context.report.warn(`${listFirstFew([...archived])} left landing for the archive, so the rows stay`);
    return deleted;
  } finally {
    await load.release();
  }
}

async function missingUploads(
  { landing }: StageContext,
  bronze: Snapshot,
  paths: readonly string[],
): Promise<string[]> {
  const loaded = [...new Set(paths)].filter((path) => isFromLanding(bronze, path));
  // A copy that is under way has no content yet, but is not missing.
  const found = await mapLimit<string, object | undefined>(
    loaded,
    PARALLEL_REQUESTS,
    (path) => landing.writeState?.(path) ?? landing.head(path),
  );
  return loaded.filter((_, index) => !found[index]);
}
