import type { Snapshot } from "../../delta/snapshot.js";
import { totalRows } from "../../delta/stats.js";
import { hasCode } from "../../errors.js";
import type { Failure } from "../../ledger/records.js";
import { didYouMean } from "../../suggest.js";
import { layerOf, type TableName, tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { failureOf } from "../failures.js";
import { downstreamOf, goldGraph, tablesOfPipeline } from "../runtime/graph.js";
import { landingFiles, ledgerRecords, pipelineNames } from "../runtime/landing.js";
import { loadedFiles } from "../state/lineage.js";
import { readTally } from "../state/quality-counts.js";
import { loadedPaths } from "../state/uploads.js";
import { type Accounting, accountingOf, type FileStatus, fileStatus } from "./file-status.js";
import { cleanOutlooks, goldOutlook, hasWork, lagOf, type Outlook } from "./lag.js";

export type { Accounting, FileStatus };

export interface TableStatus {
  name: TableName;
  kind: "table" | "view";
  /** Absent for a view, and for a table that does not exist yet. */
  rows?: number | undefined;
  version?: number | undefined;
  /** Upstream commits that it has yet to follow. */
  lag: number;
  /** The tables it reads. */
  reads: TableName[];
  /** Set while one of them does not exist. */
  waiting?: string | undefined;
  error?: Failure | undefined;
}

export interface PipelineStatus {
  name: string;
  /** Set when its pipeline file is invalid. */
  error?: Failure | undefined;
  counts: Accounting;
  files: FileStatus[];
  /** From bronze to gold, with other pipelines' gold tables that read its tables. */
  tables: TableStatus[];
  /** Nothing is waiting or running. Failures stay until someone acts, so they do not unsettle it. */
  settled: boolean;
}

export async function lakeStatus(
  context: StageContext,
  pipeline?: string,
): Promise<{ pipelines: PipelineStatus[] }> {
  const pipelines = [];
  for (const name of pipeline === undefined ? await knownPipelines(context) : [pipeline]) {
    pipelines.push(await pipelineStatus(context, name));
  }
  return { pipelines };
}

/** Those with a pipeline file, uploads or tables. */
export async function knownPipelines(context: StageContext): Promise<string[]> {
  return [...new Set([...(await context.pipelines.names()), ...(await pipelineNames(context))])].sort();
}

/** With `only`, just those files are looked up, which spares a listing of the folder and the ledger. */
export async function pipelineStatus(
  context: StageContext,
  name: string,
  only?: readonly string[],
): Promise<PipelineStatus> {
  const bronze = await context.catalog.table(tableName("bronze", name)).snapshot();
  const { outlooks, error } = await outlooksOf(context, name);
  const [tally, blobs, loads, cleans] = await Promise.all([
    readTally(context.catalog, name),
    landingFiles(context, name, only),
    ledgerRecords(context, "load", name, only),
    ledgerRecords(context, "clean", name, only),
  ]);
  const hasSilver = outlooks.some(({ table, snapshot }) => table === tableName("silver", name) && snapshot);
  const isThrough = progressOf(outlooks, error);
  const paths = only ?? [...new Set([...blobs.keys(), ...loads.keys(), ...loadedPaths(bronze)])].sort();
  const files = paths.flatMap((path) => {
    const known = { blob: blobs.get(path), load: loads.get(path), clean: cleans.get(path) };
    return fileStatus({ path, ...known, bronze, tally, hasSilver, isThrough: isThrough(path) }) ?? [];
  });

  const tables = [storedTable(tableName("bronze", name), bronze)];
  for (const outlook of outlooks) tables.push(await derivedTable(context, outlook));
  const busy =
    outlooks.some(hasWork) ||
    (!error && files.some(({ state }) => state === "waiting" || state === "loading"));
  return { name, error, counts: accountingOf(tally, hasSilver), files, tables, settled: !busy };
}

/** Every derived table that a pipeline's uploads reach, each after those it reads. */
export async function outlooksOf(
  context: StageContext,
  name: string,
): Promise<{ outlooks: Outlook[]; error?: Failure }> {
  try {
    const outlooks = await cleanOutlooks(context, await context.pipelines.get(name));
    const gold = downstreamOf(await goldGraph(context), tablesOfPipeline(name));
    return {
      outlooks: [...outlooks, ...(await Promise.all(gold.map((node) => goldOutlook(context, node))))],
    };
  } catch (error) {
    if (!hasCode(error, "invalid-spec")) throw error;
    return { outlooks: [], error: failureOf(error) };
  }
}

/** Gold's commits do not name uploads, so while gold lags, no upload is known to have reached it. */
function progressOf(outlooks: Outlook[], error: Failure | undefined): (path: string) => boolean {
  const unseen = new Set<string>();
  for (const { standing, table } of outlooks) {
    if (standing.kind === "current") continue;
    if (standing.kind === "stale" || layerOf(table) === "gold") return () => false;
    for (const { path } of [...standing.commits.values()].flat().flatMap(loadedFiles)) unseen.add(path);
  }
  return (path) => !error && !unseen.has(path);
}

function storedTable(name: TableName, snapshot: Snapshot | undefined): TableStatus {
  const rows = snapshot && totalRows(snapshot.files);
  return { name, kind: "table", rows, version: snapshot?.version, lag: 0, reads: [] };
}

async function derivedTable(context: StageContext, outlook: Outlook): Promise<TableStatus> {
  const { table, kind, snapshot, upstream, missing, error } = outlook;
  const status = {
    ...storedTable(table, snapshot),
    kind,
    lag: lagOf(outlook),
    reads: [...upstream.keys(), ...missing],
    error,
  };
  const [absent] = missing;
  if (absent === undefined) return status;
  const expected = [
    ...(await knownPipelines(context)).flatMap(tablesOfPipeline),
    ...(await goldGraph(context)).nodes.map(({ spec }) => spec.table),
  ];
  const slip = expected.includes(absent) ? undefined : didYouMean(absent, expected);
  return {
    ...status,
    waiting: `${table} waits for ${missing.join(" and ")} to exist${slip ? `. ${slip}` : ""}`,
  };
}
