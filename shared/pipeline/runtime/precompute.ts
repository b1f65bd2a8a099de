import type { ConnectionOptions } from "../../engine/engine.js";
import { messageOf } from "../../errors.js";
import type { Transaction } from "../../table/write/transaction.js";
import { type TableName, tableName } from "../../table-name.js";
import { canPrecompute, precomputeClean } from "../clean/precompute.js";
import { type CleanTargets, openTargets } from "../clean/targets.js";
import type { StageContext } from "../context.js";
import { type Deadline, OutOfTime } from "../deadline.js";
import { isPermanent } from "../failures.js";
import type { AggregatedFiles, CleanedFiles, NewFiles, Precomputed } from "../precomputed.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import { pipelineFingerprint } from "../report/lag.js";
import { Parts } from "../resume/parts.js";
import { precomputePartials } from "../transform/collect-partials.js";
import type { GoldNode } from "../transform/gold-node.js";
import { goldGraph, isReadByGold } from "./graph.js";
import { isQuick } from "./table-turns.js";
import type { TimeLimit } from "./time-limit.js";

/** Partial aggregates wait in memory, so beyond this many rows of them gold reads silver again instead. */
const MOST_GROUPS = 500_000;

/**
 * Runs work that loads uploads and then carries them to gold. Each piece of a large upload is cleaned and
 * aggregated as soon as it is written, while it is still on this machine. The stages then commit in their
 * usual order, and compute whatever they find missing, so nothing depends on this having happened.
 */
export async function withPrecomputation<Result>(
  context: StageContext,
  pipeline: string,
  limit: TimeLimit | undefined,
  work: (context: StageContext) => Promise<Result>,
): Promise<Result> {
  const precomputed = new Precomputation(context, pipeline, limit);
  try {
    return await work({ ...context, precomputed });
  } finally {
    await precomputed.discard();
  }
}

interface Plan {
  targets: CleanTargets;
  /** The gold tables that read nothing but silver. */
  gold: GoldNode[];
  deadline: Deadline | undefined;
}

class Precomputation implements Precomputed {
  readonly cleaned: CleanedFiles[] = [];
  readonly aggregated: AggregatedFiles[] = [];
  /** These hold the rows of `aggregated`. */
  private readonly parts: Parts[] = [];
  /** Made for the first piece, so that a small upload costs no request. */
  private plan: Promise<Plan | undefined> | undefined;
  /** The tables for which nothing more is computed. */
  private readonly stopped = new Set<TableName>();
  private readonly silver: TableName;

  constructor(
    private readonly context: StageContext,
    private readonly pipeline: string,
    private readonly limit: TimeLimit | undefined,
  ) {
    this.silver = tableName("silver", pipeline);
  }

  add(path: string, bronze: NewFiles, connection: ConnectionOptions): Promise<void> {
    const { catalog } = this.context;
    return this.attempt(this.silver, async () => {
      catalog.engine.startEarly(connection);
      this.plan ??= this.makePlan();
      const plan = await this.plan;
      if (!plan) return;
      await catalog.engine.interruptible(plan.deadline?.throwIfPassed, async () => {
        catalog.engine.throwIfInterrupted();
        const cleaned = await precomputeClean(catalog, plan.targets, path, bronze, connection);
        this.cleaned.push(cleaned);
        const silver = cleaned.written.get(this.silver);
        if (!silver || silver.added.length === 0) return;
        for (const node of plan.gold) await this.attempt(node.spec.table, () => this.aggregate(node, silver));
      });
    });
  }

  async stop(): Promise<boolean> {
    const { plan } = this;
    this.plan &&= Promise.resolve(undefined);
    return (await plan?.catch(() => undefined)) !== undefined;
  }

  /** Deletes what no stage has taken. */
  async discard(): Promise<void> {
    for (const { written } of this.cleaned.splice(0))
      await Promise.all([...written.values()].map((transaction) => transaction.abort()));
    for (const parts of this.parts.splice(0)) await parts.dropTables();
  }

  private async aggregate(node: GoldNode, silver: Transaction): Promise<void> {
    const parts = new Parts(silver.table, undefined, undefined);
    this.parts.push(parts);
    const files = { table: this.silver, snapshot: silver.preview(), files: silver.added };
    const results = await precomputePartials(this.context, node, files, parts);
    this.aggregated.push(...results);
    const held = this.aggregated.reduce((sum, { rows }) => sum + rows, 0);
    if (results.length === 0 || held > MOST_GROUPS) this.stopped.add(node.spec.table);
  }

  /** No failure here is the upload's. The table's own stage will do the work, and report what it meets. */
  private async attempt(table: TableName, work: () => Promise<void>): Promise<void> {
    if (this.stopped.has(table)) return;
    await work().catch((error: unknown) => {
      this.stopped.add(table);
      if (isPermanent(error) || error instanceof OutOfTime || error instanceof NeedsRebuild) return;
      this.context.report.warn(`The work on ${table} waits until the upload is loaded: ${messageOf(error)}`);
    });
  }

  /** An upload cannot be divided between invocations, so this takes at most one short turn of its time. */
  private async makePlan(): Promise<Plan | undefined> {
    const { context, limit, silver } = this;
    const isWorthIt = async (pipeline: string, table: TableName): Promise<boolean> => {
      if (!limit) return true;
      const plan = pipelineFingerprint(await context.pipelines.get(pipeline));
      return isQuick(context, { pipeline, table, plan }, limit);
    };
    const graph = await goldGraph(context);
    const pipeline = await context.pipelines.get(this.pipeline);
    const targets = await openTargets(context.catalog, pipeline, isReadByGold(context, graph));
    if (!canPrecompute(targets) || !(await isWorthIt(pipeline.name, silver))) return undefined;
    const gold: GoldNode[] = [];
    for (const node of graph.nodes) {
      const { spec, tables, problem } = node;
      const followsEveryUpload = spec.kind === "table" && spec.runsOn !== "spark" && !spec.every && !problem;
      if (followsEveryUpload && tables.join() === silver && (await isWorthIt(spec.pipeline, spec.table)))
        gold.push(node);
    }
    return { targets, gold, deadline: limit?.shortTurn() };
  }
}
