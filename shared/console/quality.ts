import type { StageContext } from "../pipeline/context.js";
import { type QualityReport, qualityReport, type RuleReport } from "../pipeline/report/quality.js";
import type { PipelineStatus } from "../pipeline/report/status.js";

const MAX_POINTS = 60;
const MAX_STOPPED = 20;

/** One upload, or a run of consecutive uploads if there are more than the chart has room for. */
export interface TrendPoint {
  /** When the last of them was loaded, if the ledger has a record of it. */
  at: number | undefined;
  firstFile: string;
  files: number;
  /** In the order of `rules`. Null where a rule checked none of their rows. */
  passRates: (number | null)[];
}

export interface QualityOverTime extends Omit<QualityReport, "rules"> {
  rules: Omit<RuleReport, "byFile">[];
  trend: TrendPoint[];
}

export async function qualityOverTime(
  context: StageContext,
  status: PipelineStatus,
): Promise<QualityOverTime> {
  const report = await qualityReport(context, status.name);
  return {
    ...report,
    rules: report.rules.map(({ byFile: _byFile, ...rule }) => rule),
    stopped: report.stopped.slice(0, MAX_STOPPED),
    trend: trendOf(report.rules, new Map(status.files.map(({ path, finishedAt }) => [path, finishedAt]))),
  };
}

function trendOf(rules: RuleReport[], loadedAt: Map<string, number | undefined>): TrendPoint[] {
  const results = rules.map(({ byFile }) => new Map(byFile.map((counts) => [counts.file, counts])));
  // An upload that is not listed yet is among the newest.
  const orderOf = (file: string): number =>
    loadedAt.has(file) ? (loadedAt.get(file) ?? 0) : Number.MAX_SAFE_INTEGER;
  const files = [...new Set(results.flatMap((byFile) => [...byFile.keys()]))].sort(
    (a, b) => orderOf(a) - orderOf(b),
  );
  const size = Math.max(1, Math.ceil(files.length / MAX_POINTS));
  return Array.from({ length: Math.ceil(files.length / size) }, (_, index) => {
    const group = files.slice(index * size, (index + 1) * size);
    const passRates = results.map((byFile) => {
      const total = (measure: "passed" | "checked"): number =>
        group.reduce((sum, file) => sum + (byFile.get(file)?.[measure] ?? 0), 0);
      return total("checked") > 0 ? total("passed") / total("checked") : null;
    });
    return {
      at: loadedAt.get(group.at(-1) ?? ""),
      firstFile: group[0] ?? "",
      files: group.length,
      passRates,
    };
  });
}
