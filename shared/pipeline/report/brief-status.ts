import type { Snapshot } from "../../delta/snapshot.js";
import { hasCode } from "../../errors.js";
import { openLoads } from "../../ledger/load-index.js";
import type { ObjectInfo } from "../../storage/store.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { excludedFiles, lookUpFiles, whyIgnored } from "../runtime/landing.js";
import { forEachPage, greatestPaths, newestPage, readSweepRecord } from "../runtime/landing-pages.js";
import { loadedFiles } from "../state/commit-info.js";
import { type QualityCounts, readQualityCounts } from "../state/quality-counts.js";
import { countLoadedPaths, countRemovedPaths, hasPath, hasVersion, isRemoved } from "../state/uploads.js";
import {
  type FileStatus,
  openPipeline,
  type PipelineStatus,
  type PipelineTables,
  pipelineStatus,
  statusOf,
} from "./status.js";

/** Up to this many uploads, a brief status is the whole status. It is also the size of a page of `landing`. */
export const FEW_UPLOADS = 1000;
const LATEST_UPLOADS = 20;

export interface BriefStatus extends PipelineStatus {
  /** How many uploads in each state `files` leaves out. Absent if it has every file. */
  unlisted?: { done: number; loaded: number } | undefined;
}

/** How many files are in each state that any is in. */
export function countStates({ files, unlisted }: BriefStatus): Partial<Record<FileStatus["state"], number>> {
  const states: ReturnType<typeof countStates> = {};
  for (const { state } of files) states[state] = (states[state] ?? 0) + 1;
  for (const state of ["done", "loaded"] as const)
    if (unlisted?.[state]) states[state] = (states[state] ?? 0) + unlisted[state];
  return states;
}

export async function hasManyUploads(
  { catalog }: StageContext,
  name: string,
  few = FEW_UPLOADS,
): Promise<boolean> {
  return countLoadedPaths(await catalog.table(tableName("bronze", name)).snapshot()) > few;
}

/**
 * A status that costs the same however many uploads there have been. `files` has those that failed, the latest,
 * and the unloaded ones that the sweep has noted or that lie at either end of the folder. The rest are counted.
 */
export async function briefStatus(
  context: StageContext,
  name: string,
  few = FEW_UPLOADS,
): Promise<BriefStatus> {
  if (!(await hasManyUploads(context, name, few))) return pipelineStatus(context, name);
  const pipeline = await openPipeline(context, name);
  const swept = await readSweepRecord(context, name);
  const [listed, open, latest] = await Promise.all([
    unloadedFiles(context, pipeline, { limit: few, isSweptInRounds: swept !== undefined }),
    openLoads(context.ledger, name),
    latestUploads(context, name, pipeline.bronze),
  ]);
  const paths = new Set([...listed.keys(), ...open.keys(), ...(swept?.waiting ?? []), ...latest]);
  const quality = await withStoppedUploads(context, name, paths);
  const others = await lookUpFiles(
    context,
    [...paths].filter((path) => !listed.has(path)),
  );
  const blobs = new Map([...listed, ...others]);
  const status = await statusOf(context, pipeline, {
    paths: [...paths].sort(),
    quality,
    blobs,
    isAskedFor: false,
  });
  return { ...status, unlisted: countUnlisted(pipeline, paths) };
}

/** The counts of these uploads, to which it adds those that a rule has stopped. */
async function withStoppedUploads(
  { catalog }: StageContext,
  name: string,
  paths: Set<string>,
): Promise<QualityCounts> {
  const quality = await readQualityCounts(catalog, name, paths);
  const stopped = quality.sources.filter(
    (path) => quality.stopMessage(path) !== undefined && !paths.has(path),
  );
  for (const path of stopped) paths.add(path);
  return stopped.length > 0 ? readQualityCounts(catalog, name, paths) : quality;
}

/** From the first page and that of the newest files. Each is followed by more while most files wait. */
async function unloadedFiles(
  context: StageContext,
  { name, bronze }: PipelineTables,
  { limit, isSweptInRounds }: { limit: number; isSweptInRounds: boolean },
): Promise<Map<string, ObjectInfo>> {
  const whyExcluded = await excludedFiles(context, name, bronze);
  const found = new Map<string, ObjectInfo>();
  const collect = (files: ObjectInfo[]): boolean => {
    const unloaded = files.filter((file) => !hasVersion(bronze, file) && !found.has(file.path));
    for (const file of unloaded) found.set(file.path, file);
    return unloaded.filter((file) => !whyIgnored(file) && !whyExcluded(file.path)).length * 2 >= files.length;
  };
  // The first page may be the whole folder. If it is known not to be, it is just one page of old files.
  if (!isSweptInRounds) await forEachPage(context, name, { limit }, collect);
  await forEachPage(context, name, newestPage(bronze, Math.ceil(limit / 2)), collect);
  return found;
}

/** Those of the last commits. If these have too few, as when the log was cleaned up, the greatest paths too. */
async function latestUploads(
  { catalog }: StageContext,
  name: string,
  bronze: Snapshot | undefined,
): Promise<string[]> {
  const table = catalog.table(tableName("bronze", name));
  const { version = -1 } = bronze ?? {};
  const loadedBy = async (count: number): Promise<string[]> => {
    const commits = await table.commits(Math.max(0, version - count + 1), version).catch((error: unknown) => {
      if (hasCode(error, "not-found")) return [];
      throw error;
    });
    return commits.flatMap(loadedFiles).map(({ path }) => path);
  };
  // A commit of many files is large, and is enough.
  const last = await loadedBy(2);
  const loaded = last.length >= LATEST_UPLOADS ? last : await loadedBy(LATEST_UPLOADS + 1);
  return [...greatestPaths(bronze, LATEST_UPLOADS), ...loaded].slice(-LATEST_UPLOADS);
}

function countUnlisted(
  { bronze, progress }: PipelineTables,
  listed: ReadonlySet<string>,
): BriefStatus["unlisted"] {
  const countOf = (paths: Iterable<string>): number =>
    [...paths].filter((path) => hasPath(bronze, path) && !isRemoved(bronze, path)).length;
  const all = countLoadedPaths(bronze) - countRemovedPaths(bronze) - countOf(listed);
  const loaded = progress.isKnown ? countOf([...progress.behind].filter((path) => !listed.has(path))) : all;
  return { done: all - loaded, loaded };
}
