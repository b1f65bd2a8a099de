import { sameName, typesWithin } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { bracketed, identifier } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import { LakeletError, type Place } from "../../errors.js";
import type { RowCounts } from "../../ledger/records.js";
import { RESCUED_DATA } from "../../spec/metadata-columns.js";
import type { Expression } from "../../spec/pipeline.js";
import { unknownColumn } from "../unknown-column.js";
import { type BoundColumn, bindExpression, type ExpressionType } from "./binding.js";
import { cannotFail } from "./cannot-fail.js";
import { inEngineSql } from "./expression-sql.js";
import { withFlatColumns } from "./flat-columns.js";
import { withNaiveTimestamps } from "./naive-timestamps.js";

/*
 * No step removes a row. Each row carries an outcome instead, which is -1 while the row is still headed
 * for silver, and later steps skip the rows that have one. So one query yields silver, quarantine and a
 * count for every step, and the counts always add up.
 */
/** An index into `QueryBuilder.outcomes`. */
export const OUTCOME = '"lakelet:outcome"';
export const OUTCOME_REASON = '"lakelet:reason"';
/** 1 for a row to add, -1 for an earlier result to retract. */
export const WEIGHT = '"lakelet:weight"';
/** True for a row that must not be compared with other uploads' rows, such as one of a stopped file. */
export const ISOLATED = '"lakelet:isolated"';
/** A condition for the rows that no step or rule has removed so far. */
export const KEPT = `${OUTCOME} < 0`;
/** Not null, which DuckDB is slower to set and to test. */
const NO_OUTCOME = "(-1)::SMALLINT";

/** One SELECT over the relation named `input`. */
export type Cte = (input: string) => string;

/** What became of a row that does not reach silver. */
export interface RowOutcome {
  kind: Exclude<keyof RowCounts, "bronze" | "silver">;
  /** The step that gave it, such as `2 filter`. Rules have none. */
  step?: string | undefined;
}

export interface StepColumn extends BoundColumn {
  /** The bronze column that it equals, whose file statistics therefore describe it. */
  origin?: string | undefined;
}

/** A column and the SQL that gives it. */
export interface ProjectedColumn extends StepColumn {
  sql: string;
}

/** Gives an outcome to the kept rows for which `when` is true. */
export interface Removal {
  when: string;
  outcome: RowOutcome;
  /** SQL for the text of `_reason`. */
  reason?: string | undefined;
}

export function chainCtes(rows: string, ctes: readonly Cte[]): string {
  const name = (index: number): string => `lakelet_step_${index}`;
  const definitions = ctes.map((cte, index) => `,\n${name(index + 1)} AS (${cte(name(index))})`);
  return `WITH ${name(0)} AS (${rows})${definitions.join("")}\nSELECT * FROM ${name(ctes.length)}`;
}

/** Adds the outcome, reason, isolation and weight columns to plain rows. */
export function withControlColumns(
  rows: string,
  { weight = 1, isolated = "false" }: { weight?: number; isolated?: string },
): string {
  const control = `${NO_OUTCOME} AS ${OUTCOME}, NULL::VARCHAR AS ${OUTCOME_REASON}, ${isolated} AS ${ISOLATED}`;
  return `SELECT *, ${control}, (${weight})::TINYINT AS ${WEIGHT} FROM ${bracketed(rows)}`;
}

/** Builds the chain of CTEs for some steps and rules. */
export class QueryBuilder {
  readonly ctes: Cte[] = [];
  readonly outcomes: RowOutcome[] = [];
  isDeterministic = true;
  private values = 0;

  constructor(
    readonly connection: Connection,
    public columns: StepColumn[],
  ) {}

  find(name: string): StepColumn | undefined {
    return this.columns.find((column) => sameName(column.name, name));
  }

  column(name: string, at: Place): StepColumn {
    const column = this.find(name);
    if (!column) throw unknownColumn(name, this.columns, at);
    return column;
  }

  /** SQL terms to group rows by. A key that was rescued is null in its column, so the rescued text is compared too. */
  keyTerms(keys: readonly StepColumn[]): string {
    const terms = keys.map(({ name }) => identifier(name));
    const rescued = this.find(RESCUED_DATA);
    if (rescued && !keys.includes(rescued)) {
      const anyNull = terms.map((key) => `${key} IS NULL`).join(" OR ");
      terms.push(`CASE WHEN ${anyNull} THEN ${identifier(rescued.name)} END`);
    }
    return terms.join(", ");
  }

  bind(sql: string, at: Place): Promise<ExpressionType> {
    return bindExpression(this.connection, this.columns, { sql, at });
  }

  async bindValue(expression: Expression): Promise<ExpressionType> {
    const { sql, type } = await inEngineSql(expression, this.columns);
    const bound = await this.bind(sql, expression.at);
    // DuckDB has no type for a bare null, and a table would give a zone to a timestamp that has none.
    return type === undefined || [...typesWithin(type)].includes("void")
      ? bound
      : { type, engineType: engineType(type) };
  }

