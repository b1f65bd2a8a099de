import { identifier, literal } from "../../engine/fragments.js";
import { canStopFile, type Rule } from "../../spec/pipeline.js";
import { ALIVE, APART, type Flow, type Removal } from "./query-builder.js";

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
export async function addRules(flow: Flow, all: readonly Rule[], order: readonly string[]): Promise<void> {
  const rules = rowRules(all);
  const tests: string[] = [];
  for (const [index, rule] of rules.entries()) {
    tests.push(`${ALIVE} AND ${await failureOf(flow, rule, order)} AS ${failedColumn(index)}`);
  }
  flow.layers.push((input) => `SELECT *, ${[`${ALIVE} AS ${CHECKED}`, ...tests].join(", ")} FROM ${input}`);

  const failures = rules.map((rule, index) => ({ rule, failed: failedColumn(index) }));
  const grave = failures.filter(({ rule }) => rule.action === "quarantine" || rule.action === "fail");
  const dropping = failures.filter(({ rule }) => rule.action === "drop");
  const anyOf = (some: typeof failures): string => some.map(({ failed }) => failed).join(" OR ");
  const namesOf = (some: typeof failures): string =>
    `concat_ws(', ', ${some.map(({ rule, failed }) => `CASE WHEN ${failed} THEN ${literal(rule.name)} END`).join(", ")})`;

  const removals: Removal[] = [];
  if (all.some(canStopFile)) {
    const own = failures.length > 0 ? `nullif(${namesOf(failures)}, '')` : "NULL";
    removals.push({
      when: APART,
      verdict: { outcome: "quarantined" },
      why: `coalesce(${own}, 'its file was stopped')`,
    });
  }
  if (grave.length > 0)
    removals.push({ when: anyOf(grave), verdict: { outcome: "quarantined" }, why: namesOf(grave) });
  if (dropping.length > 0) removals.push({ when: anyOf(dropping), verdict: { outcome: "dropped" } });
  flow.project(flow.with([]), removals, [CHECKED, ...failures.map(({ failed }) => failed)]);
}

async function failureOf(flow: Flow, rule: RowRule, order: readonly string[]): Promise<string> {
  if (rule.kind === "check") {
    await flow.bindCondition(rule.condition);
    return `${flow.evaluate(rule.condition).value} IS NOT TRUE`;
  }
  const keys = flow.keyTerms(rule.columns.map((name) => flow.column(name, rule.at)));
  return `row_number() OVER (PARTITION BY ${ALIVE}, ${keys} ORDER BY ${[APART, ...order].join(", ")}) > 1`;
}

export interface RuleCounts {
  checked: number;
  failed: number;
}

/** Why a rule with these counts stops its upload or gold table, if it does. */
export function stopReason(rule: Rule, { checked, failed }: RuleCounts, rows: number): string | undefined {
  if (!canStopFile(rule) || failed <= 0 || failed / checked <= (rule.tolerance ?? 0)) return undefined;
  if (rule.kind === "min_rows")
    return `The rule "${rule.name}" needs ${rule.rows} rows, and there are ${rows}`;
  const excess = rule.tolerance
    ? `, above its tolerance of ${Number((rule.tolerance * 100).toPrecision(12))}%`
    : "";
  return `The rule "${rule.name}" failed on ${failed} of ${checked} rows${excess}`;
}
