import { mapLimit } from "../../concurrency.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { hasCode } from "../../errors.js";
import type { LedgerRecords } from "../../ledger/records.js";
import type { ObjectInfo } from "../../storage/store.js";
import type { StageContext } from "../context.js";
import { type Exclusion, exclusionOf } from "../state/selection.js";
import { countLoadedPaths } from "../state/uploads.js";

const FEW_PATHS = 8;
/** About this many items of a listing cost as much as looking one up. */
const LISTED_PER_LOOKUP = 10;
const PARALLEL_REQUESTS = 16;
const TEMPORARY_NAME = /(^|\/)~\$|\.(tmp|temp|part|partial|filepart|crdownload|_copying_)$/i;
const SYSTEM_NAME = /(^|\/)(\.|_)|\/(thumbs\.db|desktop\.ini)$/i;

export function pipelineOf(path: string): string {
  return path.slice(0, Math.max(0, path.indexOf("/")));
}

/** Why a path in `landing` is not an upload, or undefined if it is one. */
export function whyIgnored({ path, size }: Pick<ObjectInfo, "path"> & { size?: number }): string | undefined {
  if (pipelineOf(path) === "") return "It is in no folder. Move it to a folder named for its pipeline.";
  if (TEMPORARY_NAME.test(path)) return "Its name marks an unfinished upload. Rename it to load it.";
  if (SYSTEM_NAME.test(path))
    return "Names that start with _ or . are left alone, as Spark leaves them. Rename it to load it.";
  return size === 0 ? "It is empty, as an unfinished upload is." : undefined;
}

/** Which files the pipeline leaves out. While its pipeline file is invalid, none are known to be. */
export async function excludedFiles(
  { pipelines }: StageContext,
  name: string,
  bronze: Snapshot | undefined,
): Promise<Exclusion> {
  try {
    return exclusionOf((await pipelines.get(name)).ingest, bronze);
  } catch (error) {
    if (!hasCode(error, "invalid-spec")) throw error;
    return () => undefined;
  }
}

/** Every pipeline that has uploads or a bronze table, whether or not it has a pipeline file. */
export async function pipelineNames({ landing, catalog }: StageContext): Promise<string[]> {
  const [uploading, loaded] = await Promise.all([landing.folders(""), catalog.store.folders("bronze/")]);
  return [...new Set([...uploading, ...loaded])]
    .filter((name) => !SYSTEM_NAME.test(name) && !name.includes("\\"))
    .sort();
}

/** Some of a pipeline's files. Bronze tells how many it has in all. */
export interface SomeFiles {
  paths: readonly string[];
  bronze: Snapshot | undefined;
}

/** The records of some paths, and perhaps of others. */
export function ledgerRecords<Kind extends "load" | "clean">(
  { ledger }: StageContext,
  kind: Kind,
  pipeline: string,
  some?: SomeFiles,
): Promise<Map<string, LedgerRecords[Kind]>> {
  if (!some || !areFew(some)) return ledger.all(kind, pipeline);
  return lookUpEach(some.paths, (path) => ledger.get(kind, pipeline, path));
}

/** The files at some paths, and perhaps others. */
export async function landingFiles(
  context: StageContext,
  pipeline: string,
  some?: SomeFiles,
): Promise<Map<string, ObjectInfo>> {
  if (some && areFew(some)) return lookUpFiles(context, some.paths);
  return new Map((await context.landing.list(`${pipeline}/`)).map((file) => [file.path, file]));
}

export function lookUpFiles(
  { landing }: StageContext,
  paths: readonly string[],
): Promise<Map<string, ObjectInfo>> {
  return lookUpEach(paths, (path) => landing.head(path));
}

/** A few are cheaper one by one, and many by the page. */
function areFew({ paths, bronze }: SomeFiles): boolean {
  return paths.length <= FEW_PATHS || paths.length * LISTED_PER_LOOKUP <= countLoadedPaths(bronze);
}

async function lookUpEach<Found>(
  paths: readonly string[],
  find: (path: string) => Promise<Found | undefined>,
): Promise<Map<string, Found>> {
  const found = await mapLimit(paths, PARALLEL_REQUESTS, find);
  return new Map(paths.flatMap((path, index) => (found[index] ? [[path, found[index]]] : [])));
}
