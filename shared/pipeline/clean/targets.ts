import { type CleanSpec, type Pipeline, planFingerprint } from "../../spec/pipeline.js";
import { type TableName, tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { goldGraph } from "../runtime/graph.js";
import { DerivedTable } from "../state/derived-table.js";

export type CleanLayer = "silver" | "quarantine" | "quality";

export interface CleanPlan {
  bronze: TableName;
  spec: CleanSpec;
  layers: CleanLayer[];
  declared: string[];
  fingerprint: number;
}

export interface CleanTargets {
  plan: CleanPlan;
  tables: Map<CleanLayer, DerivedTable>;
  /** Silver was derived by a pipeline file that is no longer there, so nothing may overwrite it. */
  orphaned: boolean;
}

/** What must change for silver, quarantine and quality to be derived again. */
export function cleanFingerprint(spec: CleanSpec, withSilver = true): number {
  const { steps, rules, partitionBy, perDelivery } = spec;
  return planFingerprint({ steps, rules, partitionBy, perDelivery, withSilver });
}

/** The tables that clean keeps for a pipeline. Without a pipeline file, silver is kept only if gold reads it. */
export async function openTargets(context: StageContext, pipeline: Pipeline): Promise<CleanTargets> {
  const { name, clean: spec } = pipeline;
  const open = (layer: CleanLayer): Promise<DerivedTable> =>
    DerivedTable.open(context.catalog, tableName(layer, name));
  const [silver, quarantine, quality] = await Promise.all([
    open("silver"),
    open("quarantine"),
    open("quality"),
  ]);
  const withSilver =
    pipeline.file !== undefined ||
    silver.lineage !== undefined ||
    (!silver.base && (await goldGraph(context)).nodes.some(({ tables }) => tables.includes(silver.name)));
  const tables = new Map<CleanLayer, DerivedTable>(withSilver ? [["silver", silver]] : []);
  tables.set("quarantine", quarantine).set("quality", quality);
  const fingerprint = cleanFingerprint(spec, withSilver);
  const declared = Object.keys(pipeline.ingest.read.columns ?? {});
  return {
    plan: { bronze: tableName("bronze", name), spec, layers: [...tables.keys()], declared, fingerprint },
    tables,
    orphaned: !pipeline.file && silver.lineage !== undefined && silver.lineage.plan !== fingerprint,
  };
}