  async bindCondition(expression: Expression): Promise<void> {
    const { sql, at } = expression;
    const bound = await this.bindValue(expression);
    if (bound.type === "boolean") return;
    const hint = "Compare it with something, as in amount > 0.";
    throw new LakeletError("invalid-spec", `"${sql}" gives ${bound.engineType}, not true or false`, {
      at,
      hint,
    });
  }

  /**
   * Computes an expression for the kept rows, until the next `project`. An error on one row, such as
   * an overflow or a failed CAST, shows in `failed` instead of ending the query.
   */
  async evaluate(expression: Expression): Promise<{ value: string; failed: string }> {
    const name = identifier(`lakelet:value ${++this.values}`);
    const { sql: written } = await inEngineSql(expression, this.columns);
    const sql = await withNaiveTimestamps(this.connection, written, this.columns);
    if (await cannotFail(this.connection, written, this.columns)) {
      this.ctes.push(
        (input) => `SELECT *, CASE WHEN ${KEPT} THEN ${bracketed(sql)} END AS ${name} FROM ${input}`,
      );
      return { value: name, failed: "false" };
    }
    // In a struct, so that a null value can be told from the null that TRY gives for an error.
    const packed = `struct_pack(value := ${bracketed(sql)})`;
    this.isDeterministic &&= !expression.unstable && !expression.unguardable;
    if (expression.spansRows) {
      this.ctes.push((input) =>
        [
          `SELECT *, ${packed} AS ${name} FROM ${input} WHERE ${KEPT} AND NOT ${ISOLATED}`,
          `SELECT *, ${packed} FROM ${input} WHERE ${KEPT} AND ${ISOLATED}`,
          `SELECT *, NULL FROM ${input} WHERE NOT ${KEPT}`,
        ].join(" UNION ALL "),
      );
    } else {
      const guarded = expression.unguardable ? packed : `TRY(${packed})`;
      const flat = await withFlatColumns(this.connection, written, this.columns);
      this.ctes.push(
        (input) =>
          `SELECT *, CASE WHEN ${KEPT} THEN ${guarded} END AS ${name} FROM (SELECT ${flat} FROM ${input})`,
      );
    }
    return { value: `${name}.value`, failed: `${name} IS NULL` };
  }

  /** The columns as they are, with `changes` replacing those of the same name or else at the end. */
  with(changes: readonly ProjectedColumn[]): ProjectedColumn[] {
    const columns: ProjectedColumn[] = this.columns.map((column) => ({
      ...column,
      sql: identifier(column.name),
    }));
    for (const change of changes) {
      const index = columns.findIndex(({ name }) => sameName(name, change.name));
      columns[index < 0 ? columns.length : index] = { ...change, name: columns[index]?.name ?? change.name };
    }
    return columns;
  }

  /** Ends a step: these are the columns now, and the first removal that applies to a row gives its outcome. */
  project(
    columns: readonly ProjectedColumn[],
    removals: readonly Removal[] = [],
    extras: readonly string[] = [],
  ): void {
    const list = [...columns.map(({ name, sql }) => `${sql} AS ${identifier(name)}`), ...extras].join(", ");
    const control = `${this.outcomeColumns(removals)}, ${ISOLATED}, ${WEIGHT}`;
    this.ctes.push((input) => `SELECT ${list}, ${control} FROM ${input}`);
    this.columns = columns.map(({ sql, ...column }) => column);
  }

  /** The outcome and its reason after these removals, as two named columns. */
  outcomeColumns(removals: readonly Removal[]): string {
    if (removals.length === 0) return `${OUTCOME}, ${OUTCOME_REASON}`;
    const choose = (current: string, otherwise: string, value: (removal: Removal) => string): string => {
      const cases = removals.map((removal) => `WHEN ${removal.when} THEN ${value(removal)}`);
      return `CASE WHEN NOT ${KEPT} THEN ${current} ${cases.join(" ")} ELSE ${otherwise} END`;
    };
    const outcome = choose(
      OUTCOME,
      NO_OUTCOME,
      (removal) => `${this.outcomes.push(removal.outcome) - 1}::SMALLINT`,
    );
    const reason = removals.some((removal) => removal.reason)
      ? choose(OUTCOME_REASON, "NULL", (removal) => removal.reason ?? "NULL")
      : OUTCOME_REASON;
    return `${outcome} AS ${OUTCOME}, ${reason} AS ${OUTCOME_REASON}`;
  }
}

/** A condition for the rows that go to quarantine. */
export function isQuarantined(outcomes: readonly RowOutcome[]): string {
  const codes = outcomes.flatMap(({ kind }, code) => (kind === "quarantined" ? code : []));
  return codes.length > 0 ? `${OUTCOME} IN (${codes.join(", ")})` : "false";
}
