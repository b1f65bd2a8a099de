import { hasCode } from "../../errors.js";
import type { Pipeline } from "../../spec/pipeline.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { cleanLags, goldLag, hasWork } from "../report/lag.js";
import { overdueMessage } from "../report/overdue.js";
import { FolderSweep, type SweepSettings } from "./folder-sweep.js";
import { downstreamOf, goldGraph, tablesOfPipeline } from "./graph.js";
import { pipelineNames } from "./landing.js";

/** Finds the uploads and the table versions that no message announced, and sends the missing messages. */
export async function sweep(context: StageContext, settings: SweepSettings): Promise<void> {
  const startedAt = context.clock.now();
  const found = { uploads: 0, lagging: 0 };
  const failures: unknown[] = [];
  const cleaning: string[] = [];
  const used = new Set(await pipelineNames(context));
  for (const name of new Set([...used, ...(await context.pipelines.names())])) {
    try {
      const pipeline = await context.pipelines.get(name);
      await reportIfOverdue(context, pipeline);
      if (!used.has(name)) continue;
      found.uploads += await new FolderSweep(context, pipeline, settings).run();
      if (!(await cleanLags(context, pipeline)).some(hasWork)) continue;
      await context.queues.send("clean", { pipeline: name });
      cleaning.push(name);
      found.lagging++;
    } catch (error) {
      // One pipeline's failure must not keep the others from being swept.
      if (hasCode(error, "invalid-spec")) context.report.warn(error.message);
      else failures.push(error);
    }
  }

  const queued = new Set<string>();
  const graph = await goldGraph(context);
  // Clean sends the message for these when it is done. Until then, they would be computed from the old silver.
  const waiting = new Set(downstreamOf(graph, cleaning.flatMap(tablesOfPipeline)));
  for (const node of graph.nodes.filter((each) => !waiting.has(each))) {
    const { pipeline } = node.spec;
    if (queued.has(pipeline) || !hasWork(await goldLag(context, node))) continue;
    await context.queues.send("transform", { pipeline });
    queued.add(pipeline);
    found.lagging++;
  }
  const outcome = failures.length > 0 ? "failed" : "done";
  context.report.record({ stage: "sweep", outcome, milliseconds: context.clock.now() - startedAt, ...found });
  if (failures.length > 0) throw failures[0];
}

async function reportIfOverdue(context: StageContext, pipeline: Pipeline): Promise<void> {
  if (!pipeline.ingest.freshness) return;
  const { name } = pipeline;
  const bronze = await context.catalog.table(tableName("bronze", name)).snapshot();
  const error = await overdueMessage(context, pipeline, bronze);
  if (error)
    context.report.record({ stage: "sweep", outcome: "overdue", milliseconds: 0, pipeline: name, error });
}
