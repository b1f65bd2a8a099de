import type { Commit } from "../../delta/log.js";
import { type Field, findField, sameType } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { engineReason, isEngineError } from "../../engine/errors.js";
import { hasCode, LakeletError } from "../../errors.js";
import { openQuery } from "../../sql/query.js";
import type { TableName } from "../../table-name.js";
import { type Attempt, runAttempts, type TableOutcome } from "../attempt.js";
import { TYPE_HINT } from "../compile/binding.js";
import { bindWithEmptyColumns, emptyColumnsIn } from "../compile/empty-columns.js";
import type { StageContext } from "../context.js";
import { NeedsRebuild, rebuildReasonOf } from "../rebuild-reason.js";
import { DerivedTable, REQUESTED_REBUILD, type Upstream } from "../state/derived-table.js";
import { bindAggregate, refreshAggregate } from "./aggregate.js";
import { type GoldNode, goldAttemptFingerprint, openUpstream } from "./gold-node.js";
import { type FileChange, type GoldRun, InputTable } from "./gold-run.js";
import { overwrite } from "./overwrite.js";
import { refreshProjection } from "./projection.js";
import { emptyFormerQuarantine, goldFreshness, openQuarantine } from "./quarantine.js";
import { goldStrategy } from "./strategy.js";

/** Brings one gold table or view up to date. */
export function refreshGoldTable(
  context: StageContext,
  node: GoldNode,
  { rebuild = false } = {},
): Promise<TableOutcome> {
  const { pipeline, table, kind, at } = node.spec;
  return runAttempts(context, { stage: "transform", pipeline, table }, async (attempt) => {
    try {
      await (kind === "view"
        ? publishView(context, node, attempt)
        : refreshTable(context, node, rebuild, attempt));
    } catch (error) {
      if (isEngineError(error))
        throw new LakeletError("bad-statement", `${table}: ${engineReason(error)}`, { at });
      if (!hasCode(error, "bad-statement", "too-large") || error.at) throw error;
      throw new LakeletError(error.code, `${table}: ${error.reason}`, { at, hint: error.hint });
    }
  });
}

async function publishView(context: StageContext, node: GoldNode, attempt: Attempt): Promise<void> {
  const { catalog } = context;
  const { table, sql, at } = node.spec;
  if (!node.problem && (await catalog.view(table)) === sql) return;
  const { upstream, missing } = await openUpstream(catalog, node);
  attempt.inputs = goldAttemptFingerprint(node, upstream);
  if (node.problem) throw node.problem;
  if (missing.length > 0) return;
  if (await catalog.table(table).snapshot()) {
    throw new LakeletError("invalid-spec", `${table} is a table`, {
      at,
      hint: `DROP TABLE ${table} to make it a view.`,
    });
  }
  await catalog.engine.withConnection((connection) => bind(context, connection, node, upstream));
  await catalog.saveView(table, sql);
  attempt.measures = {};
}

async function refreshTable(
  context: StageContext,
  node: GoldNode,
  rebuild: boolean,
  attempt: Attempt,
): Promise<void> {
  const { catalog } = context;
  const target = await DerivedTable.open(catalog, node.spec.table);
  const quarantine = await openQuarantine(catalog, node);
  const { upstream, missing } = await openUpstream(catalog, node);
  attempt.inputs = goldAttemptFingerprint(node, upstream);
  if (node.problem) throw node.problem;
  if (missing.length > 0) return;
  const freshness = rebuild ? REQUESTED_REBUILD : await goldFreshness(node, { target, quarantine }, upstream);
  if (freshness.kind === "current") return target.syncMetadata(upstream, node.spec);
  if (!target.base && (await catalog.view(node.spec.table)) !== undefined)
    await catalog.dropView(node.spec.table);
  await emptyFormerQuarantine(catalog, node, target);

  const [commits] = freshness.kind === "behind" ? freshness.commits.values() : [];
  const compute = (since: Commit[] | undefined): Promise<void> =>
    catalog.engine.withConnection(async (connection) => {
      const run = {
        context,
        connection,
        node,
        target,
        quarantine,
        ...(await bind(context, connection, node, upstream)),
      };
      try {
        await computeTable(run, since, attempt);
      } finally {
        await Promise.all([target.abort(), quarantine?.abort()]);
      }
    });
  attempt.rebuildReason = freshness.kind === "stale" ? freshness.reason : undefined;
  try {
    await compute(commits);
  } catch (error) {
    attempt.rebuildReason = hasCode(error, "too-large")
      ? "the change does not fit in memory"
      : rebuildReasonOf(error);
    if (!commits || attempt.rebuildReason === undefined) throw error;
    await compute(undefined);
  }
}

