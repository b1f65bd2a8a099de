import type { Catalog } from "../../table/catalog.js";
import { baseNameOf, type TableName, tableName } from "../../table-name.js";
import { DerivedTable, type Freshness, type Upstream } from "../state/derived-table.js";
import type { GoldNode } from "./gold-node.js";
import { OVERWRITE } from "./overwrite.js";

/** The names for a gold table's quarantine. The second is used if a pipeline's quarantine has the first. */
export function quarantineNames(goldTable: TableName): [TableName, TableName] {
  const name = baseNameOf(goldTable);
  return [tableName("quarantine", name), tableName("quarantine", `gold_${name}`)];
}

/** The table for the rows that a gold table's rules refuse, if any do. */
export async function openQuarantine(
  catalog: Catalog,
  { quarantine }: GoldNode,
): Promise<DerivedTable | undefined> {
  return quarantine === undefined ? undefined : DerivedTable.open(catalog, quarantine);
}

/** A gold table is also stale when its quarantine was last written under other rules. */
export async function goldFreshness(
  { fingerprint }: GoldNode,
  { target, quarantine }: { target: DerivedTable; quarantine: DerivedTable | undefined },
  upstream: Upstream,
): Promise<Freshness> {
  const freshness = await target.freshness(fingerprint, upstream);
  if (freshness.kind === "stale" || !quarantine || quarantine.lineage?.plan === fingerprint) return freshness;
  return { kind: "stale", reason: `${quarantine.name} is missing, or was written under other rules` };
}

/** Empties the quarantine table of rules that the pipeline file no longer has. */
export async function emptyFormerQuarantine(
  catalog: Catalog,
  node: GoldNode,
  { lineage }: DerivedTable,
): Promise<void> {
  if (!lineage || lineage.plan === node.fingerprint) return;
  for (const name of quarantineNames(node.spec.table).filter((other) => other !== node.quarantine)) {
    const former = await DerivedTable.open(catalog, name);
    if (former.lineage?.plan !== lineage.plan) continue;
    const transaction = former.begin(new Map(), { plan: node.fingerprint, stopped: new Set() });
    transaction.removeAll();
    await transaction.commit(OVERWRITE);
  }
}
