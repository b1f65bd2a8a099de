import type { Snapshot } from "../../delta/snapshot.js";
import { totalRows } from "../../delta/stats.js";
import { hasCode } from "../../errors.js";
import { repairMarks } from "../../ledger/load-index.js";
import type { Failure } from "../../ledger/records.js";
import type { ObjectInfo } from "../../storage/store.js";
import { didYouMean } from "../../suggest.js";
import { layerOf, type TableName, tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { failureOf } from "../failures.js";
import { downstreamOf, goldGraph, tablesOfPipeline, wholeGoldGraph } from "../runtime/graph.js";
import { excludedFiles, landingFiles, ledgerRecords, pipelineNames } from "../runtime/landing.js";
import { loadedFiles } from "../state/commit-info.js";
import { type QualityCounts, readQualityCounts } from "../state/quality-counts.js";
import { exclusionOf } from "../state/selection.js";
import { loadedPaths } from "../state/uploads.js";
import { type Accounting, accountingOf, type FileStatus, fileStatus } from "./file-status.js";
import { cleanLags, commitsBehind, goldLags, hasWork, type TableLag } from "./lag.js";
import { overdueMessage } from "./overdue.js";

export type { Accounting, FileStatus };

export interface TableStatus {
  name: TableName;
  kind: "table" | "view";
  /** Absent for a view, and for a table that does not exist yet. */
  rows?: number | undefined;
  version?: number | undefined;
  /** Upstream commits that it has yet to apply. */
  lag: number;
  /** The tables it reads. */
  reads: TableName[];
  /** Set while one of them does not exist. */
  waiting?: string | undefined;
  /** Set while it lags by design, for its `every` or for the Spark job. */
  deferred?: string | undefined;
  error?: Failure | undefined;
}

export interface PipelineStatus {
  name: string;
  /** Set when its pipeline file is invalid. */
  error?: Failure | undefined;
  /** Set when it has had no upload within its `freshness`. */
  overdue?: string | undefined;
  counts: Accounting;
  files: FileStatus[];
  /** From bronze to gold, with other pipelines' gold tables that read its tables. */
  tables: TableStatus[];
  /** Nothing is waiting or running. Failures stay until someone acts, so they do not count. */
  settled: boolean;
}

export async function lakeStatus(
  context: StageContext,
  pipeline?: string,
  read: (context: StageContext, name: string) => Promise<PipelineStatus> = pipelineStatus,
): Promise<{ pipelines: PipelineStatus[] }> {
  const pipelines = [];
  for (const name of pipeline === undefined ? await knownPipelines(context) : [pipeline]) {
    pipelines.push(await read(context, name));
  }
  return { pipelines };
}

/** Those with a pipeline file, uploads or tables. */
export async function knownPipelines(context: StageContext): Promise<string[]> {
  return [...new Set([...(await context.pipelines.names()), ...(await pipelineNames(context))])].sort();
}

/** A pipeline's tables, as they were when its status was begun. */
export interface PipelineTables {
  name: string;
  bronze: Snapshot | undefined;
  lags: TableLag[];
  error: Failure | undefined;
  progress: Progress;
}

/** Which uploads have reached every table: none is known to have, or all but those that are `behind`. */
interface Progress {
  isKnown: boolean;
  behind: ReadonlySet<string>;
}

interface FileSelection {
  /** Undefined for every file. */
  paths: readonly string[] | undefined;
  isAskedFor: boolean;
  blobs: ReadonlyMap<string, ObjectInfo>;
  quality: QualityCounts;
}

/**
 * With `only`, just those files are looked up, which spares a listing of the folder and the ledger. See
 * `goldLags` for `committed`.
 */
export async function pipelineStatus(
  context: StageContext,
  name: string,
  only?: readonly string[],
  committed?: readonly TableName[],
): Promise<PipelineStatus> {
  const pipeline = await openPipeline(context, name, committed);
  const [quality, blobs] = await Promise.all([
    readQualityCounts(context.catalog, name, only && new Set(only)),
    landingFiles(context, name, only && { paths: only, bronze: pipeline.bronze }),
  ]);
  return statusOf(context, pipeline, { paths: only, isAskedFor: only !== undefined, blobs, quality });
}

export async function openPipeline(
  context: StageContext,
  name: string,
  committed?: readonly TableName[],
): Promise<PipelineTables> {
  const bronze = await context.catalog.table(tableName("bronze", name)).snapshot();
  const { lags, error } = await pipelineLags(context, name, committed);
  return { name, bronze, lags, error, progress: progressOf(lags, error) };
}

export async function statusOf(
  context: StageContext,
  { name, bronze, lags, error, progress }: PipelineTables,
  { paths: only, isAskedFor, blobs, quality }: FileSelection,
): Promise<PipelineStatus> {
  const some = only && { paths: only, bronze };
  const [loads, cleans] = await Promise.all([
    ledgerRecords(context, "load", name, some),
    ledgerRecords(context, "clean", name, some),
  ]);
  // The reader may have no right to write.
  if (!only) await repairMarks(context.ledger, name, loads).catch(() => undefined);
  const hasSilver = lags.some(({ table, snapshot }) => table === tableName("silver", name) && snapshot);
  const pipeline = error ? undefined : await context.pipelines.get(name);
  const whyExcluded = pipeline
    ? exclusionOf(pipeline.ingest, bronze)
    : await excludedFiles(context, name, bronze);
  const overdue = pipeline && (await overdueMessage(context, pipeline, bronze));
  const paths = only ?? [...new Set([...blobs.keys(), ...loads.keys(), ...loadedPaths(bronze)])].sort();
  const files = paths.flatMap((path) => {
    const known = { blob: blobs.get(path), load: loads.get(path), clean: cleans.get(path) };
    return (
      fileStatus({
        path,
        ...known,
        excluded: whyExcluded(path),
        isAskedFor,
        bronze,
        quality,
        hasSilver,
        hasReachedAllTables: progress.isKnown && !progress.behind.has(path),
      }) ?? []
    );
  });

  const tables = [storedTable(tableName("bronze", name), bronze)];
  for (const lag of lags) tables.push(await derivedTable(context, lag));
  const busy =
    lags.some(hasWork) || (!error && files.some(({ state }) => state === "waiting" || state === "loading"));
  return { name, error, overdue, counts: accountingOf(quality, hasSilver), files, tables, settled: !busy };
}

/** Every derived table that a pipeline's uploads reach, each after those it reads. */
export async function pipelineLags(
  context: StageContext,
  name: string,
  committed?: readonly TableName[],
): Promise<{ lags: TableLag[]; error?: Failure }> {
  try {
    const [pipeline, graph] = [await context.pipelines.get(name), await goldGraph(context)];
    const lags = await cleanLags(context, pipeline, graph);
    const gold = downstreamOf(graph, tablesOfPipeline(name));
    return { lags: [...lags, ...(await goldLags(context, gold, committed))] };
  } catch (error) {
    if (!hasCode(error, "invalid-spec")) throw error;
    return { lags: [], error: failureOf(error) };
  }
}

/** Gold's commits do not name uploads, so while gold lags, no upload is known to have reached it. */
function progressOf(lags: TableLag[], error: Failure | undefined): Progress {
  const behind = new Set<string>();
  for (const { freshness, table, deferred } of lags) {
    if (freshness.kind === "current" || deferred) continue;
    if (freshness.kind === "stale" || layerOf(table) === "gold") return { isKnown: false, behind };
    for (const { path } of [...freshness.commits.values()].flat().flatMap(loadedFiles)) behind.add(path);
  }
  return { isKnown: !error, behind };
}

function storedTable(name: TableName, snapshot: Snapshot | undefined): TableStatus {
  const rows = snapshot && totalRows(snapshot.files);
  return { name, kind: "table", rows, version: snapshot?.version, lag: 0, reads: [] };
}

async function derivedTable(context: StageContext, lag: TableLag): Promise<TableStatus> {
  const { table, kind, snapshot, upstream, missing, deferred, error } = lag;
  const status = {
    ...storedTable(table, snapshot),
    kind,
    lag: commitsBehind(lag),
    reads: [...upstream.keys(), ...missing],
    deferred,
    error,
  };
  const [absent] = missing;
  if (absent === undefined) return status;
  const expected = [
    ...(await knownPipelines(context)).flatMap(tablesOfPipeline),
    ...(await wholeGoldGraph(context)).nodes.map(({ spec }) => spec.table),
  ];
  const suggestion = expected.includes(absent) ? undefined : didYouMean(absent, expected);
  return {
    ...status,
    waiting: `${table} waits for ${missing.join(" and ")} to exist${suggestion ? `. ${suggestion}` : ""}`,
  };
}
