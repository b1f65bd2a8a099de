import { mapLimit } from "../../concurrency.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { hasCode, LakeletError, messageOf } from "../../errors.js";
import { awaitsEvidence } from "../../formats/inference/ambiguity.js";
import type { Fact } from "../../formats/memory/feed-memory.js";
import type { Pipeline } from "../../spec/pipeline.js";
import { byPath } from "../../storage/store.js";
import { retryOnConflict } from "../../table/write/retry.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { OutOfTime } from "../deadline.js";
import { CONFLICT_TRIES, isOutOfTime, isPermanent } from "../failures.js";
import { memoryVersion } from "../state/learned-facts.js";
import { exclusionOf } from "../state/selection.js";
import { upgradeBronze } from "../state/upgrade.js";
import { hasPath, hasVersion } from "../state/uploads.js";
import { filesToReadAgain } from "./ambiguous-files.js";
import { archive } from "./archive.js";
import { BronzeLoad } from "./bronze-load.js";
import { applyDeclarations } from "./declarations.js";
import { failedRecord, type LoadRecords, publishRecords } from "./load-records.js";
import { learnFromOutdated } from "./outdated-snapshots.js";
import { skipDecision } from "./reupload.js";
import { type IncomingFile, PARALLEL_REQUESTS, UploadVersion } from "./upload-version.js";

const FILES_PER_COMMIT = 200;
const BYTES_PER_COMMIT = 48 << 20;

interface Batch {
  files: IncomingFile[];
  /** The paths whose reading has begun. */
  begun: Set<string>;
  /** Bronze had to be rewritten first, so the files did not have all the time. */
  rewroteBronze?: boolean;
}

/** What became of the files that were offered to one commit. */
interface BatchResult {
  records: LoadRecords;
  /** Versions that bronze has, whether this batch or an earlier one loaded them. */
  loaded: UploadVersion[];
  postponed: IncomingFile[];
  /** The version that it committed, if that added to the feed's memory. */
  learned?: Snapshot | undefined;
}

export interface IngestResult {
  records: LoadRecords;
  /** The paths that there was no time for. */
  left: string[];
  /** Those of them that were being read at the deadline, if nothing at all was done by then. */
  stalled: string[];
}

/** Loads files into bronze, in path order, in as few commits as they fit. A bad file fails alone. */
export async function ingest(
  context: StageContext,
  pipeline: Pipeline,
  files: readonly IncomingFile[],
): Promise<LoadRecords> {
  return (await ingestInTime({ ...context, deadline: undefined }, pipeline, files)).records;
}

/** Like `ingest`, but near the context's deadline it commits what it has read, and stops. */
export async function ingestInTime(
  context: StageContext,
  pipeline: Pipeline,
  files: readonly IncomingFile[],
): Promise<IngestResult> {
  const { catalog, clock, deadline } = context;
  const records: LoadRecords = new Map();
  const asked = new Set(files.map(({ path }) => path));
  let waiting = distinct(files).sort(byPath);
  // Of several snapshots, only the greatest that can be read is loaded.
  if (pipeline.ingest.snapshot) waiting.reverse();
  let stalled: string[] = [];
  for (let isFirst = true; waiting.length > 0; isFirst = false) {
    const startedAt = clock.now();
    const batch: Batch = { files: waiting.slice(0, FILES_PER_COMMIT), begun: new Set() };
    let result: BatchResult;
    try {
      result = await catalog.engine.interruptible(deadline?.throwIfPassed, () =>
        retryOnConflict(clock, () => tryBatch(context, pipeline, batch), CONFLICT_TRIES),
      );
    } catch (error) {
      if (!(error instanceof OutOfTime)) throw error;
      if (isFirst && !error.madeProgress && !batch.rewroteBronze)
        stalled = batch.begun.size > 0 ? [...batch.begun] : batch.files.map(({ path }) => path);
      break;
    }
    await publishRecords(context, pipeline.name, result.records);
    if (pipeline.ingest.archive) await archive(context, result.loaded);
    for (const [path, record] of result.records) {
      // A file that was not asked for, and fails as it did before, is no failure of this call.
      if (asked.has(path) || record.state !== "failed") records.set(path, record);
    }
    const again = result.learned ? await filesToReadAgain(context, pipeline.name, result.learned) : [];
    waiting = distinct([...again, ...result.postponed, ...waiting.slice(FILES_PER_COMMIT)]);
    // The next batch may well take as long as this one.
    if (deadline && (deadline.isNear || deadline.millisecondsLeft < clock.now() - startedAt)) break;
  }
  return { records, left: waiting.map(({ path }) => path), stalled };
}

function distinct(files: readonly IncomingFile[]): IncomingFile[] {
  return [...new Map(files.map((file) => [file.path, file])).values()];
}

async function tryBatch(context: StageContext, pipeline: Pipeline, batch: Batch): Promise<BatchResult> {
  const { files } = batch;
  const startedAt = context.clock.now();
  try {
    return await commitBatch(context, pipeline, batch);
  } catch (error) {
    if (isPermanent(error)) context.deadline?.throwIfPassed();
    // The file was edited while DuckDB had it open. As after a conflict, the batch must be read again.
    if (hasCode(error, "superseded")) throw new LakeletError("conflict", error.reason, { cause: error });
    if (!isPermanent(error)) throw error;
    // The shared write failed, and nothing says which file broke it. Halving the batch finds out.
    const half = files.length >> 1;
    if (half > 0) {
      const result = await tryBatch(context, pipeline, { ...batch, files: files.slice(0, half) });
      return { ...result, postponed: [...result.postponed, ...files.slice(half)] };
    }
    const records: LoadRecords = new Map();
    for (const upload of await openAll(context, files)) {
      records.set(upload.path, failedRecord(context, pipeline.ingest, upload, startedAt, error));
    }
    return { records, loaded: [], postponed: [] };
  }
}

