import type { Catalog } from "../../table/catalog.js";
import { type GoldNode, quarantineNames } from "../runtime/graph.js";
import { DerivedTable, type Standing, type Upstream } from "../state/derived-table.js";
import { OVERWRITE } from "./overwrite.js";

/** The table for the rows that a gold table's rules refuse, if any do. */
export async function openQuarantine(
  catalog: Catalog,
  { quarantine }: GoldNode,
): Promise<DerivedTable | undefined> {
  return quarantine === undefined ? undefined : DerivedTable.open(catalog, quarantine);
}

/** A gold table is also stale when its quarantine was last written under other rules. */
export async function goldStanding(
  { fingerprint }: GoldNode,
  { target, quarantine }: { target: DerivedTable; quarantine: DerivedTable | undefined },
  upstream: Upstream,
): Promise<Standing> {
  return quarantine && quarantine.lineage?.plan !== fingerprint
    ? { kind: "stale" }
    : target.standing(fingerprint, upstream);
}

/** Rows refused under rules that are gone are no longer refused. */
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
