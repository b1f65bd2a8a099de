import { mapLimit } from "../concurrency.js";
import { hasCode } from "../errors.js";
import type { ObjectInfo, ObjectStore } from "../storage/store.js";
import { marksDrop, PARALLEL_READS, readCommitPrefix } from "./commit-file.js";
import { commitPath, logFolder } from "./log-files.js";
import type { TableLocation } from "./paths.js";

/** Deletes objects as they were listed. One that has been replaced belongs to a re-created table, and stays. */
export async function deleteListed(
  store: ObjectStore,
  objects: readonly ObjectInfo[],
  parallel: number = PARALLEL_READS,
): Promise<void> {
  await mapLimit(objects, parallel, async ({ path, etag }) => {
    try {
      await store.delete(path, { ifMatch: etag });
    } catch (error) {
      if (!hasCode(error, "superseded")) throw error;
    }
  });
}

/**
 * Deletes a dropped table's log. The commit that marks the drop goes last, so a crash leaves no partial
 * table.
 */
export async function deleteLog(table: TableLocation, markVersion: number): Promise<void> {
  const objects = await table.store.list(logFolder(table));
  // While that commit exists nobody can create the table again, so every listed file is the old table's.
  if (!marksDrop(await readCommitPrefix(table, markVersion))) return;
  const mark = commitPath(table, markVersion);
  await deleteListed(
    table.store,
    objects.filter(({ path }) => path !== mark),
  );
  await deleteListed(
    table.store,
    objects.filter(({ path }) => path === mark),
  );
}
