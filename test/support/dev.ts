import { execFileSync } from "node:child_process";
import { basename, resolve } from "node:path";
import { BlobServiceClient } from "@azure/storage-blob";
import { QueueServiceClient } from "@azure/storage-queue";
import { expect, onTestFinished } from "vitest";
import { pipelineStatus } from "../../shared/pipeline/report/status.js";
import { openContext } from "../../shared/pipeline/runtime/lake.js";
import { type CliOptions, projectRoot, runCli, startCli } from "./cli.js";
import { select } from "./lake.js";

/** For `expect.poll` on work that takes a moment alone, and far longer on a busy machine. */
export const PATIENTLY = { timeout: 120_000, interval: 300 };

export type RunningDev = Awaited<ReturnType<typeof startDevCommand>>;

/** Starts the built `lakelet dev` on free ports, with plain Azure SDK clients for it. The caller stops it. */
export async function startDevCommand(args: string[] = [], options: CliOptions = {}) {
  const { child, output, finished } = startCli(["dev", "--port", "0", "--json", ...args], options);
  const { connectionString, url } = await new Promise<{ connectionString: string; url: string }>(
    (started, failed) => {
      child.stdout.once("data", (line) => started(JSON.parse(line)));
      void finished.then(({ stderr }) => failed(new Error(`dev did not start: ${stderr}`)));
    },
  );
  const landing = BlobServiceClient.fromConnectionString(connectionString).getContainerClient("landing");
  const queues = QueueServiceClient.fromConnectionString(connectionString);
  const pipelines = resolve(options.cwd ?? projectRoot, "pipelines");
  const context = await openContext({ lake: connectionString, pipelines });
  return {
    context,
    select: (sql: string) => select(context.catalog, sql),
    /** Waits until every message has been dealt with, and nothing is left for the pipeline to do. */
    async settled(pipeline: string) {
      const isSettled = async () =>
        (await isIdle(queues)) && (await pipelineStatus(context, pipeline)).settled;
      await expect.poll(isSettled, PATIENTLY).toBe(true);
      return pipelineStatus(context, pipeline);
    },
    connectionString,
    url,
    output,
    finished,
    landing,
    put: (path: string, text: string) => landing.getBlockBlobClient(path).uploadData(Buffer.from(text)),
    putFile: (pipeline: string, file: string) =>
      landing.getBlockBlobClient(`${pipeline}/${basename(file)}`).uploadFile(file),
    send: (queue: string, message: unknown) =>
      queues.getQueueClient(queue).sendMessage(Buffer.from(JSON.stringify(message)).toString("base64")),
    cli: (...command: string[]) => runCli([...command, "--lake", connectionString], options),
    children: (module: "worker" | "azurite") => childrenOf(child.pid, `${module}-main.js`),
    async stop(signal: NodeJS.Signals = "SIGTERM") {
      await context.close();
      child.kill(signal);
      return finished;
    },
  };
}

/** Looks twice, since work moves from one queue to another meanwhile. */
async function isIdle(queues: QueueServiceClient) {
  for (let pass = 0; pass < 2; pass++) {
    for await (const { name } of queues.listQueues()) {
      if ((await queues.getQueueClient(name).getProperties()).approximateMessagesCount) return false;
    }
  }
  return true;
}

/** A dev that is stopped when the running test ends. */
export async function testDev(...call: Parameters<typeof startDevCommand>) {
  const dev = await startDevCommand(...call);
  onTestFinished(async () => void (await dev.stop()));
  return dev;
}

function childrenOf(parent: number | undefined, module: string) {
  return execFileSync("ps", ["-A", "-ww", "-o", "pid=,ppid=,args="], { encoding: "utf8" })
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter(([, ppid, ...command]) => Number(ppid) === parent && command.join(" ").includes(module))
    .map(([pid]) => Number(pid));
}
