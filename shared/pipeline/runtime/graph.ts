import { baseNameOf, pipelineTables, type TableName, tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import type { GoldNode } from "../transform/gold-node.js";
import { type GoldGraph, graphOf } from "./graph-builder.js";

export type { GoldGraph };

type GraphContext = Pick<StageContext, "pipelines" | "catalog"> & { focus?: string };

/**
 * For a process that serves one pipeline. In this context, `goldGraph` has only the part that is connected to that
 * pipeline, and parses only the files that mention a name in that part.
 */
export function focusedOn(context: StageContext, pipeline: string): StageContext & GraphContext {
  return { ...context, focus: pipeline };
}

/** The gold tables and views of all pipelines, since any may read another's tables. */
export async function goldGraph(context: GraphContext): Promise<GoldGraph> {
  return context.focus === undefined ? wholeGoldGraph(context) : graphAround(context, context.focus);
}

/** Whatever the context's focus. */
export async function wholeGoldGraph({ catalog, pipelines }: GraphContext): Promise<GoldGraph> {
  return graphOf(catalog, await pipelines.all());
}

async function graphAround(context: GraphContext, pipeline: string): Promise<GoldGraph> {
  // A stored view may lead from any table to a pipeline that names only the view.
  const names = new Set([pipeline, ...(await context.catalog.viewNames()).map(baseNameOf)]);
  for (;;) {
    const known = names.size;
    const loaded = await context.pipelines.mentioning([...names]);
    const graph = await graphOf(context.catalog, loaded);
    for (const { name } of loaded.pipelines) names.add(name);
    for (const { spec, quarantine = spec.table, tables: inputs, views } of graph.nodes)
      for (const table of [spec.table, quarantine, ...inputs, ...views.keys()]) names.add(baseNameOf(table));
    if (names.size === known) return graph;
  }
}

/** The nodes that a change to these tables reaches, and those of the pipelines the tables belong to. */
export function downstreamOf({ nodes }: GoldGraph, changed: readonly TableName[]): GoldNode[] {
  const reached = new Set(changed);
  return nodes.filter(({ spec, tables, views, quarantine }) => {
    const owned = changed.includes(tableName("bronze", spec.pipeline));
    if (!owned && ![...tables, ...views.keys()].some((name) => reached.has(name))) return false;
    reached.add(spec.table).add(quarantine ?? spec.table);
    return true;
  });
}

/** A test for the tables that some gold query reads. It builds the graph only if it is asked and has none. */
export function isReadByGold(
  context: GraphContext,
  graph?: GoldGraph,
): (table: TableName) => Promise<boolean> {
  return async (table) =>
    (graph ?? (await goldGraph(context))).nodes.some(({ tables }) => tables.includes(table));
}

export function tablesOfPipeline(name: string): TableName[] {
  return Object.values(pipelineTables(name));
}
