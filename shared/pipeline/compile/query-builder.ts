import { sameName } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { bracketed, identifier } from "../../engine/fragments.js";
import { LakeletError, type Place } from "../../errors.js";
import type { RowCounts } from "../../ledger/records.js";
import { RESCUED_DATA } from "../../spec/metadata-columns.js";
import type { Expression } from "../../spec/pipeline.js";
import { bindExpression, type Column, unknownColumn } from "./binding.js";
import { withPlainCalendar } from "./calendar.js";

/*
 * No step removes a row. Each row carries a verdict instead, null while it is still bound for silver,
 * and later steps pass over the rows that have one. So one query yields silver, quarantine and a count
 * for every step, and the counts cannot fail to add up.
 */
export const VERDICT = '"lakelet:verdict"';
export const WHY = '"lakelet:why"';
/** 1 for a row to add, -1 for an earlier result to take back. */
export const WEIGHT = '"lakelet:weight"';
/** True for the rows of a stopped file, which must not displace any other file's. */
export const APART = '"lakelet:apart"';
export const ALIVE = `${VERDICT} IS NULL`;

/** One SELECT over the relation named `input`. */
export type Layer = (input: string) => string;

export interface Verdict {
  outcome: Exclude<keyof RowCounts, "bronze" | "silver">;
  /** The step that gave it, such as `2 filter`. Rules have none. */
  step?: string | undefined;
}

export interface FlowColumn extends Column {
  /** The bronze column that it equals, whose file statistics therefore describe it. */
  origin?: string | undefined;
}

/** A column and the SQL that gives it. */
export interface Projected extends FlowColumn {
  sql: string;
}

/** Sets aside the living rows for which `when` is true. */
export interface Removal {
  when: string;
  verdict: Verdict;
  why?: string | undefined;
}

export function chain(rows: string, layers: readonly Layer[]): string {
  const name = (index: number): string => `lakelet_layer_${index}`;
  const definitions = layers.map((layer, index) => `,\n${name(index + 1)} AS (${layer(name(index))})`);
  return `WITH ${name(0)} AS (${rows})${definitions.join("")}\nSELECT * FROM ${name(layers.length)}`;
}

/** Gives plain rows the columns above. */
export function enter(
  rows: string,
  { weight = 1, apart = "false" }: { weight?: number; apart?: string },
): string {
  const control = `NULL::SMALLINT AS ${VERDICT}, NULL::VARCHAR AS ${WHY}, ${apart} AS ${APART}`;
  return `SELECT *, ${control}, (${weight})::TINYINT AS ${WEIGHT} FROM ${bracketed(rows)}`;
}

/** Steps and rules as they are compiled into layers of SQL. */
export class Flow {
  readonly layers: Layer[] = [];
  readonly verdicts: Verdict[] = [];
  isStable = true;
  private values = 0;

  constructor(
    readonly connection: Connection,
    public columns: FlowColumn[],
  ) {}

  find(name: string): FlowColumn | undefined {
    return this.columns.find((column) => sameName(column.name, name));
  }

  column(name: string, at: Place): FlowColumn {
    const column = this.find(name);
    if (!column) throw unknownColumn(name, this.columns, at);
    return column;
  }

  /** SQL terms to group rows by. A key that was rescued is null in its column, yet equals no other. */
  keyTerms(keys: readonly FlowColumn[]): string {
    const terms = keys.map(({ name }) => identifier(name));
    const rescued = this.find(RESCUED_DATA);
    if (rescued && !keys.includes(rescued)) {
      const anyNull = terms.map((key) => `${key} IS NULL`).join(" OR ");
      terms.push(`CASE WHEN ${anyNull} THEN ${identifier(rescued.name)} END`);
    }
    return terms.join(", ");
  }

  bind(sql: string, at: Place): Promise<Omit<Column, "name">> {
    return bindExpression(this.connection, this.columns, { sql, at });
  }

  async bindCondition({ sql, at }: Expression): Promise<void> {
    const { type, engineType } = await this.bind(sql, at);
    if (type === "boolean") return;
    const hint = "Compare it with something, as in amount > 0.";
    throw new LakeletError("invalid-spec", `"${sql}" gives ${engineType}, not true or false`, { at, hint });
  }

  /**
   * Computes an expression for the living rows, until the next `project`. An error on one row, such as
   * an overflow or a failed CAST, shows in `failed` instead of ending the query.
   */
  evaluate(expression: Expression): { value: string; failed: string } {
    const name = identifier(`lakelet:value ${++this.values}`);
    const packed = `struct_pack(value := ${bracketed(withPlainCalendar(expression.sql, this.columns))})`;
    this.isStable &&= !expression.unstable && !expression.unguardable;
    if (expression.spansRows) {
      this.layers.push((input) =>
        [
          `SELECT *, ${packed} AS ${name} FROM ${input} WHERE ${ALIVE} AND NOT ${APART}`,
          `SELECT *, ${packed} FROM ${input} WHERE ${ALIVE} AND ${APART}`,
          `SELECT *, NULL FROM ${input} WHERE NOT ${ALIVE}`,
        ].join(" UNION ALL "),
      );
    } else {
      const guarded = expression.unguardable ? packed : `TRY(${packed})`;
      this.layers.push(
        (input) => `SELECT *, CASE WHEN ${ALIVE} THEN ${guarded} END AS ${name} FROM ${input}`,
      );
    }
    return { value: `${name}.value`, failed: `${name} IS NULL` };
  }

  /** The columns as they are, with `changes` in place of their namesakes or else at the end. */
  with(changes: readonly Projected[]): Projected[] {
    const columns: Projected[] = this.columns.map((column) => ({ ...column, sql: identifier(column.name) }));
    for (const change of changes) {
      const index = columns.findIndex(({ name }) => sameName(name, change.name));
      columns[index < 0 ? columns.length : index] = { ...change, name: columns[index]?.name ?? change.name };
    }
    return columns;
  }

  /** Ends a step: these are the columns now, and the first removal that applies to a row is its verdict. */
  project(
    columns: readonly Projected[],
    removals: readonly Removal[] = [],
    extras: readonly string[] = [],
  ): void {
    const list = [...columns.map(({ name, sql }) => `${sql} AS ${identifier(name)}`), ...extras].join(", ");
    const control = `${this.judgement(removals)}, ${APART}, ${WEIGHT}`;
    this.layers.push((input) => `SELECT ${list}, ${control} FROM ${input}`);
    this.columns = columns.map(({ sql, ...column }) => column);
  }

  /** The verdict and its reason after these removals, as two named columns. */
  judgement(removals: readonly Removal[]): string {
    if (removals.length === 0) return `${VERDICT}, ${WHY}`;
    const choose = (current: string, outcome: (removal: Removal) => string): string => {
      const cases = removals.map((removal) => `WHEN ${removal.when} THEN ${outcome(removal)}`);
      return `CASE WHEN NOT ${ALIVE} THEN ${current} ${cases.join(" ")} END`;
    };
    const verdict = choose(VERDICT, (removal) => `${this.verdicts.push(removal.verdict) - 1}::SMALLINT`);
    const why = removals.some((removal) => removal.why)
      ? choose(WHY, (removal) => removal.why ?? "NULL")
      : WHY;
    return `${verdict} AS ${VERDICT}, ${why} AS ${WHY}`;
  }
}

/** A condition for the rows bound for quarantine. */
export function isQuarantined(verdicts: readonly Verdict[]): string {
  const codes = verdicts.flatMap(({ outcome }, code) => (outcome === "quarantined" ? code : []));
  return codes.length > 0 ? `${VERDICT} IN (${codes.join(", ")})` : "false";
}
