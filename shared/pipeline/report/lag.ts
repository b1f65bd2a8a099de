import type { Snapshot } from "../../delta/snapshot.js";
import type { Failure } from "../../ledger/records.js";
import { type Pipeline, planFingerprint } from "../../spec/pipeline.js";
import { type TableName, tableName } from "../../table-name.js";
import { cleanAttemptFingerprint } from "../clean/clean.js";
import { openTargets } from "../clean/targets.js";
import type { StageContext } from "../context.js";
import { failureOf } from "../failures.js";
import { hasNewDeclarations } from "../ingest/declarations.js";
import { type GoldGraph, isReadByGold } from "../runtime/graph.js";
import { affectsDownstream } from "../state/commit-info.js";
import type { Freshness, Upstream } from "../state/derived-table.js";
import { type GoldNode, goldAttemptFingerprint } from "../transform/gold-node.js";
import { lastSeenGold, type OpenedGold, openAllGold, openGold } from "../transform/open-gold.js";
import { goldFreshness } from "../transform/quarantine.js";
import { deferralOf } from "../transform/schedule.js";

/** How far a derived table or view is behind, read from the logs without doing the work. */
export interface TableLag {
  table: TableName;
  kind: "table" | "view";
  snapshot: Snapshot | undefined;
  upstream: Upstream;
  freshness: Freshness;
  /** Tables it reads that do not exist yet. */
  missing: TableName[];
  /** Why it lags by design: it has `every`, or `runs_on: spark`. */
  deferred?: string | undefined;
  /** Why its last run failed, if nothing has changed since. */
  error?: Failure | undefined;
}

const CURRENT: Freshness = { kind: "current" };

/** Upstream commits still to apply. A table that must be computed in full counts one. */
export function commitsBehind({ freshness }: TableLag): number {
  if (freshness.kind !== "behind") return Number(freshness.kind === "stale");
  return [...freshness.commits.values()].flat().filter(affectsDownstream).length;
}

export function hasWork(lag: TableLag): boolean {
  return lag.freshness.kind !== "current" && !lag.error && !lag.deferred;
}

/** Silver, quarantine and quality. None until the pipeline has a bronze table. */
export async function cleanLags(
  context: StageContext,
  pipeline: Pipeline,
  graph?: GoldGraph,
): Promise<TableLag[]> {
  const { settings, tables } = await openTargets(context.catalog, pipeline, isReadByGold(context, graph));
  const bronze = await context.catalog.table(settings.bronze).snapshot();
  if (!bronze) return [];
  const upstream = new Map([[settings.bronze, bronze]]);
  const retyping = await hasNewDeclarations(context.catalog.engine, bronze, pipeline.ingest);
  const lags: TableLag[] = await Promise.all(
    [...tables.values()].map(async (target) => ({
      table: target.name,
      kind: "table" as const,
      snapshot: target.base,
      upstream,
      freshness: retyping
        ? { kind: "stale" as const }
        : await target.freshness(settings.fingerprint, upstream),
      missing: [],
    })),
  );
  const lagging = lags.filter(hasWork);
  if (lagging.length > 0) {
    const error = await repeatedFailure(context, pipeline.name, tableName("silver", pipeline.name), {
      inputs: cleanAttemptFingerprint(pipeline, bronze),
      plan: pipelineFingerprint(pipeline),
    });
    for (const lag of lagging) lag.error = error;
  }
  return lags;
}

export async function goldLag(context: StageContext, node: GoldNode): Promise<TableLag> {
  return lagOf(context, node, await openGold(context.catalog, node));
}

/**
 * Like `goldLag` for each, in fewer requests. `committed` are tables that the caller has just refreshed. They
 * are given as it left them, unless it has seen a later version of an input since.
 */
export async function goldLags(
  context: StageContext,
  nodes: readonly GoldNode[],
  committed: readonly TableName[] = [],
): Promise<TableLag[]> {
  const { catalog } = context;
  const opened = new Map<GoldNode, OpenedGold>();
  for (const node of nodes.filter(({ spec }) => committed.includes(spec.table))) {
    const seen = lastSeenGold(catalog, node);
    const isCurrent =
      seen.missing.length === 0 && (await goldFreshness(node, seen, seen.upstream)).kind === "current";
    if (isCurrent) opened.set(node, seen);
  }
  const others = await openAllGold(
    catalog,
    nodes.filter((node) => !opened.has(node)),
  );
  const all = [...opened, ...others].sort(([a], [b]) => nodes.indexOf(a) - nodes.indexOf(b));
  return Promise.all(all.map(([node, each]) => lagOf(context, node, each)));
}

async function lagOf(context: StageContext, node: GoldNode, opened: OpenedGold): Promise<TableLag> {
  const { table, kind, pipeline, sql } = node.spec;
  const target = kind === "table" ? opened.target : undefined;
  const { quarantine, upstream, missing } = opened;
  const lag: TableLag = { table, kind, snapshot: target?.base, upstream, freshness: CURRENT, missing };
  if (node.problem) return { ...lag, error: failureOf(node.problem) };
  if (missing.length > 0) return lag;
  if (target) lag.freshness = await goldFreshness(node, { target, quarantine }, upstream);
  else if ((await context.catalog.view(table)) !== sql) lag.freshness = { kind: "stale" };
  if (target && hasWork(lag)) lag.deferred = deferralOf(node, target, context.clock.now());
  if (hasWork(lag))
    lag.error = await repeatedFailure(context, pipeline, table, {
      inputs: goldAttemptFingerprint(node, upstream),
      plan: pipelineFingerprint(await context.pipelines.get(pipeline)),
    });
  return lag;
}

/** Changes when the meaning of any part of a pipeline file does. */
export function pipelineFingerprint({ ingest, clean, gold }: Pipeline): number {
  return planFingerprint([ingest, clean, gold]);
}

/** The last run's failure, if it still holds: see `RunRecord`. */
async function repeatedFailure(
  context: StageContext,
  pipeline: string,
  table: TableName,
  { inputs, plan }: { inputs: number; plan: number },
): Promise<Failure | undefined> {
  const run = await context.ledger.get("run", pipeline, table);
  return run?.inputs === inputs || run?.plan === plan ? run.error : undefined;
}
