import { resolve } from "node:path";
import { app, type InvocationContext } from "@azure/functions";
import type { StageContext } from "../../shared/pipeline/context.js";
import type { Worker } from "../../shared/pipeline/runtime/worker.js";
import { accountFromSettings } from "../../shared/storage/account.js";
import { SETTINGS } from "../../shared/storage/names.js";
import { InvocationReporter } from "./reporter.js";

/** What one process keeps between invocations: the engine, warm snapshots and batches under way. */
export interface Runtime {
  context: StageContext;
  worker: Worker;
}

const report = new InvocationReporter();
let runtime: Promise<Runtime> | undefined;

/** Does an invocation's work, with its reports going to that invocation's log. */
export function invoke<Result>(
  invocation: InvocationContext,
  work: (runtime: Runtime) => Promise<Result>,
): Promise<Result> {
  return report.during(invocation, async () => work(await started()));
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
  // The app's root, not this file's: in a user's project, this file is under node_modules.
  const root = process.env.AzureWebJobsScriptRoot ?? ".";
  const pipelines = resolve(root, process.env[SETTINGS.pipelines] || "pipelines");
  const context = await openContext({ lake: accountFromSettings(process.env), pipelines, report });
  return { context, worker: new Worker(context) };
}

app.hook.appStart(() => {
  // Loads while the host connects its triggers. A failure is reported by the invocations that meet it.
  started().catch(() => undefined);
});
