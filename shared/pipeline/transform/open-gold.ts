import type { Snapshot } from "../../delta/snapshot.js";
import type { Catalog } from "../../table/catalog.js";
import type { TableName } from "../../table-name.js";
import { DerivedTable, type Upstream } from "../state/derived-table.js";
import { type GoldNode, openUpstream } from "./gold-node.js";
import { openQuarantine } from "./quarantine.js";

/** A gold table, with the versions of its inputs that it should reach. */
export interface OpenedGold {
  target: DerivedTable;
  quarantine: DerivedTable | undefined;
  upstream: Upstream;
  /** The inputs that do not exist yet. */
  missing: TableName[];
}

export async function openGold(catalog: Catalog, node: GoldNode): Promise<OpenedGold> {
  return { ...(await openOutputs(catalog, node)), ...(await openUpstream(catalog, node)) };
}

/**
 * Like `openGold` for each, but asks only once for an input that several of them read, and not at all for one
 * that is `known`. A table that has since read a later version of that one will seem to need a rebuild.
 */
export async function openAllGold(
  catalog: Catalog,
  nodes: readonly GoldNode[],
  known: Upstream = new Map(),
): Promise<Map<GoldNode, OpenedGold>> {
  const outputs = await Promise.all(
    nodes.map(async (node) => ({ node, ...(await openOutputs(catalog, node)) })),
  );
  const { upstream: all } = await openUpstream(catalog, {
    tables: [...new Set(nodes.flatMap(({ tables }) => tables))].filter((name) => !known.has(name)),
  });
  return new Map(
    outputs.map(({ node, ...own }) => [
      node,
      { ...own, ...inputsOf(node, (name) => known.get(name) ?? all.get(name)) },
    ]),
  );
}

/** The tables as this process last saw them, which takes no request. */
export function lastSeenGold(catalog: Catalog, node: GoldNode): OpenedGold {
  return {
    target: DerivedTable.lastSeen(catalog, node.spec.table),
    quarantine: node.quarantine && DerivedTable.lastSeen(catalog, node.quarantine),
    ...inputsOf(node, (name) => catalog.table(name).log.lastSeen),
  };
}

function inputsOf(
  { tables }: GoldNode,
  snapshotOf: (name: TableName) => Snapshot | undefined,
): Pick<OpenedGold, "upstream" | "missing"> {
  const upstream = new Map<TableName, Snapshot>();
  for (const name of tables) {
    const snapshot = snapshotOf(name);
    if (snapshot) upstream.set(name, snapshot);
  }
  return { upstream, missing: tables.filter((name) => !upstream.has(name)) };
}

async function openOutputs(
  catalog: Catalog,
  node: GoldNode,
): Promise<Pick<OpenedGold, "target" | "quarantine">> {
  const target = await DerivedTable.open(catalog, node.spec.table);
  return { target, quarantine: await openQuarantine(catalog, node) };
}
