import { randomUUID } from "node:crypto";
import type { Clock } from "../clock.js";
import { serializeActions } from "./actions.js";
import { DROP_OPERATION, marksDrop, readCommitPrefix } from "./commit-file.js";
import { ConflictError } from "./conflicts.js";
import type { DeltaLog } from "./log.js";
import { deleteListed, deleteLog } from "./log-deletion.js";
import { commitPath, lastVersion, listLog, logFolder } from "./log-files.js";

const MAX_RACES = 100;

/**
 * Deletes a table, even a damaged one, and says whether there was one. A last commit marks it as dropped
 * first: that stops running writers, and leaves no table rather than half of one if this process dies.
 */
export async function dropTable(log: DeltaLog, clock: Clock): Promise<boolean> {
  const mark = await markDropped(log, clock);
  log.forget();
  if (!mark) return false;
  const objects = await log.store.list(log.root);
  await deleteListed(
    log.store,
    // A newer file may be the first of a table that is being created in this one's place.
    objects.filter(({ path, modified }) => !path.startsWith(logFolder(log)) && modified <= mark.modified),
  );
  await deleteLog(log, mark.version);
  return mark.isNew;
}

async function markDropped(
  log: DeltaLog,
  clock: Clock,
): Promise<{ version: number; modified: number; isNew: boolean } | undefined> {
  const commitInfo = { txnId: randomUUID(), operation: DROP_OPERATION, timestamp: clock.now() };
  for (let race = 0; race < MAX_RACES; race++) {
    const listing = await listLog(log);
    const version = lastVersion(listing);
    if (version === undefined) return undefined;
    if (marksDrop(await readCommitPrefix(log, version))) {
      return { version, modified: listing.commits.at(-1)?.modified ?? 0, isNew: race > 0 };
    }
    await log.store.create(commitPath(log, version + 1), serializeActions([{ commitInfo }]));
  }
  throw new ConflictError("ConcurrentWrite", `other writers kept committing to ${log.name}`);
}
