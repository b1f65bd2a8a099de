import { mapLimit } from "../../concurrency.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { engineReason } from "../../engine/errors.js";
import { hasCode, LakeletError } from "../../errors.js";
import type { Failure, LoadRecord } from "../../ledger/records.js";
import { type IngestSpec, type Pipeline, planFingerprint } from "../../spec/pipeline.js";
import { byPath } from "../../storage/store.js";
import { retryOnConflict } from "../../table/write/retry.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { CONFLICT_TRIES, failureOf, isPermanent, noteInLedger } from "../failures.js";
import { hasContent, hasPath, hasVersion } from "../state/uploads.js";
import { archive } from "./archive.js";
import { BronzeLoad } from "./bronze-load.js";
import { withDeclarations } from "./declarations.js";
import { type Arrival, Source } from "./source.js";

const FILES_PER_COMMIT = 200;
const BYTES_PER_COMMIT = 48 << 20;
const PARALLEL_REQUESTS = 16;

/** What became of each file that was looked at. One that is already loaded, or gone, has no entry. */
export type LoadRecords = Map<string, LoadRecord>;

/** Loads files into bronze, in path order, in as few commits as they fit. A bad file fails alone. */
export async function ingest(
  context: StageContext,
  pipeline: Pipeline,
  arrivals: readonly Arrival[],
): Promise<LoadRecords> {
  const all: LoadRecords = new Map();
  let waiting = [...new Map(arrivals.map((arrival) => [arrival.path, arrival])).values()].sort(byPath);
  while (waiting.length > 0) {
    const batch = waiting.slice(0, FILES_PER_COMMIT);
    const round = await retryOnConflict(
      context.clock,
      () => loadRound(context, pipeline, batch),
      CONFLICT_TRIES,
    );
    await publish(context, pipeline, round.records);
    if (pipeline.ingest.archive) await archive(context, round.loaded);
    for (const [path, record] of round.records) all.set(path, record);
    waiting = [...round.postponed, ...waiting.slice(FILES_PER_COMMIT)];
  }
  return all;
}

interface Round {
  records: LoadRecords;
  /** Versions that bronze has, whether this round or an earlier one loaded them. */
  loaded: Source[];
  postponed: Arrival[];
}

async function loadRound(context: StageContext, pipeline: Pipeline, arrivals: Arrival[]): Promise<Round> {
  const startedAt = context.clock.now();
  try {
    return await commitRound(context, pipeline, arrivals);
  } catch (error) {
    // The file was edited while DuckDB had it open: like a conflict, that calls for a fresh look.
    if (hasCode(error, "superseded")) throw new LakeletError("conflict", error.reason, { cause: error });
    if (!isPermanent(error)) throw error;
    return isolate(context, pipeline, arrivals, startedAt, error);
  }
}

/** The shared write failed, and nothing says which file broke it. Halving finds out. */
async function isolate(
  context: StageContext,
  pipeline: Pipeline,
  arrivals: Arrival[],
  startedAt: number,
  error: unknown,
): Promise<Round> {
  const half = arrivals.length >> 1;
  if (half > 0) {
    const round = await loadRound(context, pipeline, arrivals.slice(0, half));
    return { ...round, postponed: [...round.postponed, ...arrivals.slice(half)] };
  }
  const records: LoadRecords = new Map();
  for (const source of await openAll(context, arrivals)) {
    records.set(source.path, failedRecord(context, pipeline.ingest, source, startedAt, error));
  }
  return { records, loaded: [], postponed: [] };
}

async function commitRound(context: StageContext, pipeline: Pipeline, arrivals: Arrival[]): Promise<Round> {
  const table = context.catalog.table(tableName("bronze", pipeline.name));
  // The snapshot comes before the look at the blobs, so whatever it holds is older than what we read.
  const base = await withDeclarations(table, pipeline.ingest);
  const sources = await openAll(context, arrivals);
  const round: Round = {
    records: new Map(),
    loaded: sources.filter((file) => hasVersion(base, file)),
    postponed: [],
  };
  const fresh = sources.filter((source) => !round.loaded.includes(source));
  const taken = withinBytes(fresh, BYTES_PER_COMMIT);
  await mapLimit(taken, PARALLEL_REQUESTS, (source) => source.prefetch());

  const load = new BronzeLoad(table, base, pipeline.ingest, context.report);
  try {
    for (const [index, source] of fresh.entries()) {
      if (index >= taken.length || load.isFull) round.postponed.push(source.arrival);
      else await addToRound(context, { load, base, round, spec: pipeline.ingest }, source);
    }
    const bronzeVersion = (await load.commit())?.version;
    for (const record of round.records.values()) {
      Object.assign(
        record,
        { finishedAt: context.clock.now() },
        record.state === "loaded" && { bronzeVersion },
      );
    }
    return round;
  } finally {
    await load.release();
  }
}

