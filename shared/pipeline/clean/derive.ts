import type { Commit } from "../../delta/log.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { hasCode } from "../../errors.js";
import { QUARANTINE_COLUMNS, ROW_IDENTITY } from "../../spec/metadata-columns.js";
import { cleanStrategy } from "../../spec/strategy.js";
import type { Program } from "../compile/compile.js";
import { Deliveries } from "../compile/deliveries.js";
import type { StageContext } from "../context.js";
import { type DerivedTable, NeedsRebuild } from "../state/derived-table.js";
import { readMalformed } from "../state/malformed.js";
import { QUALITY_SCHEMA, Tally } from "../state/quality-counts.js";
import { forEachBatch, type Job } from "./batches.js";
import { type Change, changeOf, everything } from "./change.js";
import { checkSizes, judge } from "./evaluate-rules.js";
import { Output } from "./output.js";
import type { CleanLayer, CleanPlan } from "./targets.js";
import { type Outputs, writeBatch } from "./write-batch.js";

/** How many times more passes to make over keyed rows, at each try that runs out of memory. */
const CAUTIONS = [1, 4, 16];

/** Tables that stand at the same version of bronze, and so can be brought forward in one pass. */
export interface Derivation {
  plan: CleanPlan;
  bronze: Snapshot;
  targets: Map<CleanLayer, DerivedTable>;
  /** The bronze commits that they have yet to follow. Absent if they must be derived afresh. */
  commits: Commit[] | undefined;
}

export interface Derived {
  tally: Tally;
  incremental: boolean;
}

/** Follows the change where that is exact, and otherwise derives everything. Each table gets one commit. */
export async function derive(context: StageContext, derivation: Derivation): Promise<Derived> {
  const { plan, bronze, targets, commits } = derivation;
  if (commits && !cleanStrategy(plan.spec).recomputes) {
    try {
      const stopped = [...targets.values()][0]?.lineage?.stopped ?? new Set();
      const change = await changeOf(context.catalog.table(plan.bronze), bronze, plan.spec, {
        commits,
        stopped,
      });
      return { tally: await withinMemory(context, derivation, change), incremental: true };
    } catch (error) {
      // A missing file or log entry is one that VACUUM took while this table lagged.
      if (!(error instanceof NeedsRebuild) && !hasCode(error, "not-found")) throw error;
    }
  }
  return { tally: await withinMemory(context, derivation, everything(bronze)), incremental: false };
}

async function withinMemory(context: StageContext, derivation: Derivation, change: Change): Promise<Tally> {
  const { plan, bronze } = derivation;
  const table = context.catalog.table(plan.bronze);
  const columns = (plan.layers.includes("silver") ? bronze.schema : ROW_IDENTITY).map(({ name }) => name);
  for (let attempt = 0; ; attempt++) {
    const job = {
      table,
      bronze,
      change,
      columns,
      declared: plan.declared,
      deliveries: new Deliveries(plan.spec),
      caution: CAUTIONS[attempt] ?? 1,
      report: context.report,
    };
    try {
      return await table.engine.withConnection((connection) => apply(connection, derivation, job));
    } catch (error) {
      await Promise.all([...derivation.targets.values()].map((target) => target.abandon()));
      const canSplit = cleanStrategy(plan.spec).unit === "key" && attempt + 1 < CAUTIONS.length;
      if (!canSplit || !hasCode(error, "too-large")) throw error;
    }
  }
}

async function apply(
  connection: Connection,
  derivation: Derivation,
  job: Omit<Job, "apart">,
): Promise<Tally> {
  const { plan } = derivation;
  const { change, deliveries } = job;
  const { program, stops } = await judge(connection, plan.spec, job);
  const stillStopped = [...change.stopped].filter(
    (delivery) => !change.dirty.has(deliveries.pathOf(delivery)),
  );
  const outputs = openOutputs(derivation, program, change, new Set([...stillStopped, ...stops.keys()]));

  const counted = new Tally();
  await forEachBatch(
    connection,
    { ...job, apart: deliveries.among(stops.keys()) },
    program,
    async (session, batch) => {
      counted.addAll(
        await writeBatch(session, batch, { rules: plan.spec.rules, program, outputs, deliveries }),
      );
    },
  );
  checkSizes(counted, plan.spec.rules, job);
  // A file counts as failed until a later delivery comes under its name.
  for (const [source, name] of stops)
    if (deliveries.isLatest(source, counted.sources))
      counted.add({ source, measure: "stopped", name, rows: 1 });
  const tally = counted.byPath(deliveries);
  const malformed = await readMalformed(job.table, change.malformed, async (rows) =>
    outputs.get("quarantine")?.insert(connection, rows),
  );
  for (const [source, rows] of malformed) tally.add({ source, measure: "rows", name: "malformed", rows });
  const entries = tally.toQuery();
  if (entries) await outputs.get("quality")?.insert(connection, entries);

  for (const output of outputs.values()) await output.deleteOutdated(connection);
  // Each table records its own position, so any of these may fail without harming the others.
  const counts = tally.counts();
  const commits = await Promise.allSettled([...outputs.values()].map((output) => output.commit(counts)));
  for (const commit of commits) if (commit.status === "rejected") throw commit.reason;
  return tally;
}

function openOutputs(
  { plan, bronze, targets }: Derivation,
  program: Program,
  change: Change,
  stopped: Set<string>,
): Outputs {
  const shapes = {
    silver: { schema: program.schema, spec: plan.spec },
    quarantine: { schema: [...program.schema, ...QUARANTINE_COLUMNS] },
    quality: { schema: QUALITY_SCHEMA },
  };
  const outputs: Outputs = new Map();
  for (const [layer, target] of targets) {
    const transaction = target.begin(new Map([[plan.bronze, bronze]]), { plan: plan.fingerprint, stopped });
    outputs.set(layer, new Output(target, transaction, change, shapes[layer]));
  }
  return outputs;
}
