import { randomUUID } from "node:crypto";
import { type DeltaType, sameName } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { identifier, literal } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import { type CleanSpec, canStopFile, type Imputation, type Rule } from "../../spec/pipeline.js";
import { cleanStrategy } from "../../spec/strategy.js";
import { compile, type Program } from "../compile/compile.js";
import { countRows } from "../compile/count-rows.js";
import { bindWithEmptyColumns, emptyColumnsIn } from "../compile/empty-columns.js";
import { ALIVE, APART, type FlowColumn } from "../compile/query-builder.js";
import { Tally } from "../state/quality-counts.js";
import { NO_SOURCE, type Sources } from "../state/sources.js";
import { forEachBatch, type Job } from "./batches.js";

export interface Judgement {
  program: Program;
  /** The deliveries in this change that a rule stops, each with the message for its owner. */
  stops: Map<string, string>;
}

/** Compiles the pipeline for this change, and finds the uploads it stops, before any row is written. */
export async function judge(
  connection: Connection,
  spec: CleanSpec,
  job: Omit<Job, "apart">,
): Promise<Judgement> {
  const stops = new Map<string, string>();
  const { recomputes } = cleanStrategy(spec);
  const { deliveries } = job;
  for (;;) {
    const apart = deliveries.among(stops.keys());
    const program = await compileFor(connection, spec, { ...job, apart });
    if (!spec.rules.some(canStopFile)) return { program, stops };

    // Work that follows the change judges each upload alone, so that arrival order cannot matter.
    // Otherwise uploads are judged together, and again without those that were stopped.
    const change = { ...job.change, before: undefined };
    const trial = await count(
      connection,
      spec,
      { ...job, change, apart: recomputes ? apart : "true" },
      program,
    );
    const stoppedBy = (rules: readonly Rule[]) =>
      trial.sources.flatMap((delivery) => {
        const stop = stops.has(delivery) ? undefined : trial.stop(rules, delivery);
        return stop ? { delivery, ...stop } : [];
      });
    // A file that is stopped for its own faults must not make another fail `unique`.
    const faulty = stoppedBy(spec.rules.filter(({ kind }) => kind !== "unique"));
    const found = faulty.length > 0 ? faulty : stoppedBy(spec.rules);
    for (const { delivery, rule, reason } of found)
      stops.set(delivery, stopMessage(deliveries.pathOf(delivery), rule, reason));
    if (!recomputes || found.length === 0) return { program, stops };
  }
}

function stopMessage(path: string, { at }: Rule, reason: string): string {
  const hint = "Its rows are in quarantine. Upload a corrected file under the same name, or relax the rule.";
  const file = path || "rows added by SQL";
  return new LakeletError("bad-file", `${reason} (${at.file}:${at.line})`, { at: { file }, hint }).message;
}

export function uploadsIn(sources: Sources): string[] {
  return [...sources].filter((source) => source !== NO_SOURCE);
}

async function count(connection: Connection, spec: CleanSpec, job: Job, program: Program): Promise<Tally> {
  const counting = { verdicts: program.verdicts, rules: spec.rules, deliveries: job.deliveries };
  const tally = new Tally();
  await forEachBatch(connection, job, program, async (session, { judged }) => {
    tally.addAll((await countRows(session, `(${judged})`, counting)).tally);
  });
  checkSizes(tally, spec.rules, job);
  return tally;
}

/** Checks `min_rows` for the uploads that a change has whole. */
export function checkSizes(
  tally: Tally,
  rules: readonly Rule[],
  { change, deliveries }: Omit<Job, "apart">,
): void {
  tally.checkSizes(rules, deliveries.under(new Set(uploadsIn(change.whole)), tally.sources));
}

function compileFor(connection: Connection, spec: CleanSpec, job: Job): Promise<Program> {
  const bronze = job.bronze.schema.filter(({ name }) => job.columns.includes(name));
  const findEmpty = (): string[] => emptyColumnsIn(job.bronze, JSON.stringify([spec.steps, spec.rules]));
  const fills = spec.steps.flatMap((step) => (step.kind === "fill" ? step.values : []));
  // An empty column filled with 0 is a column of numbers.
  const filled = (fills.length > 0 ? findEmpty() : []).flatMap((name): [string, DeltaType][] => {
    const type = fills.find(({ column }) => sameName(column, name))?.type;
    return type && type !== "string" && !job.declared.some((column) => sameName(column, name))
      ? [[name, type]]
      : [];
  });
  return bindWithEmptyColumns(findEmpty, (guesses) =>
    compile(connection, spec, {
      bronze,
      guesses: new Map([...guesses, ...filled]),
      statistic: (upTo, column, method) => statistic(connection, job, upTo, column, method),
    }),
  );
}

/** Exact, over all the rows that the earlier steps leave. Only the one column is held in memory. */
async function statistic(
  connection: Connection,
  job: Job,
  upTo: Program,
  column: FlowColumn,
  method: Imputation["with"],
): Promise<string> {
  // Not a temporary table, since batches fill it from several connections.
  const values = identifier(`lakelet values ${randomUUID()}`);
  const value = identifier(column.name);
  await connection.run(`CREATE TABLE ${values} (value ${column.engineType})`);
  try {
    await forEachBatch(connection, job, upTo, (session, { judged }) =>
      session.run(
        `INSERT INTO ${values} SELECT ${value} FROM (${judged}) WHERE ${ALIVE} AND NOT ${APART} AND ${value} IS NOT NULL`,
      ),
    );
    // DuckDB's own mode breaks ties by row order.
    const query =
      method === "mode"
        ? `SELECT value FROM ${values} GROUP BY value ORDER BY count(*) DESC, value LIMIT 1`
        : `SELECT ${method}(value) FROM ${values}`;
    return literal(
      (await connection.one<{ text: string | null }>(`SELECT (${query})::VARCHAR AS text`)).text,
    );
  } finally {
    await connection.run(`DROP TABLE ${values}`);
  }
}
