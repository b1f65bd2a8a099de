import { LakeletError } from "../../errors.js";
import type { Pipeline, RuleAction } from "../../spec/pipeline.js";
import { stepLabel, traitsOf } from "../../spec/step-traits.js";
import { didYouMean } from "../../suggest.js";
import { type TableName, tableName } from "../../table-name.js";
import type { RuleCounts } from "../compile/rules.js";
import type { StageContext } from "../context.js";
import { type QualityCounts, readQualityCounts } from "../state/quality-counts.js";
import { type Accounting, accountingOf } from "./file-status.js";
import { type ColumnNulls, nullsByColumn } from "./nulls.js";
import { fetchSamples, isSameRow, type RowReference, type SampleRow } from "./samples.js";
import { knownPipelines } from "./status.js";

const SAMPLES_PER_RULE = 5;

export interface RuleTotals extends RuleCounts {
  passed: number;
  /** From 0 to 1. Null when no row was checked. */
  passRate: number | null;
}

export interface RuleReport extends RuleTotals {
  name: string;
  table: TableName;
  /** Absent when the pipeline file is not at hand. */
  action?: RuleAction | undefined;
  byFile: (RuleTotals & { file: string })[];
  samples: SampleRow[];
}

export interface QualityReport {
  pipeline: string;
  counts: Accounting;
  rules: RuleReport[];
  /** Rows removed by each step that can remove any, numbered from 1. */
  steps: { step: number; kind: string; removed: number }[];
  /** In silver, or in bronze where there is no silver. */
  nulls: ColumnNulls[];
  stopped: { file: string; reason: string }[];
}

/** How the rows now in bronze fared. It comes from the tables, so it is the same however they were loaded. */
export async function qualityReport(context: StageContext, name: string): Promise<QualityReport> {
  const { catalog } = context;
  const known = await knownPipelines(context);
  if (!known.includes(name)) {
    throw new LakeletError("usage", `There is no pipeline "${name}"`, { hint: didYouMean(name, known) });
  }
  const pipeline = await context.pipelines.get(name);
  const quality = await readQualityCounts(catalog, name);
  const hasSilver = (await catalog.table(tableName("silver", name)).snapshot()) !== undefined;
  const table = catalog.table(tableName(hasSilver ? "silver" : "bronze", name));
  const snapshot = await table.snapshot();
  return {
    pipeline: name,
    counts: accountingOf(quality, hasSilver),
    rules: [...(await silverRules(context, pipeline, quality)), ...(await goldRules(context, pipeline))],
    steps: stepsOf(pipeline, quality),
    nulls: snapshot ? await nullsByColumn(table, snapshot) : [],
    stopped: quality
      .entries()
      .flatMap(({ measure, source, name }) => (measure === "stopped" ? { file: source, reason: name } : [])),
  };
}

async function silverRules(
  { catalog }: StageContext,
  pipeline: Pipeline,
  quality: QualityCounts,
): Promise<RuleReport[]> {
  const entries = quality.entries().sort((a, b) => (a.source < b.source ? -1 : Number(a.source > b.source)));
  const actions = new Map(pipeline.clean.rules.map(({ name, action }) => [name, action]));
  const names = [
    ...new Set([
      ...actions.keys(),
      ...entries.flatMap(({ measure, name }) => (measure === "checked" ? name : [])),
    ]),
  ];
  const failing = (rule: string): RowReference[] =>
    entries
      .filter(({ measure, name, rows }) => measure === "failed" && name === rule && rows > 0)
      .flatMap(({ source, samples }) => samples.flatMap((row) => (row > 0 ? { file: source, row } : [])))
      .slice(0, SAMPLES_PER_RULE);
  const rows = await fetchSamples(catalog, pipeline.name, names.flatMap(failing));
  return names.map((name) => ({
    name,
    table: tableName("silver", pipeline.name),
    action: actions.get(name),
    ...totals(quality.rule(name)),
    byFile: entries
      .filter((entry) => entry.measure === "checked" && entry.name === name && entry.rows > 0)
      .map(({ source }) => ({ file: source, ...totals(quality.rule(name, source)) })),
    samples: failing(name).flatMap((reference) => rows.find((row) => isSameRow(row, reference)) ?? []),
  }));
}

/** Gold rules see the whole table at each run, so the latest run is the report. */
async function goldRules({ ledger }: StageContext, pipeline: Pipeline): Promise<RuleReport[]> {
  const reports: RuleReport[] = [];
  for (const { table, rules } of pipeline.gold.filter((gold) => gold.rules.length > 0)) {
    const run = await ledger.get("run", pipeline.name, table);
    for (const { name, action } of rules) {
      const counts = run?.rules?.find((result) => result.name === name) ?? { checked: 0, failed: 0 };
      reports.push({ name, table, action, ...totals(counts), byFile: [], samples: [] });
    }
  }
  return reports;
}

function stepsOf({ clean }: Pipeline, quality: QualityCounts): QualityReport["steps"] {
  const removers = clean.steps.flatMap((step, index) =>
    traitsOf(step).removesRows ? stepLabel(step, index) : [],
  );
  const counted = quality.entries().flatMap(({ measure, name }) => (measure === "removed" ? name : []));
  return [...new Set([...removers, ...counted])]
    .map((label) => ({
      step: Number.parseInt(label, 10),
      kind: label.replace(/^\d+ /, ""),
      removed: quality.rows("removed", label),
    }))
    .sort((a, b) => a.step - b.step);
}

function totals({ checked, failed }: RuleCounts): RuleTotals {
  return {
    checked,
    passed: checked - failed,
    failed,
    passRate: checked > 0 ? (checked - failed) / checked : null,
  };
}
