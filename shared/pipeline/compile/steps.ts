import { type DeltaType, decimalParts, isWholeNumber, sameName, typeName } from "../../delta/schema.js";
import { identifier, literal } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import { LakeletError, type Place } from "../../errors.js";
import { userColumns } from "../../spec/metadata-columns.js";
import type { Dedupe, Expression, FillValue, Imputation, Step } from "../../spec/pipeline.js";
import type { Flow, FlowColumn, Projected, Removal } from "./query-builder.js";

/** Finds an imputed value from the rows that the flow has so far, as an SQL constant. */
export type Statistic = (column: FlowColumn, method: Imputation["with"]) => Promise<string>;

type StepOf<Kind> = Extract<Step, { kind: Kind }>;

/** Adds a step that treats each row on its own. `label` names it in counts and reasons. */
export async function addStep(
  flow: Flow,
  step: Exclude<Step, Dedupe>,
  label: string,
  statistic: Statistic,
): Promise<void> {
  switch (step.kind) {
    case "derive":
      return derive(flow, step, label);
    case "filter":
      return filter(flow, step.condition, label);
    case "drop_nulls":
      return dropNulls(flow, step, label);
    case "fill":
      return fill(flow, step);
    case "impute":
      return impute(flow, step, statistic);
    case "cast":
      return cast(flow, step, label);
    case "rename":
      return rename(flow, step);
    case "drop":
      return flow.project(
        flow.with([]).filter(({ name }) => !step.columns.some((gone) => sameName(gone, name))),
      );
  }
}

export function onError(failed: string, expression: Expression, step: string): Removal {
  const why = literal(`step ${step}: ${expression.sql.replace(/\s+/g, " ")} gives an error on this row`);
  return { when: failed, verdict: { outcome: "quarantined", step }, why };
}

async function derive(flow: Flow, step: StepOf<"derive">, label: string): Promise<void> {
  const changes: Projected[] = [];
  const removals: Removal[] = [];
  for (const { column, expression } of step.columns) {
    const bound = await flow.bind(expression.sql, expression.at);
    const { value, failed } = flow.evaluate(expression);
    changes.push({ name: column, ...bound, sql: `${value}::${bound.engineType}` });
    removals.push(onError(failed, expression, label));
  }
  flow.project(flow.with(changes), removals);
}

async function filter(flow: Flow, condition: Expression, step: string): Promise<void> {
  await flow.bindCondition(condition);
  const { value, failed } = flow.evaluate(condition);
  const refused: Removal = { when: `${value} IS NOT TRUE`, verdict: { outcome: "filtered", step } };
  flow.project(flow.with([]), [onError(failed, condition, step), refused]);
}

function dropNulls(flow: Flow, { columns, at }: StepOf<"drop_nulls">, step: string): void {
  const tested = columns === "any" ? userColumns(flow.columns) : columns.map((name) => flow.column(name, at));
  const when = tested.map(({ name }) => `${identifier(name)} IS NULL`).join(" OR ") || "false";
  flow.project(flow.with([]), [{ when, verdict: { outcome: "filtered", step } }]);
}

async function fill(flow: Flow, { values, at }: StepOf<"fill">): Promise<void> {
  const changes: Projected[] = [];
  for (const value of values) {
    const { name, type: before, engineType: stored } = flow.column(value.column, at);
    const number = Number(value.text);
    const fraction = isWholeNumber(before) && Number.isFinite(number) && !Number.isInteger(number);
    // A fraction widens a column of whole numbers, which would otherwise round it.
    const column = fraction
      ? { type: "double" as const, engineType: "DOUBLE" }
      : { type: before, engineType: stored };
    const constant = `${literal(value.text)}::${column.engineType}`;
    await assertFits(flow, value, column.type, constant, at);
    changes.push({ name, ...column, sql: `coalesce(${identifier(name)}, ${constant})` });
  }
  flow.project(flow.with(changes));
}

