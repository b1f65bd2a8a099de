import { hasCode } from "../../errors.js";
import { baseNameOf, layerOf, type TableName, tableName } from "../../table-name.js";
import { runAttempts, type TableOutcome } from "../attempt.js";
import { clean } from "../clean/clean.js";
import { openTargets } from "../clean/targets.js";
import type { StageContext } from "../context.js";
import { failureOf } from "../failures.js";
import { reconcileBronze } from "../ingest/reconcile.js";
import { type BatchMember, refreshBatch } from "../transform/batch.js";
import { type GoldNode, openUpstream } from "../transform/gold-node.js";
import { refreshGoldTable } from "../transform/transform.js";
import { downstreamOf, type GoldGraph, goldGraph, isReadByGold, tablesOfPipeline } from "./graph.js";

/** Carries changes to these tables down to gold, in this process. */
export async function propagate(
  context: StageContext,
  changed: readonly TableName[],
): Promise<TableOutcome[]> {
  const graph = await goldGraph(context);
  const pipelines = changed.filter((name) => layerOf(name) === "bronze").map(baseNameOf);
  const outcomes: TableOutcome[] = [];
  for (const name of pipelines) outcomes.push(await cleanPipeline(context, name, { graph }));
  return [
    ...outcomes,
    ...(await refreshGold(context, graph, [...changed, ...pipelines.flatMap(tablesOfPipeline)])),
  ];
}

/** Brings silver, quarantine and quality up to date. An invalid pipeline file is an outcome, not an error. */
export async function cleanPipeline(
  context: StageContext,
  name: string,
  { graph, rebuild = false }: { graph?: GoldGraph; rebuild?: boolean } = {},
): Promise<TableOutcome> {
  const table = tableName("silver", name);
  try {
    const pipeline = await context.pipelines.get(name);
    return await runAttempts(context, { stage: "clean", pipeline: name, table }, async (attempt) => {
      const targets = await openTargets(context.catalog, pipeline, isReadByGold(context, graph));
      const cleaned = targets.tables.get("quarantine")?.lineage?.upstream.get(targets.settings.bronze);
      const bronze = await reconcileBronze(context, pipeline, cleaned);
      if (bronze) await clean(context, { pipeline, targets, bronze, rebuild }, attempt);
    });
  } catch (error) {
    if (!hasCode(error, "invalid-spec")) throw error;
    return { table, worked: false, error: failureOf(error) };
  }
}

/** How each table is run. */
export interface Stages {
  clean(pipeline: string): Promise<TableOutcome>;
  transform(node: GoldNode, member?: BatchMember): Promise<TableOutcome>;
}

/** Brings up to date every gold table that a change to these tables reaches. One failure does not stop the rest. */
export async function refreshGold(
  context: StageContext,
  graph: GoldGraph,
  changed: readonly TableName[],
  stages: Stages = {
    clean: (pipeline) => cleanPipeline(context, pipeline, { graph }),
    transform: (node, member) => refreshGoldTable(context, node, { member }),
  },
): Promise<TableOutcome[]> {
  const outcomes: TableOutcome[] = [];
  const reached = [...changed];
  // An input that does not exist may only be waiting for clean, which alone decides whether to make it.
  const inputs = new Set(downstreamOf(graph, changed).flatMap(({ tables }) => tables));
  const tables = [...inputs].filter((input) => layerOf(input) === "silver" && !changed.includes(input));
  const { upstream, missing } = await openUpstream(context.catalog, { tables });
  for (const input of missing) {
    outcomes.push(await stages.clean(baseNameOf(input)));
    reached.push(...tablesOfPipeline(baseNameOf(input)));
  }
  const nodes = downstreamOf(graph, reached);
  const done = new Map<GoldNode, TableOutcome>();
  for (let left = nodes; left.length > 0; ) {
    const ready = left.filter((node, index) => !left.slice(0, index).some((other) => reads(node, other)));
    const batched = await refreshBatch(context, ready, upstream, stages.transform);
    const passed = new Set(ready);
    for (const node of ready) {
      const outcome = batched.get(node) ?? (await stages.transform(node));
      done.set(node, outcome);
      if (!outcome.unfinished || outcome.worked) continue;
      // Its readers get their turn once it has committed.
      for (const reader of downstreamOf(graph, outputsOf(node))) passed.add(reader);
    }
    left = left.filter((node) => !passed.has(node));
  }
  return [...outcomes, ...nodes.flatMap((node) => done.get(node) ?? [])];
}

function outputsOf({ spec, quarantine }: GoldNode): TableName[] {
  return quarantine ? [spec.table, quarantine] : [spec.table];
}

function reads({ tables, views }: GoldNode, other: GoldNode): boolean {
  return outputsOf(other).some((name) => tables.includes(name) || views.has(name));
}
