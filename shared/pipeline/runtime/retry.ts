import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import type { Arrival } from "../ingest/source.js";
import { knownPipelines } from "../report/status.js";
import { hasVersion } from "../state/uploads.js";
import { landingFiles, pipelineNames, whyIgnored } from "./landing.js";
import { localArrival, type RunResult, runArrivals } from "./run.js";
import { queueUploads } from "./sweep.js";

/** The files of a pipeline that failed, or that wait in `landing`. `paths` may leave out the pipeline's folder. */
async function unloaded(
  context: StageContext,
  pipeline: string,
  paths: readonly string[] = [],
): Promise<Arrival[]> {
  const bronze = await context.catalog.table(tableName("bronze", pipeline)).snapshot();
  const arrivals = new Map<string, Arrival>();
  for (const file of (await landingFiles(context, pipeline)).values()) {
    if (!whyIgnored(file) && !hasVersion(bronze, file)) arrivals.set(file.path, { path: file.path });
  }
  for (const [path, { state, localPath }] of await context.ledger.all("load", pipeline)) {
    if (state !== "failed" || localPath === undefined || arrivals.has(path)) continue;
    arrivals.set(path, localArrival(pipeline, { file: localPath, name: path.slice(pipeline.length + 1) }));
  }
  const isWanted = ({ path }: Arrival): boolean =>
    paths.some((given) => path === given || path === `${pipeline}/${given}`);
  return [...arrivals.values()].filter((arrival) => paths.length === 0 || isWanted(arrival));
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
    const arrivals = await unloaded(context, name, paths);
    const hasFailedTable = [...(await context.ledger.all("run", name)).values()].some(({ error }) => error);
    if (arrivals.length > 0 || hasFailedTable) results.push(await runArrivals(context, name, arrivals));
  }
  return results;
}
