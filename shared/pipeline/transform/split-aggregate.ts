import { type Field, findField, sameName } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { functionName } from "../../engine/functions.js";
import {
  columnPath,
  isNode,
  type Json,
  nodesIn,
  printSelect,
  type SyntaxNode,
  walk,
} from "../../engine/syntax.js";
import { nodeAt, textOf } from "../../sql/syntax/tree.js";
import { isMergeable } from "./strategy.js";

/** What `final` calls the merged partial results. */
export const MERGED = "lakelet_merged";

/** A GROUP BY in two halves, so that new rows can be merged into what earlier rows gave. */
export interface SplitAggregate {
  /** Over any subset of the input table: the keys, then the parts. */
  partial: string;
  /** `column` is the input column, for a key that is just that. */
  keys: { name: string; column: Field | undefined }[];
  parts: { name: string; merge: "sum" | "min" | "max" }[];
  /** Over `MERGED`: the query's own columns, in order. */
  final: string;
}

export async function splitAggregate(
  connection: Connection,
  tree: SyntaxNode,
  input: readonly Field[],
): Promise<SplitAggregate> {
  const keys = groupKeys(tree, input);
  const keyNames = new Map(keys.map((key, index) => [canonical(key, input), `lakelet_key_${index}`]));
  const parts: { name: string; merge: "sum" | "min" | "max"; node: SyntaxNode }[] = [];

  const part = (aggregate: SyntaxNode, name: string): SyntaxNode => {
    const alias = `lakelet_part_${parts.length}`;
    const merge = name === "min" || name === "max" ? name : "sum";
    parts.push({ name: alias, merge, node: { ...aggregate, function_name: name, alias } });
    return column(alias);
  };
  const rewrite = (value: Json | undefined): Json => {
    if (Array.isArray(value)) return value.map(rewrite);
    if (!isNode(value)) return value ?? null;
    const key = value.class && value.class !== "CONSTANT" ? keyNames.get(canonical(value, input)) : undefined;
    if (key) return { ...column(key), alias: value.alias };
    if (!isMergeable(value))
      return Object.fromEntries(Object.entries(value).map(([name, child]) => [name, rewrite(child)]));
    const name = functionName(value) ?? "";
    const merged =
      name === "avg" || name === "mean"
        ? quotient(part(value, "sum"), part(value, "count"))
        : part(value, name);
    return { ...merged, alias: value.alias };
  };

  const modifiers = nodesIn(tree.modifiers).map((modifier) => {
    // In ORDER BY a bare name means the result's column, even if an input column has that name too.
    const orders = nodesIn(modifier.orders).map((order) =>
      aliased(tree, nodeAt(order.expression)) ? order : rewrite(order),
    );
    return modifier.orders ? { ...modifier, orders } : rewrite(modifier);
  });
  const ungrouped = {
    group_expressions: [],
    group_sets: [],
    aggregate_handling: "STANDARD_HANDLING",
    having: null,
  };
  const final = {
    ...tree,
    ...ungrouped,
    modifiers,
    select_list: rewrite(tree.select_list),
    from_table: { type: "BASE_TABLE", table_name: MERGED },
    where_clause: rewrite(tree.having),
  };
  const partial = {
    ...tree,
    ...ungrouped,
    modifiers: [],
    select_list: [
      ...keys.map((key, index) => ({ ...key, alias: `lakelet_key_${index}` })),
      ...parts.map(({ node }) => node),
    ],
    group_expressions: keys.map((_, index) => position(index + 1)),
    group_sets: keys.length > 0 ? [keys.map((_, index) => index)] : [],
  };
  return {
    partial: await printSelect(connection, partial),
    keys: keys.map((key, index) => ({ name: `lakelet_key_${index}`, column: inputColumn(key, input) })),
    parts: parts.map(({ name, merge }) => ({ name, merge })),
    final: await printSelect(connection, final),
  };
}

/** The grouping expressions, with positions and aliases replaced by what they stand for. */
function groupKeys(tree: SyntaxNode, input: readonly Field[]): SyntaxNode[] {
  const items = nodesIn(tree.select_list);
  const stated = nodesIn(tree.group_expressions);
  const isPlainDistinct = stated.length === 0 && !tree.having && ![...walk(tree)].some(isMergeable);
  if (isPlainDistinct) return items;
  if (tree.aggregate_handling === "FORCE_AGGREGATES") {
    return items.filter((item) => ![...walk(item)].some(isMergeable) && [...walk(item)].some(columnPath));
  }
  return stated.map((key) => {
    if (key.class === "CONSTANT") return items[Number(nodeAt(key.value).value) - 1] ?? key;
    return inputColumn(key, input) ? key : (aliased(tree, key) ?? key);
  });
}

function aliased(tree: SyntaxNode, node: SyntaxNode): SyntaxNode | undefined {
  const [name, more] = columnPath(node) ?? [];
  if (name === undefined || more !== undefined) return undefined;
  return nodesIn(tree.select_list).find((item) => sameName(textOf(item.alias), name));
}

/** A column's path without the table's name in front. */
function unqualified(path: string[], input: readonly Field[]): string[] {
  return path.slice(
    Math.max(
      0,
      path.findIndex((name) => findField(input, name)),
    ),
  );
}

function inputColumn(node: SyntaxNode, input: readonly Field[]): Field | undefined {
  const [name, member] = unqualified(columnPath(node) ?? [], input);
  return name === undefined || member !== undefined ? undefined : findField(input, name);
}

/** Equal for two spellings of one expression. */
function canonical(node: SyntaxNode, input: readonly Field[]): string {
  return JSON.stringify({ ...node, alias: "" }, (key, value: Json) => {
    if (key === "query_location") return undefined;
    if (key !== "column_names" || !Array.isArray(value)) return value;
    return unqualified(value.map(textOf), input).map((name) => name.toLowerCase());
  });
}

function column(name: string): SyntaxNode {
  return { class: "COLUMN_REF", type: "COLUMN_REF", column_names: [name] };
}

function position(index: number): SyntaxNode {
  const value = { type: { id: "INTEGER", type_info: null }, is_null: false, value: index };
  return { class: "CONSTANT", type: "VALUE_CONSTANT", value };
}

/** A double, as `avg` gives. The sum is null whenever the count is zero. */
function quotient(sum: SyntaxNode, count: SyntaxNode): SyntaxNode {
  const double = {
    class: "CAST",
    type: "OPERATOR_CAST",
    child: sum,
    cast_type: { id: "DOUBLE", type_info: null },
  };
  return {
    class: "FUNCTION",
    type: "FUNCTION",
    function_name: "/",
    is_operator: true,
    children: [double, count],
  };
}
