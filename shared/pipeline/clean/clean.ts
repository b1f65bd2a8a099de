import { LakeletError } from "../../errors.js";
import type { CleanRecord } from "../../ledger/records.js";
import type { Pipeline } from "../../spec/pipeline.js";
import { tableName } from "../../table-name.js";
import { type Attempt, runAttempts, type TableOutcome } from "../attempt.js";
import type { StageContext } from "../context.js";
import { noteInLedger } from "../failures.js";
import { withDeclarations } from "../ingest/declarations.js";
import { inputsOf } from "../state/derived-table.js";
import { loadedFiles } from "../state/lineage.js";
import { type Derivation, type Derived, derive } from "./derive.js";
import { uploadsIn } from "./evaluate-rules.js";
import { openTargets } from "./targets.js";

/** Brings a pipeline's silver, quarantine and quality tables up to its bronze. */
export function clean(
  context: StageContext,
  pipeline: Pipeline,
  { rebuild = false } = {},
): Promise<TableOutcome> {
  const subject = {
    stage: "clean" as const,
    pipeline: pipeline.name,
    table: tableName("silver", pipeline.name),
  };
  return runAttempts(context, subject, (attempt) => catchUp(context, pipeline, rebuild, attempt));
}

async function catchUp(
  context: StageContext,
  pipeline: Pipeline,
  rebuild: boolean,
  attempt: Attempt,
): Promise<void> {
  const { plan, tables, orphaned } = await openTargets(context, pipeline);
  const bronze = await withDeclarations(context.catalog.table(plan.bronze), pipeline.ingest);
  if (!bronze) return;
  const upstream = new Map([[plan.bronze, bronze]]);
  attempt.inputs = inputsOf([pipeline.ingest, pipeline.clean], upstream);
  if (orphaned) throw missingPipelineFile(context, pipeline);

  // The tables part ways only if a worker dies between their commits, or two workers share the wins.
  const derivations = new Map<number | undefined, Derivation>();
  for (const [layer, target] of tables) {
    const standing = rebuild ? undefined : await target.standing(plan.fingerprint, upstream);
    if (standing?.kind === "current") {
      await target.tidy(upstream, layer === "silver" ? plan.spec : undefined);
      continue;
    }
    const commits = standing?.kind === "behind" ? standing.commits.get(plan.bronze) : undefined;
    const derivation = derivations.get(commits?.length) ?? { plan, bronze, commits, targets: new Map() };
    derivation.targets.set(layer, target);
    derivations.set(commits?.length, derivation);
  }

  for (const derivation of derivations.values()) {
    const startedAt = context.clock.now();
    const derived = await derive(context, derivation);
    attempt.measures = { incremental: derived.incremental, ...derived.tally.counts() };
    if (derivation.targets.has("quality")) await publish(context, pipeline, derivation, derived, startedAt);
  }
}

function missingPipelineFile(context: StageContext, { name }: Pipeline): LakeletError {
  const reason = `silver.${name} was made by a pipeline file, and ${context.pipelines.folder} has no ${name}.yaml`;
  const hint = `Pass --pipelines with the folder that has it, or DROP TABLE silver.${name} to go on without one.`;
  return new LakeletError("invalid-spec", reason, { hint });
}

async function publish(
  context: StageContext,
  pipeline: Pipeline,
  { commits }: Derivation,
  { tally }: Derived,
  startedAt: number,
): Promise<void> {
  const loaded = commits?.flatMap(loadedFiles).map(({ path }) => path) ?? uploadsIn(new Set(tally.sources));
  const records = new Map<string, CleanRecord>();
  for (const path of loaded) {
    const message = tally.stopMessage(path);
    const error = message === undefined ? undefined : { code: "bad-file", message };
    records.set(path, { startedAt, finishedAt: context.clock.now(), counts: tally.counts(path), error });
  }
  await noteInLedger(context, context.ledger.put("clean", pipeline.name, records));
}
