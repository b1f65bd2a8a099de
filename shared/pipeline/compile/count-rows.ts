import type { Connection } from "../../engine/connection.js";
import { literal } from "../../engine/fragments.js";
import { SOURCE_ROW } from "../../spec/metadata-columns.js";
import type { Rule } from "../../spec/pipeline.js";
import { QualityCounts, SAMPLE_ROWS } from "../state/quality-counts.js";
import { NO_SOURCE } from "../state/sources.js";
import type { Deliveries } from "./deliveries.js";
import { OUTCOME, type RowOutcome, WEIGHT } from "./query-builder.js";
import { CHECKED, failedColumn, rowRules } from "./rules.js";

interface CountOptions {
  outcomes: readonly RowOutcome[];
  rules: readonly Rule[];
  deliveries?: Deliveries;
  /** A condition for the rows whose `_source_row` values are returned in `listed`, separated by commas. */
  listing?: string | undefined;
}

interface CountedGroup {
  source: string;
  outcome: number;
  weight: number;
  rows: bigint;
  checked: bigint;
  failed: bigint[];
  samples: ((bigint | null)[] | null)[];
  listed: string | null;
}

/** Counts evaluated rows by delivery. Gold rows have no delivery, so they are all counted under `NO_SOURCE`. */
export async function countRows(
  connection: Connection,
  evaluated: string,
  { outcomes, rules, deliveries, listing = "false" }: CountOptions,
): Promise<{ quality: QualityCounts; listed: string }> {
  const names = rowRules(rules).map(({ name }) => name);
  const perRule = (aggregate: string): string =>
    `[${names.map((_, index) => `${aggregate} FILTER (${failedColumn(index)})`).join(", ")}]`;
  const groups = await connection.rows<CountedGroup>(
    `SELECT ${deliveries?.ofRow ?? literal(NO_SOURCE)} AS source, ${OUTCOME} AS outcome, ${WEIGHT} AS weight,
       count(*) AS rows, count(*) FILTER (${CHECKED}) AS checked, ${perRule("count(*)")} AS failed,
       ${deliveries ? perRule(`min(${SOURCE_ROW}, ${SAMPLE_ROWS})`) : "[]"} AS samples,
       ${deliveries ? `array_to_string(list(${SOURCE_ROW}) FILTER (${listing}), ',')` : "NULL"} AS listed
     FROM ${evaluated} GROUP BY 1, 2, 3`,
  );
  const quality = new QualityCounts();
  for (const { source, outcome, weight, ...group } of groups) {
    const { kind = "silver", step } = outcomes[outcome] ?? {};
    const rows = weight * Number(group.rows);
    quality.add({ source, measure: "rows", name: "bronze", rows });
    quality.add({ source, measure: "rows", name: kind, rows });
    if (step) quality.add({ source, measure: "removed", name: step, rows });
    for (const [index, name] of names.entries()) {
      const samples = weight > 0 ? (group.samples[index] ?? []).map(Number) : [];
      quality.add({ source, measure: "checked", name, rows: weight * Number(group.checked) });
      quality.add({ source, measure: "failed", name, rows: weight * Number(group.failed[index]), samples });
    }
  }
  return { quality, listed: groups.flatMap(({ listed }) => listed ?? []).join() };
}