async function assertFits(
  flow: Flow,
  value: FillValue,
  type: DeltaType,
  constant: string,
  at: Place,
): Promise<void> {
  const exact = decimalParts(type)
    ? `${constant} = ${literal(value.text)}::DOUBLE`
    : `${constant} IS NOT NULL`;
  if ((await flow.connection.one<{ fits: boolean | null }>(`SELECT TRY(${exact}) AS fits`)).fits) return;
  const reason = `"${value.text}" cannot fill "${value.column}", whose type is ${typeName(type)}`;
  throw new LakeletError("invalid-spec", reason, {
    at,
    hint: "Give a value of that type, or cast the column first.",
  });
}

async function impute(flow: Flow, { columns, at }: StepOf<"impute">, statistic: Statistic): Promise<void> {
  const changes: Projected[] = [];
  for (const { column: name, from, with: method } of columns) {
    const source = flow.column(from, at);
    const value = identifier(source.name);
    if (method !== "mode" && source.type === "string") {
      const hint = "Use mode for text, or declare the column's type under ingest.columns.";
      throw new LakeletError("invalid-spec", `"${from}" is text, which has no ${method}`, { at, hint });
    }
    const bound = await flow.bind(`coalesce(${value}, ${method}(${value}) OVER ())`, at);
    const constant = await statistic(source, method);
    changes.push({
      name,
      ...bound,
      sql: `coalesce(${value}::${bound.engineType}, ${constant}::${bound.engineType})`,
    });
  }
  flow.project(flow.with(changes));
}

async function cast(flow: Flow, { columns, at }: StepOf<"cast">, step: string): Promise<void> {
  const changes: Projected[] = [];
  const removals: Removal[] = [];
  for (const { column, type } of columns) {
    const source = flow.column(column, at);
    const value = identifier(source.name);
    const converted = `TRY_CAST(${value} AS ${engineType(type)})`;
    await flow.bind(converted, at);
    const guard = castGuard(value, source.type, type);
    const sql = guard ? `CASE WHEN ${guard} THEN ${converted} END` : converted;
    changes.push({ name: source.name, type, engineType: engineType(type), sql });
    removals.push({
      when: `${value} IS NOT NULL AND (${sql}) IS NULL`,
      verdict: { outcome: "quarantined", step },
      why: `${literal(`step ${step}: ${source.name} is '`)} || ${value}::VARCHAR || ${literal(`', which does not fit ${typeName(type)}`)}`,
    });
  }
  flow.project(flow.with(changes), removals);
}

/** DuckDB would round 1.5 to 2, read 0x1F and 1_000 as numbers, and take 15/02/20 for the year 15. */
function castGuard(value: string, from: DeltaType, to: DeltaType): string | undefined {
  const isFractional = (type: DeltaType): boolean =>
    type === "double" || type === "float" || Boolean(decimalParts(type));
  if (from !== "string")
    return isWholeNumber(to) && isFractional(from) ? `${value} = trunc(${value})` : undefined;
  const spelled = (pattern: RegExp): string =>
    `regexp_full_match(${value}, ${literal(`\\s*${pattern.source}\\s*`)})`;
  if (isWholeNumber(to)) return spelled(/[+-]?\d+(\.0*)?/);
  if (isFractional(to)) return spelled(/[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?/);
  return to === "date" || to === "timestamp" || to === "timestamp_ntz" ? spelled(/\d{4}\D.*/) : undefined;
}

function rename(flow: Flow, { columns, at }: StepOf<"rename">): void {
  const names = new Map(columns.map(({ column, to }) => [flow.column(column, at).name, to]));
  const renamed = flow.with([]).map((column) => ({ ...column, name: names.get(column.name) ?? column.name }));
  for (const { column, to } of columns) {
    if (renamed.filter(({ name }) => sameName(name, to)).length === 1) continue;
    const hint = `Drop it first, or join the two with derive: { ${to}: "coalesce(${to}, ${column})" }.`;
    throw new LakeletError("invalid-spec", `"${column}" cannot become "${to}", which exists`, { at, hint });
  }
  flow.project(renamed);
}
