import { type Field, findField } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { columnPath, nodesIn, type SyntaxNode } from "../../engine/syntax.js";
import { ANY_ROW, type Comparison, type Constant, type Predicate } from "../../table/scan/prune.js";
import { nodeAt, textOf } from "../syntax/tree.js";
import { evaluateForComparison, freezeCurrentTime, isConstant } from "./constants.js";
import type { PushedFilter } from "./filters.js";

/** Each comparison, and what it becomes when its sides change places. */
const OPERATORS = new Map<string, [Comparison, Comparison]>([
  ["COMPARE_EQUAL", ["=", "="]],
  ["COMPARE_NOTEQUAL", ["!=", "!="]],
  ["COMPARE_LESSTHAN", ["<", ">"]],
  ["COMPARE_LESSTHANOREQUALTO", ["<=", ">="]],
  ["COMPARE_GREATERTHAN", [">", "<"]],
  ["COMPARE_GREATERTHANOREQUALTO", [">=", "<="]],
]);

const not = (term: Predicate): Predicate => ({ kind: "not", term });
const and = (...terms: Predicate[]): Predicate => ({ kind: "and", terms });

/** The predicate for pruning a table's files, from its filters. What cannot be translated matches any row. */
export async function predicateOf(
  connection: Connection,
  filters: readonly PushedFilter[],
  schema: readonly Field[],
): Promise<Predicate> {
  const terms: Predicate[] = [];
  for (const filter of filters) {
    const term = await new PredicateTranslator(connection, filter, schema).translate(filter.condition);
    if (!filter.nullExtended || rejectsNulls(term)) terms.push(term);
  }
  return and(...terms);
}

/** Whether the predicate is certain to reject a row of nulls. */
function rejectsNulls(predicate: Predicate): boolean {
  switch (predicate.kind) {
    case "and":
      return predicate.terms.some(rejectsNulls);
    case "or":
      return predicate.terms.every(rejectsNulls);
    case "not":
      return ["compare", "in", "isNull"].includes(predicate.term.kind);
    default:
      return predicate.kind === "compare" || predicate.kind === "in";
  }
}

class PredicateTranslator {
  constructor(
    private readonly connection: Connection,
    private readonly filter: PushedFilter,
    private readonly schema: readonly Field[],
  ) {}

  async translate(node: SyntaxNode): Promise<Predicate> {
    const operands = nodesIn(node.children);
    const [first = {}, ...rest] = operands;
    switch (node.type) {
      case "CONJUNCTION_AND":
      case "CONJUNCTION_OR": {
        const terms: Predicate[] = [];
        for (const operand of operands) terms.push(await this.translate(operand));
        return { kind: node.type === "CONJUNCTION_AND" ? "and" : "or", terms };
      }
      case "OPERATOR_NOT":
        return not(await this.translate(first));
      case "OPERATOR_IS_NULL":
        return this.isNull(first);
      case "OPERATOR_IS_NOT_NULL":
        return not(this.isNull(first));
      case "COMPARE_IN":
        return this.isIn(first, rest);
      case "COMPARE_NOT_IN":
        return not(await this.isIn(first, rest));
      case "COMPARE_BETWEEN":
        return this.compare(nodeAt(node.input), [">=", "<="], [nodeAt(node.lower), nodeAt(node.upper)]);
      case "COMPARE_NOT_DISTINCT_FROM": {
        const [left, right] = [nodeAt(node.left), nodeAt(node.right)];
        const equal = await this.compare(left, ["="], [right]);
        return equal === ANY_ROW ? ANY_ROW : and(equal, not(this.isNull(left)));
      }
      case "COLUMN_REF":
        return this.isTrue(node);
      case "FUNCTION":
        return this.startsWith(textOf(node.function_name), operands);
      default:
        return this.comparison(node);
    }
  }

  private column(node: SyntaxNode): Field | undefined {
    const path = columnPath(node);
    const [name] = (path && this.filter.resolve(path)) ?? [];
    return name === undefined ? undefined : findField(this.schema, name);
  }

  private async constants(column: Field | undefined, nodes: SyntaxNode[]): Promise<Constant[] | undefined> {
    if (typeof column?.type !== "string" || !nodes.every((node) => isConstant(node, this.schema)))
      return undefined;
    await freezeCurrentTime(this.connection, nodes, this.schema);
    return evaluateForComparison(this.connection, column.type, nodes);
  }

  private isNull(node: SyntaxNode): Predicate {
    const column = this.column(node);
    return column ? { kind: "isNull", column: column.name } : ANY_ROW;
  }

  private isTrue(node: SyntaxNode): Predicate {
    const column = this.column(node);
    if (column?.type !== "boolean") return ANY_ROW;
    return { kind: "compare", column: column.name, op: "=", value: { type: "boolean", text: "true" } };
  }

  private async isIn(node: SyntaxNode, list: SyntaxNode[]): Promise<Predicate> {
    const column = this.column(node);
    const values = await this.constants(column, list);
    return column && values ? { kind: "in", column: column.name, values } : ANY_ROW;
  }

  private async comparison(node: SyntaxNode): Promise<Predicate> {
    const [op, mirrored] = OPERATORS.get(textOf(node.type)) ?? [];
    if (!op || !mirrored) return ANY_ROW;
    const [left, right] = [nodeAt(node.left), nodeAt(node.right)];
    return this.column(left) ? this.compare(left, [op], [right]) : this.compare(right, [mirrored], [left]);
  }

  private async compare(node: SyntaxNode, ops: Comparison[], bounds: SyntaxNode[]): Promise<Predicate> {
    const column = this.column(node);
    const values = await this.constants(column, bounds);
    if (!column || !values) return ANY_ROW;
    return and(
      ...ops.map((op, index): Predicate => {
        const value = values[index];
        return value ? { kind: "compare", column: column.name, op, value } : ANY_ROW;
      }),
    );
  }

  /** `LIKE 'abc%'` and `starts_with` can be true only for values from 'abc' up to 'abd'. */
  private async startsWith(name: string, [subject = {}, ...others]: SyntaxNode[]): Promise<Predicate> {
    const column = this.column(subject);
    if (column?.type !== "string" || (name !== "~~" && name !== "starts_with")) return ANY_ROW;
    const [pattern] = (await this.constants(column, others)) ?? [];
    const prefix = /^[ -}]*/.exec(pattern?.text.split(/[%_]/)[0] ?? "")?.[0];
    if (!prefix) return ANY_ROW;
    const next = prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
    const bound = (op: Comparison, text: string): Predicate => ({
      kind: "compare",
      column: column.name,
      op,
      value: { type: "string", text },
    });
    return and(bound(">=", prefix), bound("<", next), ANY_ROW);
  }
}
