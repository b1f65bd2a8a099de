import type { Snapshot } from "../../delta/snapshot.js";
import { hasCode, messageOf } from "../../errors.js";
import type { Pipeline } from "../../spec/pipeline.js";
import type { ObjectInfo } from "../../storage/store.js";
import { pack } from "../../table/scan/file-groups.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { OutOfTime } from "../deadline.js";
import { isPermanent } from "../failures.js";
import { removeDeletedUploads, removesDeletedUploads } from "../ingest/removal.js";
import type { KeyRange } from "../state/keys.js";
import { exclusionOf } from "../state/selection.js";
import { hasVersion, isDeleted, landingPaths } from "../state/uploads.js";
import { isSettled } from "./arrivals.js";
import { shareOfMessage } from "./backlog.js";
import { lookUpFiles, whyIgnored } from "./landing.js";
import type { TimeLimit } from "./time-limit.js";
import { carry } from "./upload-work.js";

/**
 * For `on_delete: remove`: queues the loaded uploads that a listing of their folder lacks. With `range`, the
 * listing is a page that covers those paths. Returns how many it queued.
 */
export async function queueDeletions(
  context: StageContext,
  pipeline: Pipeline,
  bronze: Snapshot | undefined,
  listed: readonly ObjectInfo[],
  range?: KeyRange,
): Promise<number> {
  if (!removesDeletedUploads(pipeline)) return 0;
  const { landing, queues, report } = context;
  const { name } = pipeline;
  const present = new Set(listed.map(({ path }) => path));
  const missing = landingPaths(bronze, range).filter((path) => !present.has(path));
  const mayBeAccident = listed.every(whyIgnored) && missing.some((path) => !isDeleted(bronze, path));
  if (mayBeAccident && (!range || (await landing.list(`${name}/`)).every(whyIgnored))) {
    report.warn(
      `landing/${name}/ is empty, which is more likely an accident than ${missing.length} deletions, so no rows were removed. To remove them, run DELETE FROM ${tableName("bronze", name)}`,
    );
    return 0;
  }
  // The store's order may have put a path of the range on another page.
  const elsewhere = await lookUpFiles(context, range ? missing : []);
  const gone = missing.filter((path) => !elsewhere.has(path));
  for (const deleted of pack(gone, shareOfMessage, 1)) await queues.send("ingest", { paths: [], deleted });
  return gone.length;
}

/** Takes the rows of one pipeline's deleted uploads out through to gold. False if it needs another message. */
export async function removeAndCarry(
  context: StageContext,
  name: string,
  { paths, settleMilliseconds }: { paths: readonly string[]; settleMilliseconds: number },
  limit: TimeLimit,
): Promise<boolean> {
  const { hasFullTime, deadline } = limit;
  try {
    const pipeline = await context.pipelines.get(name);
    const removed = await context.catalog.engine.interruptible(deadline.throwIfPassed, () =>
      removeDeletedUploads(context, pipeline, paths),
    );
    if (removed.length === 0) return true;
    const isReplaced =
      pipeline.ingest.snapshot && (await queuePreviousSnapshot(context, pipeline, settleMilliseconds));
    // Otherwise gold would be empty until that snapshot is loaded.
    if (!isReplaced) await carry(context, name, limit);
    return true;
  } catch (error) {
    const isLate = error instanceof OutOfTime;
    if (hasCode(error, "conflict") || (isLate && !hasFullTime)) return false;
    if (!isLate && !isPermanent(error)) throw error;
    // The sweep finds these uploads again, so the failure is logged until it is mended.
    const reason = isLate ? limit.tooLong("Removing them") : messageOf(error);
    const message = `The rows of deleted uploads are still in ${tableName("bronze", name)}. ${reason}`;
    context.report.record({
      stage: "ingest",
      outcome: "failed",
      milliseconds: 0,
      pipeline: name,
      error: message,
    });
    return true;
  }
}

/** Queues the greatest path that is left, if it is now the snapshot that counts, and is known to be finished. */
async function queuePreviousSnapshot(
  context: StageContext,
  { name, ingest }: Pipeline,
  settleMilliseconds: number,
): Promise<boolean> {
  const { catalog, landing, queues, clock } = context;
  const bronze = await catalog.table(tableName("bronze", name)).snapshot();
  const whyExcluded = exclusionOf(ingest, bronze);
  const file = (await landing.list(`${name}/`)).findLast(
    (each) => !whyIgnored(each) && !whyExcluded(each.path),
  );
  if (!file || hasVersion(bronze, file)) return false;
  const { path, etag } = file;
  if (!isSettled(file, clock.now(), settleMilliseconds) && !(await landing.writeState?.(path))?.isWhole)
    return false;
  await queues.send("ingest", { paths: [path], etags: { [path]: etag } });
  return true;
}
