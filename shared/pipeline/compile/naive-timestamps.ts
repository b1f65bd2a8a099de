import { sameName } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { bracketed } from "../../engine/fragments.js";
import { functionName } from "../../engine/functions.js";
import { columnPath, nodesIn, parseSelect, type SyntaxNode, walk } from "../../engine/syntax.js";
import { call } from "../../sql/syntax/spark-functions.js";
import { nodeAt, printExpression, replaceNode } from "../../sql/syntax/tree.js";
import type { BoundColumn } from "./binding.js";

const DATE_PARTS = new Set([
  "year",
  "quarter",
  "month",
  "week",
  "day",
  "dayofweek",
  "dayofyear",
  "hour",
  "minute",
  "second",
]);

/**
 * DuckDB extracts the parts of a timestamp with a zone through ICU, even in UTC, which can cost more than
 * all the other steps together. This passes such calls the same instant as a timestamp with no zone.
 */
export async function withNaiveTimestamps(
  connection: Connection,
  sql: string,
  columns: readonly BoundColumn[],
): Promise<string> {
  const timestamps = columns.filter(({ type }) => type === "timestamp");
  if (timestamps.length === 0) return sql;
  const [expression] = nodesIn((await parseSelect(connection, `SELECT ${bracketed(sql)}`)).select_list);
  const nodes = [...walk(expression)];
  // Inside these, a name can mean something other than the column.
  if (!expression || nodes.some((node) => node.class === "LAMBDA" || node.class === "SUBQUERY")) return sql;

  const isTimestampColumn = (node: SyntaxNode): boolean => {
    const [name, member] = columnPath(node) ?? [];
    return (
      name !== undefined && member === undefined && timestamps.some((column) => sameName(column.name, name))
    );
  };
  const operands = nodes.flatMap(calendarOperand).filter(isTimestampColumn);
  if (operands.length === 0) return sql;
  for (const operand of operands)
    replaceNode(operand, call("make_timestamp", [call("epoch_us", [{ ...operand }])]));
  return printExpression(connection, expression);
}

/** The argument of a call such as `hour(x)`, or of a cast to a date. */
function calendarOperand(node: SyntaxNode): SyntaxNode[] {
  if (node.class === "CAST") return nodeAt(node.cast_type).id === "DATE" ? [nodeAt(node.child)] : [];
  const children = nodesIn(node.children);
  const isDatePart = DATE_PARTS.has(functionName(node) ?? "") && !node.schema && children.length === 1;
  return isDatePart ? children : [];
}
