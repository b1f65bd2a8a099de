import { JSON_SCALAR } from "../delta/exact-json.js";
import { LakeletError } from "../errors.js";
import { cachedAnswer } from "./answers.js";
import type { Connection } from "./connection.js";
import { identifier, literal } from "./fragments.js";

export type Json = null | boolean | number | string | Json[] | SyntaxNode;

/** A node of the tree that DuckDB's `json_serialize_sql` gives. */
export interface SyntaxNode {
  [key: string]: Json | undefined;
}

/** Marks a number that JavaScript would round or respell, so that it is written back digit for digit. */
const EXACT_NUMBER = "exact_number";

/** The tree of one SELECT. Anything else is refused as a `bad-statement`. */
export async function parseSelect(connection: Connection, sql: string): Promise<SyntaxNode> {
  const tree = await cachedCall(connection, `json_serialize_sql(${literal(sql)})`);
  const exact = tree.replace(JSON_SCALAR, (token) =>
    token.startsWith('"') || String(Number(token)) === token ? token : `{"${EXACT_NUMBER}":"${token}"}`,
  );
  const parsed = JSON.parse(exact) as { error_message?: string; statements?: { node: SyntaxNode }[] };
  const [statement, ...others] = parsed.statements ?? [];
  if (statement && others.length === 0) return statement.node;
  const isSyntaxError = parsed.error_message && !parsed.error_message.startsWith("Only SELECT");
  throw new LakeletError("bad-statement", (isSyntaxError && parsed.error_message) || "Expected one SELECT");
}

/** The SQL of a tree from `parseSelect`, changed or not. */
export async function printSelect(connection: Connection, node: SyntaxNode): Promise<string> {
  const json = JSON.stringify(
    { error: false, statements: [{ node, named_param_map: [] }] },
    keepMeaning,
  ).replace(new RegExp(`\\{"${EXACT_NUMBER}":"([^"]*)"\\}`, "g"), "$1");
  return cachedCall(connection, `json_deserialize_sql(${literal(json)})`);
}

function cachedCall(connection: Connection, call: string): Promise<string> {
  return cachedAnswer(
    call,
    async () => (await connection.one<{ text: string }>(`SELECT ${call} AS text`)).text,
  );
}

const TRUE: SyntaxNode = {
  class: "CONSTANT",
  type: "VALUE_CONSTANT",
  value: { type: { id: "BOOLEAN" }, is_null: false, value: true },
};

/**
 * DuckDB prints the table in `"a b".*` unquoted, the double `1e0` as `1.0`, which reads as a decimal, and CROSS
 * JOIN as a comma, which binds less tightly than a join around it.
 */
function keepMeaning(this: SyntaxNode, key: string, value: Json): Json {
  if (key === "relation_name" && value) return identifier(String(value));
  const isJoined = this.type === "PIVOT" || (this.type === "JOIN" && this.ref_type !== "CROSS");
  if (isJoined && isNode(value) && value.ref_type === "CROSS")
    return { ...value, ref_type: "REGULAR", condition: TRUE };
  if (!isNode(value) || value.class !== "CONSTANT" || this.class === "CAST" || !isNode(value.value))
    return value;
  const { type } = value.value;
  if (!isNode(type) || type.id !== "DOUBLE") return value;
  const child = { ...value, alias: "" };
  return {
    class: "CAST",
    type: "OPERATOR_CAST",
    alias: value.alias,
    child,
    cast_type: type,
    try_cast: false,
  };
}

export function isNode(value: Json | undefined): value is SyntaxNode {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The nodes in a list-valued property, such as `select_list`. */
export function nodesIn(value: Json | undefined): SyntaxNode[] {
  return Array.isArray(value) ? value.filter(isNode) : [];
}

/** Every node at or below a value, parents first. */
export function* walk(value: Json | undefined): Generator<SyntaxNode> {
  const pending = [value];
  while (pending.length > 0) {
    const next = pending.pop();
    if (typeof next !== "object" || next === null) continue;
    if (!Array.isArray(next)) yield next;
    const children = Object.values(next);
    while (children.length > 0) pending.push(children.pop());
  }
}

/** The parts of a column reference (`t.amount` gives both), or undefined for any other node. */
export function columnPath(node: SyntaxNode): string[] | undefined {
  return node.class === "COLUMN_REF" && Array.isArray(node.column_names)
    ? node.column_names.map(String)
    : undefined;
}
