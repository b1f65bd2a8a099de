import type { AddFile } from "../../delta/actions.js";
import { type Field, findField, sameType } from "../../delta/schema.js";
import type { Layout, Snapshot } from "../../delta/snapshot.js";
import { rowCount } from "../../delta/stats.js";
import type { Connection } from "../../engine/connection.js";
import {
  type ColumnBounds,
  type Constant,
  columnBounds,
  compare,
  constantRange,
  isOrdered,
  type Ordered,
} from "./bounds.js";

export type { Constant };

export type Comparison = "=" | "<" | "<=" | ">" | ">=" | "!=";

/** The part of a filter that can be tested against file statistics. */
export type Predicate =
  | { kind: "and" | "or"; terms: Predicate[] }
  | { kind: "not"; term: Predicate }
  | { kind: "compare"; column: string; op: Comparison; value: Constant }
  | { kind: "in"; column: string; values: Constant[] }
  | { kind: "isNull"; column: string }
  | { kind: "unknown" };

export const ANY_ROW: Predicate = { kind: "unknown" };

export type FileTest = (file: AddFile) => boolean;

const OPPOSITE = { "=": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<" } as const;
const LONGEST_KEY_LIST = 200;

/** The files that may hold a row for which the predicate is true. */
export function pruneFiles(
  snapshot: Snapshot,
  predicate: Predicate,
  files: readonly AddFile[] = snapshot.files,
): AddFile[] {
  return files.filter(mayMatch(snapshot, predicate));
}

/** A test that is false only for files that surely hold no matching row. */
export function mayMatch(layout: Layout, predicate: Predicate, negated = false): FileTest {
  switch (predicate.kind) {
    case "unknown":
      return () => true;
    case "not":
      // Pushed down to the comparisons, since neither a comparison with null nor its negation is true.
      return mayMatch(layout, predicate.term, !negated);
    case "and":
    case "or": {
      const tests = predicate.terms.map((term) => mayMatch(layout, term, negated));
      const needsAll = (predicate.kind === "and") !== negated;
      return (file) => (needsAll ? tests.every((test) => test(file)) : tests.some((test) => test(file)));
    }
    default: {
      const column = findField(layout.schema, predicate.column);
      if (!column) return () => true;
      const test = boundsTest(predicate, column, negated);
      return (file) => rowCount(file) !== 0 && test(columnBounds(layout, file, column));
    }
  }
}

function boundsTest(
  predicate: Extract<Predicate, { column: string }>,
  column: Field,
  negated: boolean,
): (bounds: ColumnBounds) => boolean {
  if (predicate.kind === "isNull") return (bounds) => (negated ? bounds.mayHaveValue : bounds.mayBeNull);
  const [written, constants] =
    predicate.kind === "in" ? (["=", predicate.values] as const) : [predicate.op, [predicate.value]];
  const op = negated ? OPPOSITE[written] : written;
  const ranges = constants.map((constant) => constantRange(constant, column.type));
  return (bounds) => {
    const holds = (range: (typeof ranges)[number]): boolean =>
      bounds.mayHaveValue && (!range || mayCompare(bounds, op, range));
    return negated ? ranges.every(holds) : ranges.some(holds);
  };
}

function mayCompare(
  bounds: ColumnBounds,
  op: Comparison,
  constant: { low: Ordered; high: Ordered },
): boolean {
  // An unknown bound is infinite.
  const below = bounds.low === undefined ? -1 : compare(bounds.low, constant.high);
  const above = bounds.high === undefined ? 1 : compare(bounds.high, constant.low);
  switch (op) {
    case "=":
      return below <= 0 && above >= 0;
    case "<":
      return below < 0;
    case "<=":
      return below <= 0;
    case ">":
      return above > 0 || bounds.mayHideNaN;
    case ">=":
      return above >= 0 || bounds.mayHideNaN;
    case "!=":
      return below < 0 || above > 0 || bounds.mayHideNaN;
  }
}

export interface Key {
  column: Field;
  /** Its value in the relation. */
  expression: string;
}

interface KeySummary {
  low: string | null;
  high: string | null;
  has_null: boolean | null;
  distinct_values: number;
}

/** A predicate for the rows whose keys may equal those of a row in the relation, taking two nulls as equal. */
export async function keyRanges(
  connection: Connection,
  relation: string,
  keys: readonly Key[],
): Promise<Predicate> {
  const terms: Predicate[] = [];
  for (const key of keys)
    if (isOrdered(key.column.type)) terms.push(await keyRange(connection, relation, key));
  return { kind: "and", terms };
}

async function keyRange(
  connection: Connection,
  relation: string,
  { column, expression }: Key,
): Promise<Predicate> {
  const values = `SELECT ${expression}\n AS value FROM ${relation}`;
  const [{ type } = column] = await connection.describe(values);
  // Text sorts differently from what it would be cast to.
  if (type === "string" && !sameType(type, column.type)) return ANY_ROW;
  // An ENUM has an order of its own.
  const ordered = type === "string" ? "value::VARCHAR" : "value";
  const summary = await connection.one<KeySummary>(
    `SELECT min(${ordered})::VARCHAR AS low, max(${ordered})::VARCHAR AS high, bool_or(value IS NULL) AS has_null,
       approx_count_distinct(value)::INTEGER AS distinct_values FROM (${values})`,
  );
  const { name } = column;
  const terms: Predicate[] = [];
  // Delta stores an empty partition value as null.
  if (summary.has_null || summary.low === "") terms.push({ kind: "isNull", column: name });
  if (summary.distinct_values <= LONGEST_KEY_LIST) {
    const rows = await connection.rows<{ text: string }>(
      `SELECT value::VARCHAR AS text FROM (SELECT DISTINCT value FROM (${values}) WHERE value IS NOT NULL)`,
    );
    terms.push({ kind: "in", column: name, values: rows.map(({ text }) => ({ type, text })) });
  } else {
    const bound = (op: Comparison, text: string | null): Predicate =>
      text === null ? ANY_ROW : { kind: "compare", column: name, op, value: { type, text } };
    terms.push({ kind: "and", terms: [bound(">=", summary.low), bound("<=", summary.high)] });
  }
  return { kind: "or", terms };
}
