import type { Connection } from "../../engine/connection.js";
import { QueryScope } from "../../sql/bind/scope.js";
import type { Block } from "../../sql/decompose/block.js";
import { chainTo, mayBeLinked } from "../../sql/decompose/branches.js";
import { type Decomposition, decompose } from "../../sql/decompose/decompose.js";
import { type ExpandedQuery, expand, Indivisible, type Source } from "../../sql/decompose/sources.js";
import type { Catalog } from "../../table/catalog.js";
import type { TableName } from "../../table-name.js";
import type { Upstream } from "../state/derived-table.js";
import type { GoldNode } from "./gold-node.js";

/** What a change to one input costs a gold table. */
export interface InputCost {
  table: TableName;
  /** Whether the work grows with the change, rather than with the size of the inputs. */
  incremental: boolean;
  /** What is read, or why the table is recomputed. */
  how: string;
}

/** The cost for a table that is joined to nothing. */
export const ONLY_CHANGED_ROWS = "reads only its changed rows";

export type GoldStrategy =
  | { kind: "recompute"; reason: string }
  | (Decomposition & {
      inputs: InputCost[];
      /** The inputs whose changes cannot be applied. */
      recomputesFor: ReadonlySet<string>;
    });

/** Whatever is not known to be exact recomputes. `upstream` may lack tables that do not exist yet. */
export async function goldStrategy(
  catalog: Catalog,
  connection: Connection,
  node: GoldNode,
  upstream: Upstream,
): Promise<GoldStrategy> {
  const scope = new QueryScope(catalog, connection, {
    snapshots: upstream,
    views: node.views,
    allowMissing: true,
  });
  try {
    const query = expand(scope, await scope.parse(node.spec.sql));
    if (![...query.sources.values()].every(isLatestOfLake))
      throw new Indivisible("it reads something other than the latest version of a lake table");
    const decomposition = await decompose(connection, query);
    if (decomposition.kind === "rows" && node.spec.rules.length > 0)
      throw new Indivisible("its rules judge the whole table");
    const blocks = blocksOf(decomposition);
    const recomputesFor = new Set(
      blocks.flatMap((block) =>
        block.sources.filter((each) => !canApply(each, block, query)).map(({ table }) => table),
      ),
    );
    const inputs = node.tables.map((table) => costOf(table, decomposition, recomputesFor));
    const isUseful = inputs.some(
      ({ table, incremental }) => incremental && blocks.some((block) => reads(block, table)),
    );
    if (!isUseful)
      throw new Indivisible(inputs.find(({ incremental }) => !incremental)?.how ?? "it reads no table");
    return { ...decomposition, inputs, recomputesFor };
  } catch (error) {
    if (error instanceof Indivisible) return { kind: "recompute", reason: error.message };
    throw error;
  } finally {
    await scope.release();
  }
}

export function blocksOf(decomposition: Decomposition): Block[] {
  return decomposition.kind === "rows" ? [decomposition.block] : decomposition.groupings;
}

function isLatestOfLake({ stored, written }: Source): boolean {
  if (stored)
    return !stored.isTimeTravel && written.schema_name !== "delta" && stored.table.catalogName !== undefined;
  return !written.at_clause && !written.catalog_name && written.schema_name !== "delta";
}

function reads(block: Block, table: string): boolean {
  return block.sources.some((source) => source.table === table);
}

function canApply(source: Source, block: Block, query: ExpandedQuery): boolean {
  const isGuess = block.sources.some(({ stored }) => !stored);
  return block.branches.every(
    (branch) =>
      !branch.sources.includes(source) ||
      chainTo(source, branch) !== undefined ||
      (isGuess && branch.linear.length > 0 && mayBeLinked(source, query.tree, query.sources)),
  );
}

function costOf(
  table: TableName,
  decomposition: Decomposition,
  recomputesFor: ReadonlySet<string>,
): InputCost {
  const recomputes = (how: string): InputCost => ({ table, incremental: false, how });
  const incremental = (how: string): InputCost => ({ table, incremental: true, how });
  if (recomputesFor.has(table))
    return recomputes(
      `a subquery or an outer join reads ${table} with no equality that narrows a change to it, as a plain a.key = b.key would`,
    );
  const branches = blocksOf(decomposition)
    .flatMap((block) => block.branches)
    .filter((branch) => branch.sources.some((source) => source.table === table));
  if (decomposition.kind === "groups" && reads(decomposition.top, table)) {
    return branches.length > 0
      ? recomputes(`it reads ${table} outside its GROUP BY as well`)
      : incremental("reads all of it, and the stored groups");
  }
  if (branches.length === 0) return incremental("reads nothing");

  const own = (sources: Source[]): Source[] => sources.filter((source) => source.table === table);
  const matched = branches.flatMap((branch) =>
    own(branch.sources)
      .filter((source) => !branch.linear.includes(source))
      .map((source) => chainTo(source, branch)?.[0] ?? branch.linear[0]),
  );
  const names = (sources: (Source | undefined)[]): string =>
    new Intl.ListFormat("en-GB").format(new Set(sources.flatMap((source) => source?.table ?? [])));
  if (matched.length > 0)
    return incremental(`recomputes the rows of ${names(matched)} that match its changed rows`);
  const joined = branches.filter(({ sources }) => sources.length > 1);
  if (joined.length === 0) return incremental(ONLY_CHANGED_ROWS);
  const hasKeys = joined.every(
    ({ sources, links }) =>
      sources.some(({ stored }) => !stored) || links.some(({ from }) => from.source.table === table),
  );
  return incremental(
    `joins its changed rows to ${hasKeys ? "the files that may hold their keys" : "all of the other tables"}`,
  );
}
