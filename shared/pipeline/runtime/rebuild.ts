import { LakeletError } from "../../errors.js";
import { didYouMean } from "../../suggest.js";
import type { TableOutcome } from "../attempt.js";
import type { StageContext } from "../context.js";
import { knownPipelines } from "../report/status.js";
import { refreshGoldTable } from "../transform/transform.js";
import { downstreamOf, goldGraph, tablesOfPipeline } from "./graph.js";
import { cleanPipeline } from "./propagate.js";

/**
 * Recomputes tables from bronze, each in one commit, and then all that read them. `subject` is a
 * pipeline, one of its tables, or nothing for the whole lake.
 */
export async function rebuild(context: StageContext, subject?: string): Promise<TableOutcome[]> {
  const graph = await goldGraph(context);
  const known = await knownPipelines(context);
  const gold = graph.nodes.find(({ spec }) => spec.table === subject);
  const pipelines = gold
    ? []
    : known.filter((name) => [undefined, name, ...tablesOfPipeline(name)].includes(subject));
  if (subject !== undefined && !gold && pipelines.length === 0) {
    const hint = didYouMean(subject, [...known, ...graph.nodes.map(({ spec }) => spec.table)]);
    throw new LakeletError("usage", `"${subject}" is neither a pipeline nor a table that one derives`, {
      hint,
    });
  }

  const outcomes: TableOutcome[] = [];
  for (const name of pipelines) outcomes.push(await cleanPipeline(context, name, { graph, rebuild: true }));
  const nodes = gold
    ? [gold, ...downstreamOf(graph, [gold.spec.table])]
    : downstreamOf(graph, pipelines.flatMap(tablesOfPipeline));
  for (const node of nodes) outcomes.push(await refreshGoldTable(context, node, { rebuild: true }));
  return outcomes;
}
