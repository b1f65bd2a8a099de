import { hasCode } from "../../errors.js";
import { type TableName, tableName } from "../../table-name.js";
import type { TableOutcome } from "../attempt.js";
import type { StageContext } from "../context.js";
import { cleanLags, goldLag, hasWork, pipelineFingerprint } from "../report/lag.js";
import type { BatchMember } from "../transform/batch.js";
import type { GoldNode } from "../transform/gold-node.js";
import { refreshGoldTable } from "../transform/transform.js";
import { downstreamOf, type GoldGraph, goldGraph, tablesOfPipeline } from "./graph.js";
import type { TableMessage } from "./messages.js";
import { cleanPipeline, refreshGold } from "./propagate.js";
import { longTurn, markSuspect, shortTurn, type TableJob } from "./table-turns.js";
import type { TimeLimit } from "./time-limit.js";

/** Lets the messages that waited behind a long turn go before the rest of its work. */
const AFTER_THE_OTHERS = { delaySeconds: 1 };

/** What one invocation does to derived tables. Whatever it leaves undone, it queues. */
export class TableWork {
  static async open(context: StageContext, limit: TimeLimit): Promise<TableWork> {
    return new TableWork(context, limit, await goldGraph(context));
  }

  private constructor(
    private readonly context: StageContext,
    private readonly limit: TimeLimit,
    private readonly graph: GoldGraph,
  ) {}

  /** Takes a pipeline's new bronze rows to silver and gold, in short turns. */
  async carry(pipeline: string): Promise<void> {
    const { unfinished, worked } = await this.cleanBriefly(pipeline);
    if (worked || !unfinished) await this.transformBriefly([pipeline]);
  }

  /** Gives a short turn to each gold table that these pipelines' tables reach. */
  async transformBriefly(pipelines: readonly string[]): Promise<void> {
    const { context, limit } = this;
    const late = new Set<string>();
    await refreshGold(context, this.graph, pipelines.flatMap(tablesOfPipeline), {
      clean: (pipeline) => this.cleanBriefly(pipeline),
      transform: async (node, member) => {
        const { pipeline, table } = node.spec;
        if (limit.deadline.isNear) {
          late.add(pipeline);
          return { table, worked: false, unfinished: true };
        }
        const outcome = await shortTurn(context, await this.goldJob(node, member), limit);
        if (outcome.unfinished) await context.queues.send("transform", { pipeline, table });
        return outcome;
      },
    });
    for (const pipeline of late) await context.queues.send("transform", { pipeline });
  }

  /** A long turn for silver. */
  async clean(pipeline: string): Promise<void> {
    const { context } = this;
    const job = await this.cleanJob(pipeline);
    const outcome = job && (await longTurn(context, job, this.limit));
    if (outcome?.unfinished) await context.queues.send("clean", { pipeline }, AFTER_THE_OTHERS);
    if (outcome?.worked || !outcome?.unfinished) await context.queues.send("transform", { pipeline });
  }

  /** A long turn for one gold table. Those that read it were passed over until now. */
  async transform(name: string): Promise<void> {
    const { context, graph } = this;
    const node = graph.nodes.find(({ spec }) => spec.table === name);
    if (!node) return;
    const { pipeline, table } = node.spec;
    const { unfinished, worked } = await longTurn(context, await this.goldJob(node), this.limit);
    if (unfinished) await context.queues.send("transform", { pipeline, table }, AFTER_THE_OTHERS);
    if (unfinished && !worked) return;
    const readers = downstreamOf(graph, [table, node.quarantine ?? table]);
    for (const reader of new Set(readers.map(({ spec }) => spec.pipeline)))
      await context.queues.send("transform", { pipeline: reader });
  }

  /** Queues again, as suspects, the tables that a poisoned message was about. */
  async retrySuspects(queue: "clean" | "transform", message: TableMessage): Promise<void> {
    const { context, graph } = this;
    const nodes =
      message.table === undefined
        ? downstreamOf(graph, tablesOfPipeline(message.pipeline))
        : graph.nodes.filter(({ spec }) => spec.table === message.table);
    const jobs =
      queue === "clean"
        ? [await this.cleanJob(message.pipeline)]
        : await Promise.all(nodes.map((node) => this.goldJob(node)));
    for (const job of jobs) {
      if (!job || !(await markSuspect(context, job))) continue;
      const { pipeline, table } = job;
      await context.queues.send(queue, queue === "clean" ? { pipeline } : { pipeline, table });
    }
  }

  private async cleanBriefly(pipeline: string): Promise<TableOutcome> {
    const { context, limit } = this;
    const table: TableName = tableName("silver", pipeline);
    const job = await this.cleanJob(pipeline);
    if (!job) return { table, worked: false };
    const outcome = limit.deadline.isNear
      ? { table, worked: false, unfinished: true }
      : await shortTurn(context, job, limit);
    if (outcome.unfinished) await context.queues.send("clean", { pipeline });
    return outcome;
  }

  /** Undefined if the pipeline file is invalid, which `status` and the sweep report. */
  private async cleanJob(name: string): Promise<TableJob | undefined> {
    const { context, graph } = this;
    try {
      const pipeline = await context.pipelines.get(name);
      return {
        stage: "clean",
        pipeline: name,
        table: tableName("silver", name),
        plan: pipelineFingerprint(pipeline),
        hasWork: async () => (await cleanLags(context, pipeline, graph)).some(hasWork),
        run: (timed, options) => cleanPipeline(timed, name, { graph, ...options }),
      };
    } catch (error) {
      if (hasCode(error, "invalid-spec")) return undefined;
      throw error;
    }
  }

  private async goldJob(node: GoldNode, member?: BatchMember): Promise<TableJob> {
    return {
      stage: "transform",
      pipeline: node.spec.pipeline,
      table: node.spec.table,
      plan: pipelineFingerprint(await this.context.pipelines.get(node.spec.pipeline)),
      hasWork: async () => hasWork(await goldLag(this.context, node)),
      run: (timed, options) => refreshGoldTable(timed, node, { ...options, member }),
    };
  }
}