async function commitBatch(
  context: StageContext,
  pipeline: Pipeline,
  batch: Batch,
  hindsight?: readonly Fact[],
): Promise<BatchResult> {
  const { files, begun } = batch;
  const table = context.catalog.table(tableName("bronze", pipeline.name));
  // The snapshot is taken before the blobs are looked up, so whatever it holds is older than what we read.
  const stored = await table.snapshot();
  const base =
    stored &&
    (await applyDeclarations(
      context,
      table,
      await upgradeBronze(
        table,
        stored,
        files.map(({ path }) => path),
      ),
      pipeline.ingest,
    ));
  batch.rewroteBronze ||= base !== stored;
  const whyExcluded = exclusionOf(pipeline.ingest, base);
  const uploads = await openAll(
    context,
    files.filter(({ path }) => !whyExcluded(path)),
  );
  const result: BatchResult = {
    records: new Map(),
    loaded: uploads.filter((upload) => hasVersion(base, upload)),
    postponed: [],
  };
  const { snapshot } = pipeline.ingest;
  // Replacements go first, so that new files are not read under the types of the rows that they replace.
  const unloaded = uploads
    .filter((upload) => !hasVersion(base, upload))
    .sort((a, b) =>
      snapshot ? byPath(b, a) : Number(hasPath(base, b.path)) - Number(hasPath(base, a.path)),
    );
  const taken = await prefetch(context, withinBytes(unloaded, BYTES_PER_COMMIT));

  const load = new BronzeLoad(table, base, pipeline.ingest, context, hindsight);
  try {
    for (const [index, upload] of unloaded.entries()) {
      if (snapshot && load.hasUploads) {
        if (!hindsight) await learnFromOutdated(context, load, taken.slice(index));
        break;
      }
      if (index >= taken.length || load.isFull || (index > 0 && context.deadline?.isNear)) {
        result.postponed.push(upload.incoming);
        continue;
      }
      begun.add(upload.path);
      await addToLoad(context, load, upload, result);
    }
    if (!hindsight && load.memory.hindsight) {
      await load.release();
      return await commitBatch(context, pipeline, batch, load.memory.hindsight);
    }
    const committed = await load.commit();
    if (committed && memoryVersion(committed) !== memoryVersion(base)) result.learned = committed;
    for (const record of result.records.values()) {
      record.finishedAt = context.clock.now();
      if (record.state === "loaded") record.bronzeVersion = committed?.version;
      if (record.state === "failed") record.memoryVersion = memoryVersion(result.learned ?? base);
    }
    return result;
  } finally {
    await load.release();
  }
}

async function addToLoad(
  context: StageContext,
  load: BronzeLoad,
  upload: UploadVersion,
  result: BatchResult,
): Promise<void> {
  const { path, etag, size } = upload;
  const startedAt = context.clock.now();
  try {
    const skip = await skipDecision(load.base, upload, load.spec);
    if (skip) {
      load.skip(upload);
      result.records.set(path, { etag, size, state: "skipped", startedAt, warnings: skip.warnings });
    } else {
      const { read, bronze, malformed, readAs, replacedRows, warnings } = await load.add(upload);
      const counts = { read, bronze, malformed };
      result.records.set(path, {
        etag,
        size,
        state: "loaded",
        startedAt,
        counts,
        readAs,
        replacedRows,
        warnings,
      });
    }
    result.loaded.push(upload);
  } catch (error) {
    if (isOutOfTime(error, context.deadline)) throw new OutOfTime();
    // Cleaning shares the memory and the disk, so the upload gets a try with them to itself.
    const wasCrowded = hasCode(error, "too-large") && (await context.precomputed?.stop());
    if (wasCrowded || hasCode(error, "superseded")) result.postponed.push(upload.incoming);
    else if (isPermanent(error))
      result.records.set(path, failedRecord(context, load.spec, upload, startedAt, error));
    else throw error;
    if (awaitsEvidence(messageOf(error))) load.memory.addAmbiguousFile();
  }
}

/** An empty blob is an upload that has only begun; its content comes with a later event. */
async function openAll(context: StageContext, files: IncomingFile[]): Promise<UploadVersion[]> {
  const uploads = await mapLimit(files, PARALLEL_REQUESTS, (file) =>
    UploadVersion.open(file, context.landing),
  );
  return uploads.flatMap((upload) => (upload && (upload.size > 0 || upload.incoming.local) ? upload : []));
}

/** Returns those that it fetched, which are the first so many: half of the time must be left to read them. */
async function prefetch(
  { clock, deadline }: StageContext,
  uploads: UploadVersion[],
): Promise<UploadVersion[]> {
  const until = deadline ? (clock.now() + deadline.nearAt) / 2 : Number.POSITIVE_INFINITY;
  const fetched: UploadVersion[] = [];
  await mapLimit(uploads, PARALLEL_REQUESTS, async (upload, index) => {
    if (index > 0 && clock.now() > until) return;
    fetched.push(upload);
    await upload.prefetch();
  });
  return fetched;
}

function withinBytes(uploads: UploadVersion[], limit: number): UploadVersion[] {
  let bytes = 0;
  return uploads.filter(({ size }, index) => {
    bytes += size;
    return index === 0 || bytes <= limit;
  });
}
