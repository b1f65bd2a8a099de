import type { Connection } from "../../engine/connection.js";
import { literal } from "../../engine/fragments.js";
import { SOURCE_ROW } from "../../spec/metadata-columns.js";
import type { Rule } from "../../spec/pipeline.js";
import { SAMPLE_ROWS, Tally } from "../state/quality-counts.js";
import { NO_SOURCE } from "../state/sources.js";
import type { Deliveries } from "./deliveries.js";
import { VERDICT, type Verdict, WEIGHT } from "./query-builder.js";
import { CHECKED, failedColumn, rowRules } from "./rules.js";

interface Counting {
  verdicts: readonly Verdict[];
  rules: readonly Rule[];
  deliveries?: Deliveries;
  /** A condition for the rows whose numbers are wanted, as `listed`, with commas between. */
  listing?: string | undefined;
}

interface CountedGroup {
  source: string;
  verdict: number | null;
  weight: number;
  rows: bigint;
  checked: bigint;
  failed: bigint[];
  samples: ((bigint | null)[] | null)[];
  listed: string | null;
}

/** Counts judged rows by delivery. Gold rows have no deliveries or row numbers, so they are all one source's. */
export async function countRows(
  connection: Connection,
  judged: string,
  { verdicts, rules, deliveries, listing = "false" }: Counting,
): Promise<{ tally: Tally; listed: string }> {
  const names = rowRules(rules).map(({ name }) => name);
  const perRule = (aggregate: string): string =>
    `[${names.map((_, index) => `${aggregate} FILTER (${failedColumn(index)})`).join(", ")}]`;
  const groups = await connection.rows<CountedGroup>(
    `SELECT ${deliveries?.ofRow ?? literal(NO_SOURCE)} AS source, ${VERDICT} AS verdict, ${WEIGHT} AS weight,
       count(*) AS rows, count(*) FILTER (${CHECKED}) AS checked, ${perRule("count(*)")} AS failed,
       ${deliveries ? perRule(`min(${SOURCE_ROW}, ${SAMPLE_ROWS})`) : "[]"} AS samples,
       ${deliveries ? `string_agg(${SOURCE_ROW}, ',') FILTER (${listing})` : "NULL"} AS listed
     FROM ${judged} GROUP BY 1, 2, 3`,
  );
  const tally = new Tally();
  for (const { source, verdict, weight, ...group } of groups) {
    const { outcome = "silver", step } = verdicts[verdict ?? -1] ?? {};
    const rows = weight * Number(group.rows);
    tally.add({ source, measure: "rows", name: "bronze", rows });
    tally.add({ source, measure: "rows", name: outcome, rows });
    if (step) tally.add({ source, measure: "removed", name: step, rows });
    for (const [index, name] of names.entries()) {
      const samples = weight > 0 ? (group.samples[index] ?? []).map(Number) : [];
      tally.add({ source, measure: "checked", name, rows: weight * Number(group.checked) });
      tally.add({ source, measure: "failed", name, rows: weight * Number(group.failed[index]), samples });
    }
  }
  return { tally, listed: groups.flatMap(({ listed }) => listed ?? []).join() };
}
