import { app, type InvocationContext } from "@azure/functions";
import type { StageContext } from "../../shared/pipeline/context.js";
import type { Worker } from "../../shared/pipeline/runtime/worker.js";
import { claimLake, isSameApp } from "../../shared/pipeline/state/claim.js";
import { accountFromSettings } from "../../shared/storage/account.js";
import { REFUSED_LOG_PREFIX, SETTINGS } from "../../shared/storage/names.js";
import type { QueueName } from "../../shared/storage/queues.js";
import { InvocationReporter } from "./reporter.js";
import { readAppSettings } from "./settings.js";

/** What one process keeps between invocations: the engine, warm snapshots and batches under way. */
export interface Runtime {
  context: StageContext;
  worker: Worker;
  appId: string | undefined;
}

/** Long enough that an app which is refused does not spin on the other's messages. */
const RETURN_AFTER = { delaySeconds: 10 };

const report = new InvocationReporter();
let runtime: Promise<Runtime> | undefined;
let owner: Promise<string> | undefined;

/**
 * Does an invocation's work, with its reports going to that invocation's log. If another app runs the lake,
 * it logs an error and calls `refused` instead.
 */
export function invoke<Result>(
  invocation: InvocationContext,
  work: (runtime: Runtime, startedAt: number) => Promise<Result>,
  refused: (runtime: Runtime, reason: string) => Promise<Result>,
): Promise<Result> {
  const startedAt = Date.now();
  return report.during(invocation, async () => {
    const running = await started();
    const reason = await whyRefused(running);
    if (reason === undefined) return work(running, startedAt);
    invocation.error(`${REFUSED_LOG_PREFIX} ${reason}`);
    return refused(running, reason);
  });
}

/** For `refused`, in a timer. */
export async function skip(): Promise<void> {}

/** For `refused`. Both apps listen on the lake's queues, so a message goes back for the one that runs it. */
export function returnTo(queue: QueueName, message: object): (runtime: Runtime) => Promise<void> {
  return ({ context }) => context.queues.send(queue, message, RETURN_AFTER);
}

/** Asked anew each time, so that a handover takes effect at once. Invocations that arrive together share a request. */
async function whyRefused({ context, appId }: Runtime): Promise<string | undefined> {
  if (appId === undefined) return undefined;
  const { store } = context.catalog;
  owner ??= claimLake(store, appId, context.clock.now()).finally(() => {
    owner = undefined;
  });
  const other = await owner;
  if (isSameApp(other, appId)) return undefined;
  return `The app ${other} runs the lake ${store.url}, so ${appId} does no work there. To give ${appId} a lake of its own, set a prefix in ${SETTINGS.prefix} and deploy it again. To let it take this one over, run: lakelet handover ${appId}`;
}

function started(): Promise<Runtime> {
  runtime ??= start();
  return runtime;
}

/** The stages are imported here, so that registering the functions loads neither DuckDB nor an SDK. */
async function start(): Promise<Runtime> {
  const [{ openContext }, { Worker }] = await Promise.all([
    import("../../shared/pipeline/runtime/lake.js"),
    import("../../shared/pipeline/runtime/worker.js"),
  ]);
  const { pipelines, appId, ...settings } = readAppSettings(process.env);
  const context = await openContext({ lake: accountFromSettings(process.env), pipelines, report });
  // Starts DuckDB and parses the pipeline files while the first invocation waits for storage. A failure is
  // reported by the invocations that meet it.
  context.pipelines.all().catch(() => undefined);
  return { context, worker: new Worker(context, settings), appId };
}

app.hook.appStart(() => {
  // Loads while the host connects its triggers. Loading holds the thread, so the host is answered first. A
  // failure is reported by the invocations that meet it.
  setTimeout(() => started().catch(() => undefined));
});
