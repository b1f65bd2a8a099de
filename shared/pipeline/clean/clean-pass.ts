import type { Commit } from "../../delta/log.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { hasCode } from "../../errors.js";
import { ROW_IDENTITY } from "../../spec/metadata-columns.js";
import { cleanStrategy } from "../../spec/strategy.js";
import { Deliveries } from "../compile/deliveries.js";
import type { StageContext } from "../context.js";
import { rebuildReasonOf } from "../rebuild-reason.js";
import type { Refresh } from "../resume/refresh.js";
import type { DerivedTable } from "../state/derived-table.js";
import { readMalformed } from "../state/malformed.js";
import { QualityCounts } from "../state/quality-counts.js";
import { type CleanJob, forEachBatch } from "./batches.js";
import { type BronzeChange, changeSince, wholeTable } from "./change.js";
import { checkUploadSizes, evaluateRules } from "./evaluate-rules.js";
import { precomputedWrites } from "./precompute.js";
import { openWriters, RETRACTED_ROWS } from "./table-writer.js";
import type { CleanLayer, CleanSettings } from "./targets.js";
import { writeBatch } from "./write-batch.js";

/** The number of ranges that keyed rows are split into is multiplied by the next of these after running out of memory. */
const RANGE_MULTIPLIERS = [1, 4, 16];

/** Each part of malformed rows costs a request, which takes about as long as cleaning this many bytes. */
const MALFORMED_PART_BYTES = 100_000;

/** Tables that are at the same version of bronze, and so can be brought up to date together. */
export interface CleanPass {
  settings: CleanSettings;
  refresh: Refresh;
  /** The version that `refresh` reads. */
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
  const { settings, refresh, bronze, targets, commits } = pass;
  let rebuildReason = refresh.rebuild?.reason ?? pass.rebuildReason;
  if (commits && !refresh.rebuild && !cleanStrategy(settings.spec).recomputes) {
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
    quality: await withinMemory(context, pass, wholeTable(bronze), { reason: rebuildReason }),
    incremental: false,
    rebuildReason,
  };
}

/** Applies a change, in more and smaller key ranges each time it runs out of memory. */
async function withinMemory(
  context: StageContext,
  pass: CleanPass,
  change: BronzeChange,
  rebuild?: Refresh["rebuild"],
): Promise<QualityCounts> {
  const { settings, refresh, bronze } = pass;
  const table = context.catalog.table(settings.bronze);
  const columns = (settings.withSilver ? bronze.schema : ROW_IDENTITY).map(({ name }) => name);
  for (let attempt = 0; ; attempt++) {
    const job = {
      table,
      bronze,
      change,
      plan: settings.fingerprint,
      columns,
      declared: settings.declared,
      deliveries: new Deliveries(settings.spec),
      rangeMultiplier: RANGE_MULTIPLIERS[attempt] ?? 1,
      report: context.report,
      precomputed: context.precomputed?.cleaned ?? [],
    };
    try {
      return await table.engine.withConnection((connection) =>
        refresh.run(rebuild, (parts) => apply(connection, pass, { ...job, parts })),
      );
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
  const { change, deliveries, parts } = job;
  const { compiled, stops } = await evaluateRules(connection, settings.spec, job);
  const stillStopped = [...change.stopped].filter(
    (delivery) => !change.dirty.has(deliveries.pathOf(delivery)),
  );
  const canRetract = compiled.unit === "key" && change.before !== undefined;
  const retracted = canRetract ? await parts.table(connection, RETRACTED_ROWS) : undefined;
  const stopped = new Set([...stillStopped, ...stops.keys()]);
  const writers = openWriters(pass, compiled, change, { stopped, retracted });
  const transactions = [...writers.values()].map(({ transaction }) => transaction);

  const destination = { rules: settings.spec.rules, compiled, writers, deliveries };
  const writeJob = { ...job, isolated: deliveries.among(stops.keys()) };
  const batches = await forEachBatch(connection, writeJob, compiled, {
    name: "write",
    transactions,
    rows: retracted,
    consume: async (session, batch) => (await writeBatch(session, batch, destination)).entries(),
    precomputed: (rows) => precomputedWrites(writeJob, compiled, rows, { writers, stopped }),
  });
  const counted = QualityCounts.of(batches.flat());
  checkUploadSizes(counted, settings.spec.rules, job);
  // A file counts as failed until a later delivery comes under its name.
  for (const [source, name] of stops)
    if (deliveries.isLatest(source, counted.sources))
      counted.add({ source, measure: "stopped", name, rows: 1 });
  const quality = counted.groupedBy((delivery) => deliveries.pathOf(delivery));
  const malformed = await parts.forEach(
    "malformed",
    {
      groups: [change.malformed],
      keyOf: ({ id }) => id,
      bytesOf: (batch) => batch.parts * MALFORMED_PART_BYTES,
    },
    { transactions },
    async (group) => [
      ...(await readMalformed(job.table, group, async (rows) =>
        writers.get("quarantine")?.insert(connection, rows),
      )),
    ],
  );
  for (const [source, rows] of malformed.flat())
    quality.add({ source, measure: "rows", name: "malformed", rows });
  const entries = quality.toQuery();
  if (entries) await writers.get("quality")?.insert(connection, entries);

  for (const writer of writers.values()) await writer.deleteOutdated(connection);
  // Each table records its own position, so any of these may fail without harming the others.
  const counts = quality.counts();
  const commits = await Promise.allSettled(
    [...writers.values()].map((writer) => writer.commit(counts, settings)),
  );
  for (const commit of commits) if (commit.status === "rejected") throw commit.reason;
  return quality;
}
