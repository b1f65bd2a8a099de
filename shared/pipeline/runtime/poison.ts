import { hasCode, messageOf } from "../../errors.js";
import { putLoads } from "../../ledger/load-index.js";
import type { Failure, LoadRecord } from "../../ledger/records.js";
import { type Pipeline, planFingerprint } from "../../spec/pipeline.js";
import type { ObjectInfo } from "../../storage/store.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { type IngestResult, ingestInTime } from "../ingest/ingest.js";
import type { IncomingFile } from "../ingest/upload-version.js";
import { hasVersion } from "../state/uploads.js";
import { pipelineOf } from "./landing.js";
import type { IngestMessage } from "./messages.js";
import type { TimeLimit } from "./time-limit.js";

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
  { path, find }: IncomingFile,
): Promise<PendingUpload | undefined> {
  const bronze = await context.catalog.table(tableName("bronze", pipeline)).snapshot();
  const file = await (find ? find() : context.landing.head(path));
  if (!file || file.size === 0 || hasVersion(bronze, file)) return undefined;
  const record = await context.ledger.get("load", pipeline, path);
  return { file, record: record?.etag === file.etag ? record : undefined };
}

export async function ingestAlone(
  context: StageContext,
  pipeline: Pipeline,
  file: IncomingFile,
  limit: TimeLimit,
): Promise<IngestResult> {
  const { path } = file;
  const nothingLeft: IngestResult = { records: new Map(), left: [], stalled: [] };
  const { hasFullTime } = limit;
  const pending = await lookUp(context, pipeline.name, file);
  if (!pending || hasCrashed(pending.record)) return nothingLeft;
  const { etag, size } = pending.file;
  const earlier = pending.record?.state === "loading" ? pending.record : undefined;
  const tries = earlier?.tries ?? 0;
  if (earlier && tries >= TRIES_ALONE) {
    const message = `${path}: The worker died each of the ${tries} times it loaded this file alone, perhaps out of memory or time. Split the file or give the app more memory, then run lakelet retry.`;
    // If any try ended in an error rather than a crash, that error is kept, and the sweep tries again later.
    await markFailed(context, path, earlier, earlier.error ?? { code: "crashed", message });
    return nothingLeft;
  }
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
    return putLoads(context.ledger, pipeline.name, new Map([[path, record]]));
  };
  await writeRecord({});
  try {
    const result = await ingestInTime(context, pipeline, [file]);
    if (result.stalled.length > 0 && hasFullTime) {
      const message = `${path}: ${limit.tooLong("Loading it")}. Split the file or raise functionTimeout in host.json, then run lakelet retry.`;
      const record = {
        etag,
        size,
        startedAt: context.clock.now(),
        settings: planFingerprint(pipeline.ingest),
      };
      await markFailed(context, path, record, { code: "too-large", message });
      return nothingLeft;
    }
    if (result.left.length > 0) await writeRecord({ tries });
    return result;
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
export async function retryAlone(context: StageContext, path: string, message: IngestMessage): Promise<void> {
  const found = await lookUp(context, pipelineOf(path), { path });
  if (found && !hasCrashed(found.record)) await context.queues.send("ingest", { ...message, alone: true });
}

function hasCrashed(record: LoadRecord | undefined): boolean {
  return record?.error?.code === "crashed";
}

async function markFailed(
  context: StageContext,
  path: string,
  record: Omit<LoadRecord, "state">,
  error: Failure,
): Promise<void> {
  const pipeline = pipelineOf(path);
  const failed: LoadRecord = { ...record, state: "failed", finishedAt: context.clock.now(), error };
  await putLoads(context.ledger, pipeline, new Map([[path, failed]]));
  context.report.record({
    stage: "ingest",
    outcome: "failed",
    milliseconds: 0,
    pipeline,
    file: path,
    error: error.message,
  });
}
