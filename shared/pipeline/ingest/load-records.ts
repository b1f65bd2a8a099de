import { mapLimit } from "../../concurrency.js";
import { engineReason } from "../../engine/errors.js";
import { LakeletError } from "../../errors.js";
import { putLoads } from "../../ledger/load-index.js";
import type { Failure, LoadRecord } from "../../ledger/records.js";
import { type IngestSpec, planFingerprint } from "../../spec/pipeline.js";
import type { StageContext } from "../context.js";
import { failureOf, tryLedgerWrite } from "../failures.js";
import { PARALLEL_REQUESTS, type UploadVersion } from "./upload-version.js";

/** What became of each file that was looked at. One that is already loaded, or gone, has no entry. */
export type LoadRecords = Map<string, LoadRecord>;

export function failedRecord(
  context: StageContext,
  spec: IngestSpec,
  { path, etag, size, incoming, localPath }: UploadVersion,
  startedAt: number,
  error: unknown,
): LoadRecord {
  return {
    etag,
    size,
    state: "failed",
    startedAt,
    finishedAt: context.clock.now(),
    settings: planFingerprint(spec),
    localPath: incoming.local && localPath,
    error: failureIn(path, error),
  };
}

/** Writes the records to the log and the ledger. */
export async function publishRecords(
  context: StageContext,
  pipeline: string,
  records: LoadRecords,
): Promise<void> {
  for (const [file, { state, startedAt, finishedAt = startedAt, size, counts, warnings, error }] of records) {
    for (const warning of warnings ?? [])
      context.report.warn(warning.includes(file) ? warning : `${file}: ${warning}`);
    context.report.record({
      stage: "ingest",
      outcome: state === "failed" ? "failed" : "done",
      milliseconds: finishedAt - startedAt,
      pipeline,
      file,
      bytes: size,
      ...counts,
      error: error?.message,
    });
  }
  const complete = await withEarlierDetails(context, pipeline, records);
  await tryLedgerWrite(context, putLoads(context.ledger, pipeline, complete));
}

/** A record's warnings can quote the file's values, so it must not outlive the upload's rows. */
export async function deleteRecords(
  context: StageContext,
  pipeline: string,
  paths: readonly string[],
): Promise<void> {
  const deleteRecord = async (path: string): Promise<void> => {
    const state = (await context.ledger.get("load", pipeline, path))?.state;
    // In any other state, it is about a newer version of the file.
    if (state === "loaded" || state === "skipped") await context.ledger.delete("load", pipeline, path);
  };
  await mapLimit(paths, PARALLEL_REQUESTS, (path) => tryLedgerWrite(context, deleteRecord(path)));
}

/** The error as a failure that names the file. */
function failureIn(file: string, error: unknown): Failure {
  if (error instanceof LakeletError) {
    return failureOf(
      error.at ? error : new LakeletError(error.code, error.reason, { at: { file }, hint: error.hint }),
    );
  }
  const hint = "Check that the file is whole, and upload it again.";
  return failureOf(new LakeletError("bad-file", engineReason(error), { at: { file }, hint }));
}

/** A skipped version keeps the counts and warnings of the load whose rows are still in bronze. */
async function withEarlierDetails(
  context: StageContext,
  pipeline: string,
  records: LoadRecords,
): Promise<LoadRecords> {
  const entries = await mapLimit([...records], PARALLEL_REQUESTS, async ([path, record]) => {
    if (record.state !== "skipped") return [path, record] as const;
    const earlier = await context.ledger.get("load", pipeline, path).catch(() => undefined);
    const { counts, readAs, replacedRows } = earlier ?? {};
    const warnings = [...new Set([...(earlier?.warnings ?? []), ...(record.warnings ?? [])])];
    return [path, { counts, readAs, replacedRows, ...record, warnings }] as const;
  });
  return new Map(entries);
}
