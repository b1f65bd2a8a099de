import type { Command } from "commander";
import {
  type QualityReport,
  qualityReport,
  type RuleReport,
  type RuleTotals,
} from "../../shared/pipeline/report/quality.js";
import { pipelineNames } from "../../shared/pipeline/runtime/landing.js";
import { withContext } from "../session.js";
import { formatCount, printable, printJson, textTable } from "../terminal.js";

const WORST_FILES = 5;
const SAMPLE_COLUMNS = 8;
const MAX_NULL_COLUMNS = 15;

export function register(program: Command): void {
  program
    .command("quality")
    .description("how the rows fared under each rule and step, with sample failures")
    .argument("[pipeline]", "default: every pipeline that has data")
    .option("--json", "print every file, column and sample as JSON")
    .action((pipeline: string | undefined, { json }: { json?: boolean }, command: Command) =>
      withContext(command, async (context) => {
        const reports = [];
        for (const name of pipeline === undefined ? await pipelineNames(context) : [pipeline]) {
          reports.push(await qualityReport(context, name));
        }
        if (json) printJson(pipeline === undefined ? { pipelines: reports } : reports[0]);
        else console.log(reports.map(render).join("\n\n") || "The lake is empty.");
      }),
    );
}

function render({ pipeline, counts, rules, steps, nulls, stopped }: QualityReport): string {
  const outcomes = Object.entries(counts).map(([outcome, rows]) => `${formatCount(rows)} ${outcome}`);
  const empty = nulls.filter((column) => column.nulls > 0).sort((a, b) => b.nulls - a.nulls);
  const nullRows = empty
    .slice(0, MAX_NULL_COLUMNS)
    .map(({ column, nulls, share }) => [column, formatCount(nulls), percent(share)]);
  if (empty.length > nullRows.length) nullRows.push([`(${empty.length - nullRows.length} more)`]);
  const ruleRows = rules.map((rule) => [rule.name, rule.table, rule.action ?? "-", ...cells(rule)]);
  return [
    `${printable(pipeline)}: ${outcomes.join(", ")}`,
    rules.length > 0 && textTable(["rule", "table", "else", ...TOTALS], ruleRows),
    steps.length > 0 &&
      textTable(
        ["step", "rows removed"],
        steps.map(({ step, kind, removed }) => [`${step} ${kind}`, formatCount(removed)]),
      ),
    empty.length > 0 && textTable(["column", "nulls", "share"], nullRows),
    ...rules.filter(({ byFile, failed }) => failed > 0 && byFile.length > 0).map(renderFailures),
    ...stopped.map(({ reason }) => `stopped: ${printable(reason)}`),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function renderFailures({ name, byFile, samples }: RuleReport): string {
  const failing = byFile
    .filter(({ failed }) => failed > 0)
    .sort((a, b) => (a.passRate ?? 1) - (b.passRate ?? 1));
  const columns = Object.keys(samples[0]?.values ?? {}).slice(0, SAMPLE_COLUMNS);
  const sampleRows = samples.map(({ file, row, values }) => [
    file,
    String(row),
    ...columns.map((column) => values[column] ?? "NULL"),
  ]);
  return [
    `${printable(name)} fails in ${failing.length} of ${byFile.length} files, worst first:`,
    textTable(
      ["file", ...TOTALS],
      failing.slice(0, WORST_FILES).map((file) => [file.file, ...cells(file)]),
    ),
    ...(samples.length > 0 ? [textTable(["file", "row", ...columns], sampleRows)] : []),
  ].join("\n\n");
}

const TOTALS = ["checked", "passed", "failed", "pass rate"];

function cells({ checked, passed, failed, passRate }: RuleTotals): string[] {
  return [
    formatCount(checked),
    formatCount(passed),
    formatCount(failed),
    passRate === null ? "-" : percent(passRate),
  ];
}

/** Rounded down, so that 100% means every row. */
function percent(share: number): string {
  return `${(Math.floor(share * 10_000 + 1e-9) / 100).toFixed(2)}%`;
}
