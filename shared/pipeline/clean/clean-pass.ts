import type { Commit } from "../../delta/log.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { hasCode } from "../../errors.js";
import { QUARANTINE_COLUMNS, ROW_IDENTITY } from "../../spec/metadata-columns.js";
import { cleanStrategy } from "../../spec/strategy.js";
import type { CompiledQuery } from "../compile/compile.js";
import { Deliveries } from "../compile/deliveries.js";
import type { StageContext } from "../context.js";
import { rebuildReasonOf } from "../rebuild-reason.js";
import type { DerivedTable } from "../state/derived-table.js";
import { readMalformed } from "../state/malformed.js";
import { QUALITY_SCHEMA, QualityCounts } from "../state/quality-counts.js";
import { type CleanJob, forEachBatch } from "./batches.js";
import { type BronzeChange, changeSince, wholeTable } from "./change.js";
import { checkUploadSizes, evaluateRules } from "./evaluate-rules.js";
import { TableWriter } from "./table-writer.js";
import type { CleanLayer, CleanSettings } from "./targets.js";
import { type TableWriters, writeBatch } from "./write-batch.js";

/** The number of ranges that keyed rows are split into is multiplied by the next of these after running out of memory. */
const RANGE_MULTIPLIERS = [1, 4, 16];

/** Tables that are at the same version of bronze, and so can be brought up to date together. */
export interface CleanPass {
  settings: CleanSettings;
  bronze: Snapshot;
  targets: Map<CleanLayer, DerivedTable>;
  /** The bronze commits that they have yet to apply. Absent if they must be computed in full. */
  commits: Commit[] | undefined;
  rebuildReason?: string | undefined;
}

export interface CleanResult {
  quality: QualityCounts;
  incremental: boolean;
  rebuildReason?: string | undefined;
}

/** Applies the change where that is exact, and otherwise computes everything. Each table gets one commit. */
export async function runPass(context: StageContext, pass: CleanPass): Promise<CleanResult> {
  const { settings, bronze, targets, commits } = pass;
  let { rebuildReason } = pass;
  if (commits && !cleanStrategy(settings.spec).recomputes) {
    try {
      const stopped = [...targets.values()][0]?.lineage?.stopped ?? new Set();
      const table = context.catalog.table(settings.bronze);
      const change = await changeSince(table, bronze, settings.spec, { commits, stopped });
      return { quality: await withinMemory(context, pass, change), incremental: true };
    } catch (error) {
      rebuildReason = rebuildReasonOf(error);
      if (rebuildReason === undefined) throw error;
    }
  }
  return {
    quality: await withinMemory(context, pass, wholeTable(bronze)),
    incremental: false,
    rebuildReason,
  };
}

/** Applies a change, in more and smaller key ranges each time it runs out of memory. */
async function withinMemory(
  context: StageContext,
  pass: CleanPass,
  change: BronzeChange,
): Promise<QualityCounts> {
  const { settings, bronze } = pass;
  const table = context.catalog.table(settings.bronze);
  const columns = (settings.withSilver ? bronze.schema : ROW_IDENTITY).map(({ name }) => name);
  for (let attempt = 0; ; attempt++) {
    const job = {
      table,
      bronze,
      change,
      columns,
      declared: settings.declared,
      deliveries: new Deliveries(settings.spec),
      rangeMultiplier: RANGE_MULTIPLIERS[attempt] ?? 1,
      report: context.report,
    };
    try {
      return await table.engine.withConnection((connection) => apply(connection, pass, job));
    } catch (error) {
      await Promise.all([...pass.targets.values()].map((target) => target.abort()));
      const canSplit = cleanStrategy(settings.spec).unit === "key" && attempt + 1 < RANGE_MULTIPLIERS.length;
      if (!canSplit || !hasCode(error, "too-large")) throw error;
    }
  }
}

async function apply(
  connection: Connection,
  pass: CleanPass,
  job: Omit<CleanJob, "isolated">,
): Promise<QualityCounts> {
  const { settings } = pass;
  const { change, deliveries } = job;
  const { compiled, stops } = await evaluateRules(connection, settings.spec, job);
  const stillStopped = [...change.stopped].filter(
    (delivery) => !change.dirty.has(deliveries.pathOf(delivery)),
  );
  const writers = openWriters(pass, compiled, change, new Set([...stillStopped, ...stops.keys()]));

  const counted = new QualityCounts();
  await forEachBatch(
    connection,
    { ...job, isolated: deliveries.among(stops.keys()) },
    compiled,
    async (session, batch) => {
      counted.addAll(
        await writeBatch(session, batch, { rules: settings.spec.rules, compiled, writers, deliveries }),
      );
    },
  );
  checkUploadSizes(counted, settings.spec.rules, job);
  // A file counts as failed until a later delivery comes under its name.
  for (const [source, name] of stops)
    if (deliveries.isLatest(source, counted.sources))
      counted.add({ source, measure: "stopped", name, rows: 1 });
  const quality = counted.groupedBy((delivery) => deliveries.pathOf(delivery));
  const malformed = await readMalformed(job.table, change.malformed, async (rows) =>
    writers.get("quarantine")?.insert(connection, rows),
  );
  for (const [source, rows] of malformed) quality.add({ source, measure: "rows", name: "malformed", rows });
  const entries = quality.toQuery();
  if (entries) await writers.get("quality")?.insert(connection, entries);

  for (const writer of writers.values()) await writer.deleteOutdated(connection);
  // Each table records its own position, so any of these may fail without harming the others.
  const counts = quality.counts();
  const commits = await Promise.allSettled([...writers.values()].map((writer) => writer.commit(counts)));
  for (const commit of commits) if (commit.status === "rejected") throw commit.reason;
  return quality;
}

function openWriters(
  { settings, bronze, targets }: CleanPass,
  compiled: CompiledQuery,
  change: BronzeChange,
  stopped: Set<string>,
): TableWriters {
  const definitions = {
    silver: { schema: compiled.schema, spec: settings.spec },
    quarantine: { schema: [...compiled.schema, ...QUARANTINE_COLUMNS] },
    quality: { schema: QUALITY_SCHEMA },
  };
  const writers: TableWriters = new Map();
  for (const [layer, target] of targets) {
    const transaction = target.begin(new Map([[settings.bronze, bronze]]), {
      plan: settings.fingerprint,
      stopped,
    });
    writers.set(layer, new TableWriter(target, transaction, change, definitions[layer]));
  }
  return writers;
}
