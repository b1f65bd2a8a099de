import { hasCode, messageOf } from "../../errors.js";
import type { LoadRecord } from "../../ledger/records.js";
import type { Pipeline } from "../../spec/pipeline.js";
import type { ObjectInfo } from "../../storage/store.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { ingest } from "../ingest/ingest.js";
import { hasVersion } from "../state/uploads.js";

/*
 * A file that kills its worker takes every message in that process with it, so a message's delivery
 * count cannot tell it from its neighbours. The files of a poisoned message are therefore queued again
 * to be loaded alone, and the ledger counts those tries. Only a file that uses them up is marked as failed.
 */
const TRIES_ALONE = 3;

interface PendingUpload {
  file: ObjectInfo;
  /** What the ledger has on this version. */
  record: LoadRecord | undefined;
}

/** Undefined if the file is gone or loaded. */
async function lookUp(
  context: StageContext,
  pipeline: string,
  path: string,
): Promise<PendingUpload | undefined> {
  const bronze = await context.catalog.table(tableName("bronze", pipeline)).snapshot();
  const file = await context.landing.head(path);
  if (!file || file.size === 0 || hasVersion(bronze, file)) return undefined;
  const record = await context.ledger.get("load", pipeline, path);
  return { file, record: record?.etag === file.etag ? record : undefined };
}

export async function ingestAlone(context: StageContext, pipeline: Pipeline, path: string): Promise<void> {
  const pending = await lookUp(context, pipeline.name, path);
  if (!pending || hasCrashed(pending.record)) return;
  const { etag, size } = pending.file;
  const earlier = pending.record?.state === "loading" ? pending.record : undefined;
  const tries = earlier?.tries ?? 0;
  if (earlier && tries >= TRIES_ALONE) return markFailed(context, pipeline.name, path, earlier);
  const writeRecord = (changes: Partial<LoadRecord>): Promise<void> => {
    const record: LoadRecord = {
      etag,
      size,
      state: "loading",
      startedAt: context.clock.now(),
      tries: tries + 1,
      error: earlier?.error,
      ...changes,
    };
    return context.ledger.put("load", pipeline.name, new Map([[path, record]]));
  };
  await writeRecord({});
  try {
    await ingest(context, pipeline, [{ path }]);
  } catch (error) {
    await writeRecord(
      hasCode(error, "conflict")
        ? { tries }
        : { error: { code: "transient", message: `${path}: ${messageOf(error)}` } },
    );
    throw error;
  }
}

/** For a file whose message has run out of deliveries. */
export async function retryAlone(context: StageContext, pipeline: string, path: string): Promise<void> {
  const found = await lookUp(context, pipeline, path);
  if (found && !hasCrashed(found.record)) await context.queues.send("ingest", { paths: [path], alone: true });
}

function hasCrashed(record: LoadRecord | undefined): boolean {
  return record?.error?.code === "crashed";
}

/** If any try ended in an error rather than a crash, that error is kept, and the sweep tries again later. */
async function markFailed(
  context: StageContext,
  pipeline: string,
  path: string,
  record: LoadRecord,
): Promise<void> {
  const message = `${path}: The worker died each of the ${record.tries} times it loaded this file alone, perhaps out of memory or time. Split the file or give the app more memory, then run lakelet retry.`;
  const error = record.error ?? { code: "crashed", message };
  const failed: LoadRecord = { ...record, state: "failed", finishedAt: context.clock.now(), error };
  await context.ledger.put("load", pipeline, new Map([[path, failed]]));
  context.report.record({
    stage: "ingest",
    outcome: "failed",
    milliseconds: 0,
    pipeline,
    file: path,
    error: error.message,
  });
}