async function addToRound(
  context: StageContext,
  {
    load,
    base,
    round,
    spec,
  }: { load: BronzeLoad; base: Snapshot | undefined; round: Round; spec: IngestSpec },
  source: Source,
): Promise<void> {
  const { path, etag, size } = source;
  const startedAt = context.clock.now();
  try {
    const known = hasPath(base, path);
    const same = known && hasContent(base, path, await source.content(), spec);
    if (same || (known && spec.onReupload === "ignore")) {
      load.skip(source);
      const warnings = same ? [] : [`${path} has new content, which on_reupload: ignore leaves unloaded`];
      round.records.set(path, { etag, size, state: "skipped", startedAt, warnings });
    } else {
      const { read, bronze, malformed, readAs, warnings } = await load.add(source);
      const counts = { read, bronze, malformed };
      round.records.set(path, { etag, size, state: "loaded", startedAt, counts, readAs, warnings });
    }
    round.loaded.push(source);
  } catch (error) {
    if (hasCode(error, "superseded")) round.postponed.push(source.arrival);
    else if (isPermanent(error))
      round.records.set(path, failedRecord(context, spec, source, startedAt, error));
    else throw error;
  }
}

/** An empty blob is an upload that has only begun; its content comes with a later event. */
async function openAll(context: StageContext, arrivals: Arrival[]): Promise<Source[]> {
  const sources = await mapLimit(arrivals, PARALLEL_REQUESTS, (arrival) =>
    Source.open(arrival, context.landing),
  );
  return sources.flatMap((source) => (source && (source.size > 0 || source.arrival.local) ? source : []));
}

function withinBytes(sources: Source[], limit: number): Source[] {
  let bytes = 0;
  return sources.filter(({ size }, index) => {
    bytes += size;
    return index === 0 || bytes <= limit;
  });
}

function failedRecord(
  context: StageContext,
  spec: IngestSpec,
  { path, etag, size, arrival, localPath }: Source,
  startedAt: number,
  error: unknown,
): LoadRecord {
  const settings = planFingerprint(spec);
  return {
    etag,
    size,
    state: "failed",
    startedAt,
    finishedAt: context.clock.now(),
    settings,
    localPath: arrival.local && localPath,
    error: blame(path, error),
  };
}

function blame(file: string, error: unknown): Failure {
  if (error instanceof LakeletError) {
    return failureOf(
      error.at ? error : new LakeletError(error.code, error.reason, { at: { file }, hint: error.hint }),
    );
  }
  const hint = "Check that the file is whole, and upload it again.";
  return failureOf(new LakeletError("bad-file", engineReason(error), { at: { file }, hint }));
}

async function publish(context: StageContext, pipeline: Pipeline, records: LoadRecords): Promise<void> {
  for (const [file, { state, startedAt, finishedAt = startedAt, size, counts, warnings, error }] of records) {
    for (const warning of warnings ?? [])
      context.report.warn(warning.includes(file) ? warning : `${file}: ${warning}`);
    context.report.record({
      stage: "ingest",
      outcome: state === "failed" ? "failed" : "done",
      milliseconds: finishedAt - startedAt,
      pipeline: pipeline.name,
      file,
      bytes: size,
      ...counts,
      error: error?.message,
    });
  }
  await noteInLedger(
    context,
    context.ledger.put("load", pipeline.name, await keepingLoads(context, pipeline, records)),
  );
}

/** A skipped version keeps the counts and notes of the load whose rows still stand. */
async function keepingLoads(
  context: StageContext,
  pipeline: Pipeline,
  records: LoadRecords,
): Promise<LoadRecords> {
  const entries = await mapLimit([...records], PARALLEL_REQUESTS, async ([path, record]) => {
    if (record.state !== "skipped") return [path, record] as const;
    const earlier = await context.ledger.get("load", pipeline.name, path).catch(() => undefined);
    const warnings = [...new Set([...(earlier?.warnings ?? []), ...(record.warnings ?? [])])];
    return [path, { counts: earlier?.counts, readAs: earlier?.readAs, ...record, warnings }] as const;
  });
  return new Map(entries);
}
