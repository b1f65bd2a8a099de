import { sameName } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { bracketed } from "../../engine/fragments.js";
import { functionName } from "../../engine/functions.js";
import { columnPath, nodesIn, parseSelect, type SyntaxNode } from "../../engine/syntax.js";
import { nodeAt } from "../../sql/syntax/tree.js";
import type { BoundColumn } from "./binding.js";

/** Values of one kind are compared without a cast that could fail. So are `exact` numbers and doubles. */
type Kind = "exact" | "double" | "text" | "boolean" | "date" | "instant" | "other";

const KINDS = new Map<unknown, Kind>([
  ["INTEGER", "exact"],
  ["BIGINT", "exact"],
  ["DOUBLE", "double"],
  ["VARCHAR", "text"],
  ["BOOLEAN", "boolean"],
  ["DATE", "date"],
  ["TIMESTAMPTZ", "instant"],
  ["TIMESTAMP WITH TIME ZONE", "instant"],
]);

/** Not `week`, which fails on the earliest dates. */
const DATE_PARTS = new Set(["year", "month", "day", "hour", "minute"]);

/** A decimal of this many digits and a 64-bit integer both fit in a decimal of 38. */
const WIDEST_DECIMAL = 18;

/**
 * True only if no row can make the expression raise an error. Guarding an expression takes several times as
 * long as a plain comparison does, so this knows the commonest forms, and says false for all others.
 */
export async function cannotFail(
  connection: Connection,
  sql: string,
  columns: readonly BoundColumn[],
): Promise<boolean> {
  const [expression] = nodesIn((await parseSelect(connection, `SELECT ${bracketed(sql)}`)).select_list);
  return expression !== undefined && kindOf(expression, columns) !== undefined;
}

/** Undefined for a node that may fail. */
function kindOf(node: SyntaxNode, columns: readonly BoundColumn[]): Kind | undefined {
  if (node.class === "CONSTANT") {
    const type = nodeAt(nodeAt(node.value).type);
    return type.id === "DECIMAL" && Number(nodeAt(type.type_info).width) <= WIDEST_DECIMAL
      ? "exact"
      : KINDS.get(type.id);
  }
  const [name, member] = columnPath(node) ?? [];
  if (name !== undefined) {
    const column = member === undefined ? columns.find((each) => sameName(each.name, name)) : undefined;
    return column && (KINDS.get(column.engineType) ?? "other");
  }

  const operands = nodesIn(
    [node.left, node.right, node.input, node.lower, node.upper].map((each) => each ?? null),
  );
  const kinds = [...operands, ...nodesIn(node.children)].map((operand) => kindOf(operand, columns));
  const areAll = (...allowed: Kind[]): boolean => kinds.every((kind) => kind && allowed.includes(kind));
  const [first] = kinds;
  if (!first) return undefined;
  if (node.type === "OPERATOR_IS_NULL" || node.type === "OPERATOR_IS_NOT_NULL") return "boolean";
  if (node.class === "CONJUNCTION" || node.type === "OPERATOR_NOT")
    return areAll("boolean") ? "boolean" : undefined;
  if (String(node.type).startsWith("COMPARE_"))
    return areAll("exact", "double") || (first !== "other" && areAll(first)) ? "boolean" : undefined;
  const called = node.schema ? "" : (functionName(node) ?? "");
  // Doubles overflow to infinity, where integers and decimals raise an error.
  if (["+", "-", "*"].includes(called))
    return areAll("exact", "double") && kinds.includes("double") ? "double" : undefined;
  return DATE_PARTS.has(called) && kinds.length === 1 && areAll("date", "instant") ? "exact" : undefined;
}
