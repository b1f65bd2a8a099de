import type { Connection } from "../../engine/connection.js";
import { identifiers, literal, withoutPushdown } from "../../engine/fragments.js";
import { REASON, SOURCE_FILE, SOURCE_ROW } from "../../spec/metadata-columns.js";
import type { Rule } from "../../spec/pipeline.js";
import type { CompiledQuery } from "../compile/compile.js";
import { countRows } from "../compile/count-rows.js";
import type { Deliveries } from "../compile/deliveries.js";
import { isQuarantined, KEPT, OUTCOME_REASON, WEIGHT } from "../compile/query-builder.js";
import type { QualityCounts } from "../state/quality-counts.js";
import type { RowBatch } from "./batches.js";
import type { TableWriter, TableWriters } from "./table-writer.js";

/** Up to this share of a batch, picking rows by number is quicker than evaluating all of them again. */
const FEW_ROWS_SHARE = 0.1;

interface BatchDestination {
  rules: readonly Rule[];
  compiled: CompiledQuery;
  writers: TableWriters;
  deliveries: Deliveries;
}

/** Counts a batch's rows, and adds them to silver and quarantine. */
export async function writeBatch(
  connection: Connection,
  { evaluated, recompute }: RowBatch,
  { rules, compiled, writers, deliveries }: BatchDestination,
): Promise<QualityCounts> {
  // Materialized rows are counted and written alike, even if a step calls random() or now().
  const rows = recompute ? `(${evaluated})` : await connection.materialize(evaluated);
  const { outcomes, schema, unit } = compiled;
  const isRefused = isQuarantined(outcomes);
  const { quality, listed } = await countRows(connection, rows, {
    outcomes,
    rules,
    deliveries,
    listing: recompute && isRefused,
  });

  const columns = identifiers(schema.map(({ name }) => name));
  // Windows shuffle the rows. In file order they compress and prune as bronze's do.
  const order = unit === "row" ? "" : `ORDER BY ${SOURCE_FILE}, ${SOURCE_ROW}`;
  const write = async (
    writer: TableWriter | undefined,
    select: string,
    from: string,
    where: string,
  ): Promise<void> => {
    await writer?.insert(
      connection,
      `SELECT ${select} FROM ${from} WHERE ${withoutPushdown(where)} AND ${WEIGHT} > 0 ${order}`,
    );
    if (unit === "key") await writer?.retract(connection, `${from} WHERE ${where} AND ${WEIGHT} < 0`);
  };
  const has = (outcome: string): boolean =>
    quality.entries().some(({ measure, name }) => measure === "rows" && name === outcome);

  if (has("silver")) await write(writers.get("silver"), columns, rows, KEPT);
  if (has("quarantined")) {
    const { bronze, quarantined } = quality.counts();
    const from =
      recompute && quarantined < FEW_ROWS_SHARE * bronze ? `(${recompute(numbered(listed))})` : rows;
    await write(writers.get("quarantine"), `${columns}, ${OUTCOME_REASON} AS ${REASON}`, from, isRefused);
  }
  if (!recompute) await connection.drop(rows);
  return quality;
}

/** A condition for the rows with these numbers, in whichever upload, and those that came by SQL with none. */
function numbered(list: string): string {
  // As a constant, a long list would take longer to plan than to use.
  const numbers = `SELECT unnest(list::BIGINT[]) FROM (VALUES (${literal(`[${list}]`)})) numbers(list)`;
  return `(${SOURCE_ROW} IS NULL OR ${SOURCE_ROW} IN (${numbers}))`;
}
