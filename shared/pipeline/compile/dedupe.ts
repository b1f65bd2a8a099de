import { identifier, identifiers } from "../../engine/fragments.js";
import type { Place } from "../../errors.js";
import {
  INGESTED_AT,
  isAmong,
  ROW_IDENTITY,
  SOURCE_FILE,
  SOURCE_ROW,
  VALID_FROM,
  VALID_TO,
} from "../../spec/metadata-columns.js";
import type { Dedupe } from "../../spec/pipeline.js";
import type { Deliveries } from "./deliveries.js";
import {
  ALIVE,
  APART,
  type Flow,
  type FlowColumn,
  type Layer,
  type Removal,
  VERDICT,
  WEIGHT,
  WHY,
} from "./query-builder.js";
import { onError } from "./steps.js";

const RANK = '"lakelet:rank"';
const UNTIL = '"lakelet:until"';
/** Numbers the rows that were already there. Null for those that arrive or leave. */
const OLD_ROW = '"lakelet:old row"';

/** A row's rescued values count: two rows that differ only there are not the same row. */
export function dedupeKeys(flow: Flow, step: Dedupe & { at: Place }): FlowColumn[] {
  if (step.keys.length > 0) return step.keys.map((name) => flow.column(name, step.at));
  return flow.columns.filter(({ name }) => !isAmong(ROW_IDENTITY, name));
}

/** File path, then row. Rows that came by SQL have neither: they go last, in an order their values fix. */
export function arrivalOrder(flow: Flow, direction: "ASC" | "DESC"): string[] {
  const byValue = `CASE WHEN ${SOURCE_ROW} IS NULL THEN hash(${identifiers(flow.columns.map(({ name }) => name))}) END`;
  const nulls = direction === "ASC" ? "NULLS LAST" : "NULLS FIRST";
  return [SOURCE_FILE, INGESTED_AT, SOURCE_ROW, byValue].map((term) => `${term} ${direction} ${nulls}`);
}

/**
 * Adds a dedupe step, and returns the layers to run in place of the ones it added when earlier rows
 * share a key with the new ones. Their input weighs 1 for an arriving row, -1 for a leaving row and 0
 * for one that stays. They rank each key twice, without the change and with it. A row that stays is
 * passed on only if its result differs: once to take the old result back, and once to add the new.
 */
export async function addDedupe(
  flow: Flow,
  step: Dedupe & { at: Place },
  label: string,
  deliveries: Deliveries,
): Promise<Layer[]> {
  const first = flow.layers.length;
  const keys = flow.keyTerms(dedupeKeys(flow, step));
  const group = `${ALIVE}, ${WEIGHT}, CASE WHEN ${APART} THEN ${deliveries.ofRow} END, ${keys}`;
  const order = step.orderBy.map(({ column, descending }) => ({
    ...flow.column(column, step.at),
    descending,
  }));
  const judge = (removals: Removal[]): void => {
    const judgement = flow.judgement(removals);
    flow.layers.push((input) => `SELECT * EXCLUDE (${VERDICT}, ${WHY}), ${judgement} FROM ${input}`);
  };

  let deletes = "false";
  if (step.deleteWhen) {
    await flow.bindCondition(step.deleteWhen);
    const { value, failed } = flow.evaluate(step.deleteWhen);
    judge([onError(failed, step.deleteWhen, label)]);
    deletes = value;
  }

  const last = step.keep === "last";
  const preference = [
    ...order.map(
      ({ name, descending }) => `${identifier(name)} ${descending === last ? "ASC" : "DESC"} NULLS LAST`,
    ),
    ...arrivalOrder(flow, last ? "DESC" : "ASC"),
  ];
  const rivals = step.history ? `${group}, ${identifiers(order.map(({ name }) => name))}` : group;
  const rank = `row_number() OVER (PARTITION BY ${rivals} ORDER BY ${preference.join(", ")})`;
  flow.layers.push((input) => `SELECT *, ${rank} AS ${RANK} FROM ${input}`);
  judge([{ when: `${RANK} > 1`, verdict: { outcome: "duplicates", step: label } }]);

  const [time] = step.history ? order : [];
  if (time) {
    const timeline = order.map(
      ({ name, descending }) => `${identifier(name)} ${descending ? "DESC" : "ASC"} NULLS FIRST`,
    );
    const next = `lead(${identifier(time.name)}) OVER (PARTITION BY ${group} ORDER BY ${timeline.join(", ")})`;
    flow.layers.push((input) => `SELECT *, CASE WHEN ${ALIVE} THEN ${next} END AS ${UNTIL} FROM ${input}`);
  }
  if (step.deleteWhen) judge([{ when: deletes, verdict: { outcome: "filtered", step: label } }]);
  const ranking = flow.layers.slice(first);

  const validity = (name: string, sql: string) =>
    time ? { name, type: time.type, engineType: time.engineType, sql } : [];
  flow.project(
    flow.with([validity(VALID_FROM, identifier(time?.name ?? "")), validity(VALID_TO, UNTIL)].flat()),
  );
  return [bothWorlds, ...ranking, differences(time ? [VERDICT, UNTIL] : [VERDICT]), ...flow.layers.slice(-1)];
}

function bothWorlds(input: string): string {
  const numbered = `SELECT *, CASE WHEN ${WEIGHT} = 0 THEN row_number() OVER () END AS ${OLD_ROW} FROM ${input}`;
  const worlds = `CASE WHEN ${WEIGHT} = 0 THEN [1, -1]::TINYINT[] ELSE [${WEIGHT}] END`;
  return `SELECT * EXCLUDE (${WEIGHT}), unnest(${worlds}) AS ${WEIGHT} FROM (${numbered})`;
}

/** Leaving rows are not passed on: everything derived from their uploads is deleted by path. */
function differences(result: string[]): Layer {
  const alone = `count(*) OVER (PARTITION BY ${OLD_ROW}, ${result.join(", ")}) = 1`;
  return (input) =>
    `SELECT * FROM ${input} WHERE ${OLD_ROW} IS NULL AND ${WEIGHT} = 1 ` +
    `UNION ALL SELECT * FROM ${input} WHERE ${OLD_ROW} IS NOT NULL QUALIFY ${alone}`;
}
