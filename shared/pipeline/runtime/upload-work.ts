import { hasCode, messageOf } from "../../errors.js";
import { putLoads } from "../../ledger/load-index.js";
import type { LoadRecord } from "../../ledger/records.js";
import type { StageContext } from "../context.js";
import { failureOf } from "../failures.js";
import { type IngestResult, ingestInTime } from "../ingest/ingest.js";
import type { Arrivals } from "./arrivals.js";
import { type IngestMessage, narrowed } from "./messages.js";
import { ingestAlone } from "./poison.js";
import { withPrecomputation } from "./precompute.js";
import { TableWork } from "./table-work.js";
import type { TimeLimit } from "./time-limit.js";

const LONGEST_COPY_WAIT_SECONDS = 300;

/** The paths that need another message. */
export interface LeftOver {
  /** There was no time for them, or other workers kept winning the commit. */
  again: ReadonlySet<string>;
  /** Together they were too much for one invocation. */
  alone: ReadonlySet<string>;
  copying: ReadonlySet<string>;
}

interface Uploads {
  arrivals: Arrivals;
  /** It is a single file, which gets an invocation to itself. */
  alone: boolean;
}

const NONE: ReadonlySet<string> = new Set();

/** Loads one pipeline's uploads, and carries them to gold if there is time. */
export function loadAndCarry(
  context: StageContext,
  name: string,
  uploads: Uploads,
  limit: TimeLimit,
): Promise<LeftOver> {
  if (uploads.alone) return load(context, name, uploads, limit);
  return withPrecomputation(context, name, limit, (each) => load(each, name, uploads, limit));
}

async function load(
  context: StageContext,
  name: string,
  { arrivals, alone }: Uploads,
  limit: TimeLimit,
): Promise<LeftOver> {
  const { files, copying, unsettled } = arrivals;
  const paths = files.map(({ path }) => path);
  const { hasFullTime, deadline } = limit;
  let result: IngestResult;
  try {
    const pipeline = await context.pipelines.get(name);
    const [file] = files;
    result = await (alone && file
      ? ingestAlone({ ...context, deadline }, pipeline, file, limit)
      : ingestInTime({ ...context, deadline }, pipeline, files));
  } catch (error) {
    if (hasCode(error, "invalid-spec")) {
      await markInvalidPipeline(context, name, paths, error);
      return { again: NONE, alone: NONE, copying: NONE };
    }
    if (!hasCode(error, "conflict")) throw error;
    // A fresh message, so that losing races never uses up a good file's deliveries.
    result = { records: new Map(), left: paths, stalled: [] };
  }

  // Never after a repeated message: it may have come again because clean or transform killed the worker.
  const hasLoaded = [...result.records.values()].some(({ state }) => state === "loaded");
  if (hasLoaded && !alone && result.left.length === 0) await carry(context, name, limit);
  // Even if nothing was loaded: an earlier delivery may have died after its commit.
  else if (hasLoaded || paths.some((path) => !copying.has(path) && !unsettled.has(path)))
    await context.queues.send("clean", { pipeline: name });
  return { again: new Set(result.left), alone: new Set(hasFullTime ? result.stalled : []), copying };
}

/** Each message queues its own remainder, so a backlog stays spread as it was. */
export async function queueLeftOver(
  { queues }: StageContext,
  message: IngestMessage,
  outcomeOf: (path: string) => LeftOver | "late" | undefined,
): Promise<void> {
  const kindOf = (path: string): keyof LeftOver | undefined => {
    const outcome = outcomeOf(path);
    if (outcome === "late") return "again";
    return (["alone", "again", "copying"] as const).find((kind) => outcome?.[kind].has(path));
  };
  const pathsOf = (kind: keyof LeftOver): string[] => message.paths.filter((path) => kindOf(path) === kind);
  const [again, copying] = [pathsOf("again"), pathsOf("copying")];
  if (again.length > 0) await queues.send("ingest", narrowed(message, again));
  for (const path of pathsOf("alone"))
    await queues.send("ingest", { ...narrowed(message, [path]), alone: true });
  if (copying.length === 0) return;
  // A copy raises its event as it begins, and none as it ends.
  const waits = (message.waits ?? 0) + 1;
  const delaySeconds = Math.min(2 ** waits, LONGEST_COPY_WAIT_SECONDS);
  await queues.send("ingest", { paths: copying, waits }, { delaySeconds });
}

/** The uploads are safe in bronze by now, so a failure here must not use up their deliveries. */
export async function carry(context: StageContext, pipeline: string, limit: TimeLimit): Promise<void> {
  try {
    await (await TableWork.open(context, limit)).carry(pipeline);
  } catch (error) {
    context.report.warn(`${pipeline} is left to the clean queue: ${messageOf(error)}`);
    await context.queues.send("clean", { pipeline });
  }
}

/** The sweep takes these files again once their pipeline file is valid. */
async function markInvalidPipeline(
  { landing, ledger, clock, report }: StageContext,
  pipeline: string,
  paths: string[],
  error: Error,
): Promise<void> {
  const records = new Map<string, LoadRecord>();
  for (const path of paths) {
    const { etag, size } = (await landing.head(path)) ?? {};
    if (etag && size)
      records.set(path, { etag, size, state: "failed", startedAt: clock.now(), error: failureOf(error) });
  }
  report.record({ stage: "ingest", outcome: "failed", milliseconds: 0, pipeline, error: error.message });
  await putLoads(ledger, pipeline, records);
}
