import type { Snapshot } from "../../delta/snapshot.js";
import type { Failure } from "../../ledger/records.js";
import type { Pipeline } from "../../spec/pipeline.js";
import { type TableName, tableName } from "../../table-name.js";
import { openTargets } from "../clean/targets.js";
import type { StageContext } from "../context.js";
import { failureOf } from "../failures.js";
import { hasNewDeclarations } from "../ingest/declarations.js";
import { type GoldNode, openUpstream } from "../runtime/graph.js";
import { DerivedTable, inputsOf, type Standing, type Upstream } from "../state/derived-table.js";
import { affectsDownstream } from "../state/lineage.js";
import { goldStanding, openQuarantine } from "../transform/quarantine.js";

/** How far a derived table or view is behind, judged from the logs without doing the work. */
export interface Outlook {
  table: TableName;
  kind: "table" | "view";
  snapshot: Snapshot | undefined;
  upstream: Upstream;
  standing: Standing;
  /** Tables it reads that do not exist yet. */
  missing: TableName[];
  /** Why its last run failed, if nothing has changed since. */
  error?: Failure | undefined;
}

const CURRENT: Standing = { kind: "current" };

/** Upstream commits still to follow. A table that must be derived afresh counts one. */
export function lagOf({ standing }: Outlook): number {
  if (standing.kind !== "behind") return Number(standing.kind === "stale");
  return [...standing.commits.values()].flat().filter(affectsDownstream).length;
}

export function hasWork(outlook: Outlook): boolean {
  return outlook.standing.kind !== "current" && !outlook.error;
}

/** Silver, quarantine and quality. None until the pipeline has a bronze table. */
export async function cleanOutlooks(context: StageContext, pipeline: Pipeline): Promise<Outlook[]> {
  const { plan, tables } = await openTargets(context, pipeline);
  const bronze = await context.catalog.table(plan.bronze).snapshot();
  if (!bronze) return [];
  const upstream = new Map([[plan.bronze, bronze]]);
  const retyping = await hasNewDeclarations(context.catalog.engine, bronze, pipeline.ingest);
  const outlooks: Outlook[] = await Promise.all(
    [...tables.values()].map(async (target) => ({
      table: target.name,
      kind: "table" as const,
      snapshot: target.base,
      upstream,
      standing: retyping ? { kind: "stale" as const } : await target.standing(plan.fingerprint, upstream),
      missing: [],
    })),
  );
  const lagging = outlooks.filter(hasWork);
  if (lagging.length > 0) {
    const error = await standingError(
      context,
      pipeline.name,
      tableName("silver", pipeline.name),
      inputsOf([pipeline.ingest, pipeline.clean], upstream),
    );
    for (const outlook of lagging) outlook.error = error;
  }
  return outlooks;
}

export async function goldOutlook(context: StageContext, node: GoldNode): Promise<Outlook> {
  const { table, kind, pipeline, sql } = node.spec;
  const target = kind === "table" ? await DerivedTable.open(context.catalog, table) : undefined;
  const { upstream, missing } = await openUpstream(context.catalog, node);
  const outlook: Outlook = { table, kind, snapshot: target?.base, upstream, standing: CURRENT, missing };
  if (node.problem) return { ...outlook, error: failureOf(node.problem) };
  if (missing.length > 0) return outlook;
  const quarantine = await openQuarantine(context.catalog, node);
  if (target) outlook.standing = await goldStanding(node, { target, quarantine }, upstream);
  else if ((await context.catalog.view(table)) !== sql) outlook.standing = { kind: "stale" };
  if (hasWork(outlook))
    outlook.error = await standingError(
      context,
      pipeline,
      table,
      inputsOf([node.spec, node.fingerprint], upstream),
    );
  return outlook;
}

async function standingError(
  context: StageContext,
  pipeline: string,
  table: TableName,
  inputs: number,
): Promise<Failure | undefined> {
  const run = await context.ledger.get("run", pipeline, table);
  return run?.inputs === inputs ? run.error : undefined;
}
