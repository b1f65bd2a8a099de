import { type CleanSpec, type Pipeline, planFingerprint } from "../../spec/pipeline.js";
import type { Catalog } from "../../table/catalog.js";
import { pipelineTables, type TableName } from "../../table-name.js";
import { DerivedTable } from "../state/derived-table.js";

export type CleanLayer = "silver" | "quarantine" | "quality";

/** What clean needs to know of a pipeline. */
export interface CleanSettings {
  bronze: TableName;
  spec: CleanSpec;
  withSilver: boolean;
  /** The columns whose types the pipeline file declares. */
  declared: string[];
  fingerprint: number;
}

export interface CleanTargets {
  settings: CleanSettings;
  tables: Map<CleanLayer, DerivedTable>;
  /** Silver was derived by a pipeline file that is no longer there, so nothing may overwrite it. */
  orphaned: boolean;
}

/** When this changes, silver, quarantine and quality are rebuilt. */
export function cleanFingerprint(spec: CleanSpec, withSilver = true): number {
  const { steps, rules, partitionBy, perDelivery } = spec;
  return planFingerprint({ steps, rules, partitionBy, perDelivery, withSilver });
}

/** The tables that clean keeps for a pipeline. Without a pipeline file, silver is made only once gold reads it. */
export async function openTargets(
  catalog: Catalog,
  pipeline: Pipeline,
  isReadByGold: (table: TableName) => Promise<boolean>,
): Promise<CleanTargets> {
  const names = pipelineTables(pipeline.name);
  const open = (layer: CleanLayer): Promise<DerivedTable> => DerivedTable.open(catalog, names[layer]);
  const [silver, quarantine, quality] = await Promise.all([
    open("silver"),
    open("quarantine"),
    open("quality"),
  ]);
  const withSilver =
    pipeline.file !== undefined ||
    silver.lineage !== undefined ||
    (!silver.base && (await isReadByGold(names.silver)));
  const tables = new Map<CleanLayer, DerivedTable>(withSilver ? [["silver", silver]] : []);
  tables.set("quarantine", quarantine).set("quality", quality);
  const fingerprint = cleanFingerprint(pipeline.clean, withSilver);
  const declared = Object.keys(pipeline.ingest.read.columns ?? {});
  return {
    settings: { bronze: names.bronze, spec: pipeline.clean, withSilver, declared, fingerprint },
    tables,
    orphaned: !pipeline.file && silver.lineage !== undefined && silver.lineage.plan !== fingerprint,
  };
}
