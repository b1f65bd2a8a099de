import { mapLimit } from "../concurrency.js";
import { LakeletError } from "../errors.js";
import type { StageContext } from "../pipeline/context.js";
import { failureOf } from "../pipeline/failures.js";
import { countStates } from "../pipeline/report/brief-status.js";
import { type FileStatus, knownPipelines, pipelineStatus } from "../pipeline/report/status.js";
import { FILES_PER_PAGE } from "./protocol.js";
import type { CachedStatus, StatusCache } from "./status-cache.js";
import { landingPath } from "./uploads.js";

const PIPELINES_AT_ONCE = 4;
const FILES_IN_SUMMARY = 3;

/** A status whose `files` are only some of them, so that its size does not depend on their number. */
export interface PipelineSummary extends CachedStatus {
  states: Partial<Record<FileStatus["state"], number>>;
}

export interface FileFilter {
  state?: string | undefined;
  search?: string | undefined;
  offset?: number | undefined;
}

export async function overview(context: StageContext, statusCache: StatusCache): Promise<PipelineSummary[]> {
  return mapLimit(await knownPipelines(context), PIPELINES_AT_ONCE, async (name) => {
    const status = await statusCache.brief(name).catch((error: unknown) => unreadable(context, name, error));
    // Failures sort first. They must not crowd out a file that has just arrived.
    const failed = status.files.findLastIndex(({ state }) => state === "failed") + 1;
    return summarize(status, [
      ...status.files.slice(0, Math.min(failed, FILES_IN_SUMMARY)),
      ...status.files.slice(failed, failed + FILES_IN_SUMMARY),
    ]);
  });
}

export function listFiles(
  status: CachedStatus,
  { state, search = "", offset = 0 }: FileFilter,
): PipelineSummary & { matching: number } {
  const wanted = search.toLowerCase();
  const matches = status.files.filter(
    (file) =>
      file.state === (state ?? file.state) &&
      file.path
        .slice(status.name.length + 1)
        .toLowerCase()
        .includes(wanted),
  );
  return { ...summarize(status, matches.slice(offset, offset + FILES_PER_PAGE)), matching: matches.length };
}

/** Bypasses the cache, since looking up one file is cheap however many there are. */
export async function describeFile(
  context: StageContext,
  pipeline: string,
  name: string,
): Promise<FileStatus> {
  const path = landingPath(pipeline, name);
  const [file] = (await pipelineStatus(context, pipeline, [path])).files;
  if (file) return file;
  throw new LakeletError("not-found", `${path} is neither in landing nor in bronze`);
}

function summarize(status: CachedStatus, files: FileStatus[]): PipelineSummary {
  return { ...status, files, states: countStates(status) };
}

/** One damaged table must not hide the other pipelines. */
function unreadable({ clock }: StageContext, name: string, error: unknown): CachedStatus {
  if (!(error instanceof LakeletError)) throw error;
  const nothing = { counts: { read: 0, malformed: 0, bronze: 0 }, files: [], tables: [] };
  return {
    name,
    error: failureOf(error),
    ...nothing,
    settled: true,
    listedAt: clock.now(),
    isListBehind: false,
  };
}
