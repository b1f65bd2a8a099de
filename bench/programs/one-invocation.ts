/*
 * What one invocation of a function does, on a folder lake. Arguments: LAKE PIPELINES, then "ingest" and a path,
 * "sweep" or "overview". It prints the messages that it sent, or the overview.
 */

import { openContext } from "../../shared/pipeline/runtime/lake.js";

async function main([lake = "", pipelines = "", job = "", path = ""]: string[]): Promise<void> {
  const sent: object[] = [];
  const opened = await openContext({ lake, pipelines });
  const context = {
    ...opened,
    queues: { send: async (_: string, message: object) => void sent.push(message) },
  };
  if (job === "overview") {
    const { overview } = await import("../../shared/console/files.js");
    const { StatusCache } = await import("../../shared/console/status-cache.js");
    console.log(JSON.stringify(await overview(context, new StatusCache(context))));
  } else {
    const { Worker } = await import("../../shared/pipeline/runtime/worker.js");
    const worker = new Worker(context);
    await (job === "sweep" ? worker.sweep() : worker.ingest({ paths: [path] }));
    console.log(JSON.stringify(sent));
  }
  await opened.close();
}

void main(process.argv.slice(2));
