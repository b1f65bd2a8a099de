import type { Connection } from "../../engine/connection.js";
import { aggregateFunctions, functionName, unstableCall } from "../../engine/functions.js";
import { nodesIn, type SyntaxNode, walk } from "../../engine/syntax.js";
import { tableNamed } from "../../sql/bind/inputs.js";
import { nodeAt, parseQuery } from "../../sql/syntax/tree.js";
import type { GoldNode } from "./gold-node.js";

export type GoldStrategy =
  /** A filter or projection: each output row comes from one input row. */
  | { kind: "rows"; tree: SyntaxNode }
  /** Aggregates that can be merged from partial results. */
  | { kind: "groups"; tree: SyntaxNode }
  | { kind: "recompute"; reason: string };

const MERGEABLE = new Set(["sum", "count", "count_star", "min", "max", "avg", "mean"]);

export function isMergeable(node: SyntaxNode): boolean {
  return MERGEABLE.has(functionName(node) ?? "");
}

function hasModifier(tree: SyntaxNode, type: string): boolean {
  return nodesIn(tree.modifiers).some((modifier) => String(modifier.type).startsWith(type));
}

/** Decides from the query's syntax alone. Whatever is not known to be exact recomputes. */
export async function goldStrategy(connection: Connection, { spec, views }: GoldNode): Promise<GoldStrategy> {
  const tree = await parseQuery(connection, spec.sql);
  const nodes = [...walk(tree)];
  const obstacle =
    (views.size > 0 ? "it reads a view" : undefined) ??
    whyNotIncremental(tree, nodes) ??
    (await callObstacle(connection, nodes));
  if (obstacle) return { kind: "recompute", reason: obstacle };

  const aggregates =
    nodes.some(isMergeable) ||
    nodesIn(tree.group_expressions).length > 0 ||
    tree.aggregate_handling === "FORCE_AGGREGATES" ||
    Boolean(tree.having);
  if (aggregates || hasModifier(tree, "DISTINCT")) {
    const reason = groupingObstacle(tree, nodes, aggregates);
    return reason ? { kind: "recompute", reason } : { kind: "groups", tree };
  }
  if (hasModifier(tree, "LIMIT")) return { kind: "recompute", reason: "it has a LIMIT" };
  if (spec.rules.length > 0) return { kind: "recompute", reason: "its rules judge the whole table" };
  return { kind: "rows", tree };
}

function whyNotIncremental(tree: SyntaxNode, nodes: SyntaxNode[]): string | undefined {
  const from = nodeAt(tree.from_table);
  const unstable = unstableCall(tree);
  if (tree.type !== "SELECT_NODE") return "it combines several queries";
  if (nodes.some((node) => node.type === "JOIN")) return "it has a join";
  if (nodesIn(nodeAt(tree.cte_map).map).length > 0 || nodes.some((node) => node.type === "SUBQUERY")) {
    return "it has a subquery";
  }
  if ((tableNamed(from)?.layer ?? "delta") === "delta" || from.at_clause || from.catalog_name) {
    return "it does not read the latest version of one lake table";
  }
  if (nodes.some((node) => node.class === "WINDOW")) return "it has a window function";
  if (tree.sample || from.sample) return "it takes a sample";
  return unstable && `it calls ${unstable}, whose value changes`;
}

async function callObstacle(connection: Connection, nodes: SyntaxNode[]): Promise<string | undefined> {
  const unmergeable = nodes
    .filter(isMergeable)
    .find((node) => node.distinct || nodesIn(node.children).length > 1);
  if (unmergeable)
    return `${functionName(unmergeable)}(${unmergeable.distinct ? "DISTINCT …" : "…, n"}) cannot be merged from parts`;
  const others = nodes.flatMap((node) =>
    node.is_operator || isMergeable(node) ? [] : (functionName(node) ?? []),
  );
  if (others.length === 0) return undefined;
  const aggregates = await aggregateFunctions(connection);
  const aggregate = others.find((name) => aggregates.has(name));
  return aggregate && `${aggregate} cannot be merged from parts`;
}

function groupingObstacle(tree: SyntaxNode, nodes: SyntaxNode[], aggregates: boolean): string | undefined {
  if (Array.isArray(tree.group_sets) && tree.group_sets.length > 1) return "it has grouping sets";
  if (!aggregates && nodes.some((node) => nodesIn(node.distinct_on_targets).length > 0))
    return "it has DISTINCT ON";
  if (nodesIn(tree.select_list).some((item) => [...walk(item)].some((node) => node.class === "STAR"))) {
    return "it groups or merges columns that it does not name";
  }
  const unsupported = nodes.find((node) =>
    ["COLLATE", "LAMBDA", "POSITIONAL_REFERENCE"].includes(String(node.class)),
  );
  return unsupported && `it groups with ${String(unsupported.class).toLowerCase().replace("_", " ")} syntax`;
}
