import type { Connection } from "../../engine/connection.js";
import { identifiers, literal, unpushed } from "../../engine/fragments.js";
import { REASON, SOURCE_FILE, SOURCE_ROW } from "../../spec/metadata-columns.js";
import type { Rule } from "../../spec/pipeline.js";
import type { Program } from "../compile/compile.js";
import { countRows } from "../compile/count-rows.js";
import type { Deliveries } from "../compile/deliveries.js";
import { ALIVE, isQuarantined, WEIGHT, WHY } from "../compile/query-builder.js";
import type { Tally } from "../state/quality-counts.js";
import type { Batch } from "./batches.js";
import type { Output } from "./output.js";
import type { CleanLayer } from "./targets.js";

/** Up to this share of a batch, picking rows by number is quicker than judging all of them again. */
const FEW = 0.1;

export type Outputs = Map<CleanLayer, Output>;

interface Writing {
  rules: readonly Rule[];
  program: Program;
  outputs: Outputs;
  deliveries: Deliveries;
}

/** Counts a batch's rows, and adds them to silver and quarantine. */
export async function writeBatch(
  connection: Connection,
  { judged, again }: Batch,
  { rules, program, outputs, deliveries }: Writing,
): Promise<Tally> {
  // Held rows are counted and written alike, even if a step calls random() or now().
  const rows = again ? `(${judged})` : await connection.materialize(judged);
  const { verdicts, schema, unit } = program;
  const refused = isQuarantined(verdicts);
  const { tally, listed } = await countRows(connection, rows, {
    verdicts,
    rules,
    deliveries,
    listing: again && refused,
  });

  const columns = identifiers(schema.map(({ name }) => name));
  // Windows shuffle the rows. In file order they compress and prune as bronze's do.
  const order = unit === "row" ? "" : `ORDER BY ${SOURCE_FILE}, ${SOURCE_ROW}`;
  const write = async (
    output: Output | undefined,
    select: string,
    from: string,
    where: string,
  ): Promise<void> => {
    await output?.insert(
      connection,
      `SELECT ${select} FROM ${from} WHERE ${unpushed(where)} AND ${WEIGHT} > 0 ${order}`,
    );
    if (unit === "key") await output?.displace(connection, `${from} WHERE ${where} AND ${WEIGHT} < 0`);
  };
  const has = (outcome: string): boolean =>
    tally.entries().some(({ measure, name }) => measure === "rows" && name === outcome);

  if (has("silver")) await write(outputs.get("silver"), columns, rows, ALIVE);
  if (has("quarantined")) {
    const { bronze, quarantined } = tally.counts();
    const from = again && quarantined < FEW * bronze ? `(${again(numbered(listed))})` : rows;
    await write(outputs.get("quarantine"), `${columns}, ${WHY} AS ${REASON}`, from, refused);
  }
  if (!again) await connection.drop(rows);
  return tally;
}

/** Admits the rows with these numbers, in whichever upload, and those that came by SQL with none. */
function numbered(list: string): string {
  const numbers = `SELECT unnest(${literal(`[${list}]`)}::BIGINT[])`;
  return `(${SOURCE_ROW} IS NULL OR ${SOURCE_ROW} IN (${numbers}))`;
}
