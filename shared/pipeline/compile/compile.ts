import { type DeltaType, type Field, field } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { engineType } from "../../engine/types.js";
import { BRONZE_COLUMNS, isAmong, userColumns } from "../../spec/metadata-columns.js";
import type { CleanSpec } from "../../spec/pipeline.js";
import { type CleanStrategy, cleanStrategy } from "../../spec/strategy.js";
import { addDedupe, arrivalOrder, dedupeKeys } from "./dedupe.js";
import { Deliveries } from "./deliveries.js";
import { Flow, type FlowColumn, type Layer, type Verdict } from "./query-builder.js";
import { addRules } from "./rules.js";
import { addStep, type Statistic } from "./steps.js";

/** A pipeline's steps and rules, bound to bronze's columns. */
export interface Program {
  unit: CleanStrategy["unit"];
  /** It gives a row the same result every time: nothing in it reads the clock or draws a number. */
  isStable: boolean;
  /** Silver's columns. */
  schema: Field[];
  verdicts: readonly Verdict[];
  layers: readonly Layer[];
  /** Present when the unit is `key`. */
  keyed?: KeyedPart | undefined;
}

export interface KeyedPart {
  keys: FlowColumn[];
  /** The layers before this index treat each row on its own. */
  start: number;
  /** What to run from `start` on when earlier rows share a key with the new ones. */
  revising: readonly Layer[];
}

export interface ProgramInput {
  bronze: readonly Field[];
  /** Types to assume for columns that have had no value yet. */
  guesses: ReadonlyMap<string, DeltaType>;
  /** The value to impute, from the rows that `upTo` leaves. */
  statistic(upTo: Program, ...what: Parameters<Statistic>): Promise<string>;
}

export async function compile(
  connection: Connection,
  spec: CleanSpec,
  input: ProgramInput,
): Promise<Program> {
  const flow = new Flow(
    connection,
    input.bronze.map(({ name, type }) => typed(name, type, name)),
  );
  if (input.guesses.size > 0) {
    const empty = [...input.guesses].map(([name, type]) => ({
      ...typed(name, type),
      sql: `NULL::${engineType(type)}`,
    }));
    flow.project(flow.with(empty));
  }
  const { unit } = cleanStrategy(spec);
  const deliveries = new Deliveries(spec);
  let keyed: (Omit<KeyedPart, "revising"> & { end: number; revision: Layer[] }) | undefined;
  const program = (): Program => ({
    unit: unit === "key" && !keyed ? "row" : unit,
    isStable: flow.isStable,
    schema: silverSchema(flow.columns),
    verdicts: flow.verdicts,
    layers: [...flow.layers],
    keyed:
      keyed && unit === "key"
        ? { ...keyed, revising: [...keyed.revision, ...flow.layers.slice(keyed.end)] }
        : undefined,
  });

  for (const [index, step] of spec.steps.entries()) {
    const label = `${index + 1} ${step.kind}`;
    if (step.kind === "dedupe") {
      const [keys, start] = [dedupeKeys(flow, step), flow.layers.length];
      keyed = {
        keys,
        start,
        revision: await addDedupe(flow, step, label, deliveries),
        end: flow.layers.length,
      };
    } else {
      await addStep(flow, step, label, (column, method) => input.statistic(program(), column, method));
    }
  }
  for (const rule of spec.rules) {
    if (rule.kind !== "unique") continue;
    const keys = rule.columns.map((name) => flow.column(name, rule.at));
    keyed = { keys, start: flow.layers.length, revision: [], end: flow.layers.length };
  }
  await addRules(flow, spec.rules, arrivalOrder(flow, "ASC"));
  return program();
}

function typed(name: string, type: DeltaType, origin?: string): FlowColumn {
  return { name, type, engineType: engineType(type), origin };
}

function silverSchema(columns: readonly FlowColumn[]): Field[] {
  const own = columns.filter(({ name }) => isAmong(BRONZE_COLUMNS, name));
  return [...userColumns(columns), ...own].map(({ name, type }) => field(name, type));
}
