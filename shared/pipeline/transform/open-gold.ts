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
    outputs.map(({ node, ...own }) => {
      const upstream = new Map<TableName, Snapshot>();
      for (const name of node.tables) {
        const snapshot = known.get(name) ?? all.get(name);
        if (snapshot) upstream.set(name, snapshot);
      }
      return [node, { ...own, upstream, missing: node.tables.filter((name) => !upstream.has(name)) }];
    }),
  );
}

async function openOutputs(
  catalog: Catalog,
  node: GoldNode,
): Promise<Pick<OpenedGold, "target" | "quarantine">> {
  const target = await DerivedTable.open(catalog, node.spec.table);
  return { target, quarantine: await openQuarantine(catalog, node) };
}
