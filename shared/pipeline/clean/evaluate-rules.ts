import type { Connection } from "../../engine/connection.js";
import { LakeletError } from "../../errors.js";
import { type CleanSpec, canStopFile, type Rule } from "../../spec/pipeline.js";
import { cleanStrategy } from "../../spec/strategy.js";
import type { CompiledQuery } from "../compile/compile.js";
import { countRows } from "../compile/count-rows.js";
import { checkMinRows, findStop } from "../compile/rules.js";
import { QualityCounts } from "../state/quality-counts.js";
import { NO_SOURCE } from "../state/sources.js";
import { type CleanJob, forEachBatch } from "./batches.js";
import { compileJob } from "./compile-job.js";
import { precomputedCounts } from "./precompute.js";

export interface RuleEvaluation {
  compiled: CompiledQuery;
  /** The deliveries in this change that a rule stops, each with the message for its owner. */
  stops: Map<string, string>;
}

/** Compiles the pipeline for this change, and finds the uploads it stops, before any row is written. */
export async function evaluateRules(
  connection: Connection,
  spec: CleanSpec,
  job: Omit<CleanJob, "isolated">,
): Promise<RuleEvaluation> {
  const stops = new Map<string, string>();
  const { recomputes } = cleanStrategy(spec);
  const { deliveries } = job;
  for (;;) {
    const isolated = deliveries.among(stops.keys());
    const compiled = await compileJob(connection, spec, { ...job, isolated });
    if (!spec.rules.some(canStopFile)) return { compiled, stops };

    // An incremental pipeline checks each upload alone, so that the order of arrival cannot matter.
    // Otherwise uploads are checked together, and again without those that were stopped.
    const change = { ...job.change, before: undefined };
    const trial = await count(
      connection,
      spec,
      { ...job, change, isolated: recomputes ? isolated : "true" },
      compiled,
      `check without ${stops.size}`,
    );
    const stoppedBy = (rules: readonly Rule[]) =>
      trial.sources.flatMap((delivery) => {
        const stop = stops.has(delivery) ? undefined : findStop(trial, rules, delivery);
        return stop ? { delivery, ...stop } : [];
      });
    // A file that is stopped for its own faults must not make another fail `unique`.
    const faulty = stoppedBy(spec.rules.filter(({ kind }) => kind !== "unique"));
    const found = faulty.length > 0 ? faulty : stoppedBy(spec.rules);
    for (const { delivery, rule, reason } of found)
      stops.set(delivery, stopMessage(deliveries.pathOf(delivery), rule, reason));
    if (!recomputes || found.length === 0) return { compiled, stops };
  }
}

function stopMessage(path: string, { at }: Rule, reason: string): string {
  const hint = "Its rows are in quarantine. Upload a corrected file under the same name, or relax the rule.";
  const file = path || "rows added by SQL";
  return new LakeletError("bad-file", `${reason} (${at.file}:${at.line})`, { at: { file }, hint }).message;
}

async function count(
  connection: Connection,
  spec: CleanSpec,
  job: CleanJob,
  compiled: CompiledQuery,
  name: string,
): Promise<QualityCounts> {
  const options = { outcomes: compiled.outcomes, rules: spec.rules, deliveries: job.deliveries };
  const batches = await forEachBatch(connection, job, compiled, {
    name,
    consume: async (session, { evaluated }) =>
      (await countRows(session, `(${evaluated})`, options)).quality.entries(),
    // They differ only in their outcomes, which no rule judges.
    precomputed: (rows) => precomputedCounts(job, compiled, rows),
  });
  const quality = QualityCounts.of(batches.flat());
  checkUploadSizes(quality, spec.rules, job);
  return quality;
}

/** Checks `min_rows` for the uploads that a change has all the rows of. */
export function checkUploadSizes(
  quality: QualityCounts,
  rules: readonly Rule[],
  { change, deliveries }: Omit<CleanJob, "isolated">,
): void {
  const uploads = new Set([...change.complete].filter((source) => source !== NO_SOURCE));
  checkMinRows(quality, rules, deliveries.under(uploads, quality.sources));
}
