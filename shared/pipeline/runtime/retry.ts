import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import type { IncomingFile } from "../ingest/upload-version.js";
import { knownPipelines } from "../report/status.js";
import { hasVersion } from "../state/uploads.js";
import { landingFiles, pipelineNames, whyIgnored } from "./landing.js";
import { localFile, type RunResult, runFiles } from "./run.js";
import { queueUploads } from "./sweep.js";

/** The files of a pipeline that failed, or that wait in `landing`. `paths` may leave out the pipeline's folder. */
async function unloaded(
  context: StageContext,
  pipeline: string,
  paths: readonly string[] = [],
): Promise<IncomingFile[]> {
  const bronze = await context.catalog.table(tableName("bronze", pipeline)).snapshot();
  const incoming = new Map<string, IncomingFile>();
  for (const file of (await landingFiles(context, pipeline)).values()) {
    if (!whyIgnored(file) && !hasVersion(bronze, file)) incoming.set(file.path, { path: file.path });
  }
  for (const [path, { state, localPath }] of await context.ledger.all("load", pipeline)) {
    if (state !== "failed" || localPath === undefined || incoming.has(path)) continue;
    incoming.set(path, localFile(pipeline, { file: localPath, name: path.slice(pipeline.length + 1) }));
  }
  const isWanted = ({ path }: IncomingFile): boolean =>
    paths.some((given) => path === given || path === `${pipeline}/${given}`);
  return [...incoming.values()].filter((file) => paths.length === 0 || isWanted(file));
}

/** Forgets the failures of uploads and tables, and queues them for the functions. Returns the uploads' paths. */
export async function retryFailed(
  context: StageContext,
  pipeline?: string,
  paths?: readonly string[],
): Promise<string[]> {
  const queued: string[] = [];
  for (const name of pipeline === undefined ? await pipelineNames(context) : [pipeline]) {
    const uploads = (await unloaded(context, name, paths)).flatMap(({ path, local }) => (local ? [] : path));
    for (const path of uploads) await context.ledger.delete("load", name, path);
    for (const [table, { error }] of await context.ledger.all("run", name)) {
      if (error) await context.ledger.delete("run", name, table);
    }
    await queueUploads(context, uploads);
    await context.queues.send("clean", { pipeline: name });
    queued.push(...uploads);
  }
  return queued;
}

/** Takes failed uploads and tables again in this process, to the end. */
export async function retryHere(
  context: StageContext,
  pipeline?: string,
  paths?: readonly string[],
): Promise<RunResult[]> {
  const results = [];
  for (const name of pipeline === undefined ? await knownPipelines(context) : [pipeline]) {
    const incoming = await unloaded(context, name, paths);
    const hasFailedTable = [...(await context.ledger.all("run", name)).values()].some(({ error }) => error);
    if (incoming.length > 0 || hasFailedTable) results.push(await runFiles(context, name, incoming));
  }
  return results;
}
