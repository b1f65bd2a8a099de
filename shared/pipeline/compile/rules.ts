import { identifier, literal } from "../../engine/fragments.js";
import { canStopFile, type Rule } from "../../spec/pipeline.js";
import type { QualityCounts } from "../state/quality-counts.js";
import { ISOLATED, KEPT, type QueryBuilder, type Removal } from "./query-builder.js";

/** True for a row that the steps left, and that every rule therefore saw. */
export const CHECKED = '"lakelet:checked"';

export type RowRule = Exclude<Rule, { kind: "min_rows" }>;

export function rowRules(rules: readonly Rule[]): RowRule[] {
  return rules.filter((rule) => rule.kind !== "min_rows");
}

/** The column that is true where the rule at this index of `rowRules` failed. */
export function failedColumn(index: number): string {
  return identifier(`lakelet:failed ${index}`);
}

/** Adds the rules. Among rows with one key, `order` picks the one that `unique` lets pass. */
export async function addRules(
  query: QueryBuilder,
  all: readonly Rule[],
  order: readonly string[],
): Promise<void> {
  const rules = rowRules(all);
  const tests: string[] = [];
  for (const [index, rule] of rules.entries()) {
    tests.push(`${KEPT} AND ${await failureCondition(query, rule, order)} AS ${failedColumn(index)}`);
  }
  query.ctes.push((input) => `SELECT *, ${[`${KEPT} AS ${CHECKED}`, ...tests].join(", ")} FROM ${input}`);

  const failures = rules.map((rule, index) => ({ rule, failed: failedColumn(index) }));
  const quarantining = failures.filter(({ rule }) => rule.action === "quarantine" || rule.action === "fail");
  const dropping = failures.filter(({ rule }) => rule.action === "drop");
  const anyOf = (some: typeof failures): string => some.map(({ failed }) => failed).join(" OR ");
  const namesOf = (some: typeof failures): string =>
    `concat_ws(', ', ${some.map(({ rule, failed }) => `CASE WHEN ${failed} THEN ${literal(rule.name)} END`).join(", ")})`;

  const removals: Removal[] = [];
  if (all.some(canStopFile)) {
    const failedRules = failures.length > 0 ? `nullif(${namesOf(failures)}, '')` : "NULL";
    removals.push({
      when: ISOLATED,
      outcome: { kind: "quarantined" },
      reason: `coalesce(${failedRules}, 'its file was stopped')`,
    });
  }
  if (quarantining.length > 0)
    removals.push({
      when: anyOf(quarantining),
      outcome: { kind: "quarantined" },
      reason: namesOf(quarantining),
    });
  if (dropping.length > 0) removals.push({ when: anyOf(dropping), outcome: { kind: "dropped" } });
  query.project(query.with([]), removals, [CHECKED, ...failures.map(({ failed }) => failed)]);
}

async function failureCondition(
  query: QueryBuilder,
  rule: RowRule,
  order: readonly string[],
): Promise<string> {
  if (rule.kind === "check") {
    await query.bindCondition(rule.condition);
    return `${(await query.evaluate(rule.condition)).value} IS NOT TRUE`;
  }
  const keys = query.keyTerms(rule.columns.map((name) => query.column(name, rule.at)));
  return `row_number() OVER (PARTITION BY ${KEPT}, ${keys} ORDER BY ${[ISOLATED, ...order].join(", ")}) > 1`;
}

export interface RuleCounts {
  checked: number;
  failed: number;
}

/** Counts `min_rows` as checked, and perhaps failed, for sources whose rows have all been counted. */
export function checkMinRows(
  quality: QualityCounts,
  rules: readonly Rule[],
  sources: readonly string[],
): void {
  for (const rule of rules.filter((each) => each.kind === "min_rows")) {
    for (const source of sources) {
      const isShort = quality.rows("rows", "bronze", source) < rule.rows;
      quality.add({ source, measure: "checked", name: rule.name, rows: 1 });
      quality.add({ source, measure: "failed", name: rule.name, rows: Number(isShort) });
    }
  }
}

/** The first rule that stops a delivery or a gold table, with the reason. */
export function findStop(
  quality: QualityCounts,
  rules: readonly Rule[],
  source: string,
): { rule: Rule; reason: string } | undefined {
  for (const rule of rules) {
    const reason = stopReason(rule, quality.rule(rule.name, source), quality.rows("rows", "bronze", source));
    if (reason) return { rule, reason };
  }
  return undefined;
}

function stopReason(rule: Rule, { checked, failed }: RuleCounts, rows: number): string | undefined {
  if (!canStopFile(rule) || failed <= 0 || failed / checked <= (rule.tolerance ?? 0)) return undefined;
  if (rule.kind === "min_rows")
    return `The rule "${rule.name}" needs ${rule.rows} rows, and there are ${rows}`;
  const excess = rule.tolerance
    ? `, above its tolerance of ${Number((rule.tolerance * 100).toPrecision(12))}%`
    : "";
  return `The rule "${rule.name}" failed on ${failed} of ${checked} rows${excess}`;
}
