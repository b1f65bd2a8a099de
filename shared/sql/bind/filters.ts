import { sameName } from "../../delta/schema.js";
import { columnPath, nodesIn, type SyntaxNode, walk } from "../../engine/syntax.js";
import { conjuncts, isReferredToAs, nodeAt, ownNodes, textOf, textsIn } from "../syntax/tree.js";

/** A condition that a table's rows must meet to have any effect on the query's result. */
export interface PushedFilter {
  condition: SyntaxNode;
  /** Maps a column reference in the condition to its name in this relation. Undefined if it has none. */
  resolve(path: string[]): string[] | undefined;
  /** The filter was pushed through an outer join, which puts a row of nulls in place of a skipped row. */
  nullExtended: boolean;
}

/** For each table in a query, the WHERE and ON conditions that can be pushed down to it. */
export function filtersByTable(tree: SyntaxNode): Map<SyntaxNode, PushedFilter[]> {
  const found = new Map<SyntaxNode, PushedFilter[]>();

  const pushDown = (relation: SyntaxNode, filters: PushedFilter[]): void => {
    // Columns renamed by position are no longer the columns that the conditions name.
    if (filters.length === 0 || relation.sample || textsIn(relation.column_name_alias).length > 0) return;
    if (relation.type === "JOIN") {
      for (const side of ["left", "right"] as const) {
        pushDown(nodeAt(relation[side]), throughJoin(relation, side, filters));
      }
      return;
    }
    const own = translated(filters, (path) => withoutAlias(relation, path));
    if (relation.type === "BASE_TABLE") found.set(relation, [...(found.get(relation) ?? []), ...own]);
    const select = nodeAt(nodeAt(relation.subquery).node);
    if (relation.type === "SUBQUERY" && allowsPushdown(select)) {
      const inner = translated(own, ([name = ""]) => sourceOfOutput(select, name));
      pushDown(nodeAt(select.from_table), inner);
    }
  };

  for (const node of walk(tree)) {
    if (node.type === "SELECT_NODE" && !node.sample) {
      pushDown(nodeAt(node.from_table), filtersIn(nodeAt(node.where_clause)));
    }
    if (node.type === "JOIN" && node.ref_type === "REGULAR") {
      for (const side of DROPS_UNMATCHED.get(textOf(node.join_type)) ?? []) {
        pushDown(nodeAt(node[side]), filtersIn(nodeAt(node.condition)));
      }
    }
  }
  return found;
}

/** The filters that a condition puts on one of the tables that it refers to. */
export function filtersOn(table: SyntaxNode, condition: SyntaxNode): PushedFilter[] {
  return translated(filtersIn(condition), (path) => withoutAlias(table, path));
}

type Side = "left" | "right";

/** By join type, the sides whose rows do not affect the result unless they meet the ON condition. */
const DROPS_UNMATCHED = new Map<string, Side[]>([
  ["INNER", ["left", "right"]],
  ["SEMI", ["left", "right"]],
  ["LEFT", ["right"]],
  ["ANTI", ["right"]],
  ["RIGHT", ["left"]],
]);

function filtersIn(condition: SyntaxNode): PushedFilter[] {
  if (!condition.class) return [];
  return conjuncts(condition).map((part) => ({
    condition: part,
    resolve: (path) => path,
    nullExtended: false,
  }));
}

function translated(filters: PushedFilter[], step: PushedFilter["resolve"]): PushedFilter[] {
  return filters.map((filter) => ({
    ...filter,
    resolve: (path) => {
      const outer = filter.resolve(path);
      return outer && step(outer);
    },
  }));
}

function throughJoin(join: SyntaxNode, side: Side, filters: PushedFilter[]): PushedFilter[] {
  const kind = textOf(join.join_type);
  // ASOF and POSITIONAL joins would pair rows differently if some were skipped.
  if (!["REGULAR", "NATURAL", "CROSS"].includes(textOf(join.ref_type))) return [];
  if (side === "right" && (kind === "SEMI" || kind === "ANTI")) return [];
  const nullExtended = side === "right" ? kind !== "INNER" && kind !== "RIGHT" : !isLeftKept(kind);
  // A column that USING merges has the left table's value, unless the left side can be all nulls.
  const ownsMerged = side === "left" && !nullExtended;
  const mayBeMerged = ([name = "", ...rest]: string[]): boolean =>
    rest.length === 0 &&
    (join.ref_type === "NATURAL" || textsIn(join.using_columns).some((merged) => sameName(merged, name)));
  return translated(filters, (path) => (mayBeMerged(path) && !ownsMerged ? undefined : path)).map(
    (filter) => ({
      ...filter,
      nullExtended: filter.nullExtended || nullExtended,
    }),
  );
}

function isLeftKept(joinType: string): boolean {
  return ["INNER", "LEFT", "SEMI", "ANTI"].includes(joinType);
}

function withoutAlias(relation: SyntaxNode, path: string[]): string[] | undefined {
  if (path.length === 1) return path;
  return path.length === 2 && isReferredToAs(relation, path[0] ?? "") ? path.slice(1) : undefined;
}

/** Whether filtering a subquery's input is the same as filtering its output. LIMIT and windows prevent it. */
function allowsPushdown(select: SyntaxNode): boolean {
  const keepsEveryValue = (modifier: SyntaxNode): boolean =>
    modifier.type === "ORDER_MODIFIER" ||
    (modifier.type === "DISTINCT_MODIFIER" && nodesIn(modifier.distinct_on_targets).length === 0);
  return (
    select.type === "SELECT_NODE" &&
    !select.sample &&
    nodesIn(select.modifiers).every(keepsEveryValue) &&
    !(Array.isArray(select.group_sets) && select.group_sets.length > 1) &&
    ![...ownNodes(select)].some((node) => node.class === "WINDOW")
  );
}

/** The column reference that a subquery's output column passes through, if that is certain. */
function sourceOfOutput(select: SyntaxNode, name: string): string[] | undefined {
  const isCandidate = (item: SyntaxNode): boolean =>
    item.class === "STAR" || sameName(textOf(item.alias) || (columnPath(item)?.at(-1) ?? ""), name);
  const [item, ...others] = nodesIn(select.select_list).filter(isCandidate);
  const hasExpandingItem = [...ownNodes(select.select_list)].some(
    (node) => node.columns === true || node.function_name === "unnest",
  );
  if (!item || others.length > 0 || hasExpandingItem) return undefined;
  if (item.class !== "STAR") return columnPath(item);
  const edits = [item.exclude_list, item.qualified_exclude_list, item.replace_list, item.rename_list];
  if (edits.some((list) => Array.isArray(list) && list.length > 0)) return undefined;
  if (item.relation_name) return [textOf(item.relation_name), name];
  return nodeAt(select.from_table).type === "JOIN" ? undefined : [name];
}
