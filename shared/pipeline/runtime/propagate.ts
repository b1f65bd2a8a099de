import { hasCode } from "../../errors.js";
import { baseNameOf, layerOf, type TableName, tableName } from "../../table-name.js";
import type { TableOutcome } from "../attempt.js";
import { clean } from "../clean/clean.js";
import type { StageContext } from "../context.js";
import { failureOf } from "../failures.js";
import { transform } from "../transform/transform.js";
import { downstreamOf, goldGraph, tablesOfPipeline } from "./graph.js";

/** Carries changes to these tables down to gold, in this process. */
export async function propagate(
  context: StageContext,
  changed: readonly TableName[],
): Promise<TableOutcome[]> {
  const pipelines = changed.flatMap((name) => (layerOf(name) === "bronze" ? baseNameOf(name) : []));
  pipelines.push(...(await uncleanedInputs(context, [...changed, ...pipelines.flatMap(tablesOfPipeline)])));
  const outcomes: TableOutcome[] = [];
  for (const name of pipelines) outcomes.push(await cleanByName(context, name));
  return [...outcomes, ...(await transform(context, [...changed, ...pipelines.flatMap(tablesOfPipeline)]))];
}

/** Pipelines without a file get a silver table only once a gold query reads it, which may be after their uploads. */
async function uncleanedInputs(context: StageContext, changed: readonly TableName[]): Promise<string[]> {
  const read = new Set(downstreamOf(await goldGraph(context), changed).flatMap(({ tables }) => tables));
  const names = [];
  for (const table of [...read].filter((name) => layerOf(name) === "silver" && !changed.includes(name))) {
    if (!(await context.catalog.table(table).snapshot())) names.push(baseNameOf(table));
  }
  return names;
}

/** An invalid pipeline file is an outcome here: `status` reports it from the file itself. */
export async function cleanByName(context: StageContext, name: string): Promise<TableOutcome> {
  try {
    return await clean(context, await context.pipelines.get(name));
  } catch (error) {
    if (!hasCode(error, "invalid-spec")) throw error;
    return { table: tableName("silver", name), worked: false, error: failureOf(error) };
  }
}