/** Applies `commits` of its input if the query allows that. Otherwise, or with none, computes the whole table. */
async function computeTable(run: GoldRun, commits: Commit[] | undefined, attempt: Attempt): Promise<void> {
  const { context, connection, node, target } = run;
  const strategy = await goldStrategy(connection, node);
  if (strategy.kind !== "recompute") {
    const input = new InputTable(run, strategy.tree);
    const aggregate = strategy.kind === "groups" ? await bindAggregate(run, input, strategy.tree) : undefined;
    if (aggregate || strategy.kind === "rows") {
      if (commits && !hasColumns(target, run.schema)) throw new NeedsRebuild("its columns have changed");
      const change: FileChange | undefined = commits && (await input.change(commits));
      if (aggregate) attempt.rules = await refreshAggregate(run, input, aggregate, change);
      else await refreshProjection(run, input, change);
      attempt.measures = { incremental: change !== undefined };
      return;
    }
    if (commits) attempt.rebuildReason = "its query cannot be split into partial aggregates";
  }
  const query = await openQuery(context.catalog, connection, node.spec.sql, {
    snapshots: run.upstream,
    views: node.views,
  });
  attempt.rules = await overwrite(run, query.sql).finally(query.release);
  attempt.measures = { incremental: false };
}

/** The query's columns, and its inputs as it needs to see them. Nothing is read. */
function bind(
  { catalog }: StageContext,
  connection: Connection,
  { spec, views }: GoldNode,
  stored: Upstream,
): Promise<{ schema: Field[]; upstream: Upstream }> {
  const emptyIn = (name: TableName): string[] => {
    const snapshot = stored.get(name);
    return snapshot
      ? emptyColumnsIn(snapshot, [spec.sql, ...views.values()].join()).map((column) => `${name}.${column}`)
      : [];
  };
  return bindWithEmptyColumns(
    () => [...stored.keys()].flatMap(emptyIn),
    async (assumedTypes) => {
      const upstream = new Map(stored);
      for (const [name, snapshot] of assumedTypes.size > 0 ? stored : []) {
        const schema = snapshot.schema.map((column) => ({
          ...column,
          type: assumedTypes.get(`${name}.${column.name}`) ?? column.type,
        }));
        upstream.set(name, { ...snapshot, schema });
      }
      const query = await openQuery(catalog, connection, spec.sql, {
        snapshots: upstream,
        views,
        planOnly: true,
      });
      return { upstream, schema: await connection.describe(query.sql).finally(query.release) };
    },
  ).catch((error: unknown) => {
    if (!hasCode(error, "bad-statement")) throw error;
    const isAboutTypes = /No function matches|Cannot (compare|mix) values/.test(error.reason);
    throw new LakeletError("invalid-spec", `${spec.table}: ${engineReason(error.reason)}`, {
      at: spec.at,
      hint: error.hint ?? (isAboutTypes ? TYPE_HINT : undefined),
    });
  });
}

function hasColumns({ base }: DerivedTable, schema: Field[]): boolean {
  const isStored = ({ name, type }: Field): boolean =>
    sameType(findField(base?.schema ?? [], name)?.type ?? "void", type);
  return base?.schema.length === schema.length && schema.every(isStored);
}
