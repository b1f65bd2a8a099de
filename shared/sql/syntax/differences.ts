import type { Connection } from "../../engine/connection.js";
import { literal } from "../../engine/fragments.js";
import { type Json, type SyntaxNode, walk } from "../../engine/syntax.js";
import { tokenize } from "./lexer.js";
import { nodeAt, textOf } from "./tree.js";

// Warnings for SQL that both Spark and DuckDB accept, and answer differently.

export function backslashEscapes(statement: string): string[] {
  const text = tokenize(statement).find(({ text }) => text.startsWith("'") && /\\[\\ntr"]/.test(text))?.text;
  if (text === undefined) return [];
  return [`A backslash is an ordinary character in ${text.slice(0, 40)}. For Spark's escapes, write E'…'`];
}

const WHOLE = /^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/;
const FRACTIONAL = /^(FLOAT|DOUBLE|DECIMAL)$/;
const ALREADY_WHOLE = /^(round|round_even|trunc|floor|ceil|ceiling)$/;

/** Only the bound plan knows the operands' types. A query that does not bind gives no warning. */
export async function roundingCasts(connection: Connection, select: string): Promise<string[]> {
  if (!/ AS "?\w*(int|integer|long|short)\d*"?\)/i.test(select)) return [];
  const { plan } = await connection.one<{ plan: string }>(
    `SELECT json_serialize_plan(${literal(select)}) AS plan`,
  );
  if (![...walk(JSON.parse(plan) as Json)].some(isRoundingCast)) return [];
  return [
    "CAST to a whole number rounds (2.7 gives 3) where Spark truncates. Write trunc(x) or round(x) inside it",
  ];
}

function isRoundingCast(node: SyntaxNode): boolean {
  const operand = nodeAt(node.child);
  const from = nodeAt(operand.return_type ?? operand.target_type ?? nodeAt(operand.value).type);
  return (
    node.expression_class === "BOUND_CAST" &&
    WHOLE.test(textOf(nodeAt(node.return_type).id)) &&
    FRACTIONAL.test(textOf(from.id)) &&
    !ALREADY_WHOLE.test(textOf(operand.name))
  );
}
