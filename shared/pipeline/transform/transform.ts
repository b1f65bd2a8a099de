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
import { downstreamOf, type GoldNode, goldGraph, openUpstream } from "../runtime/graph.js";
import { DerivedTable, inputsOf, NeedsRebuild, type Upstream } from "../state/derived-table.js";
import { type FileChange, type GoldRun, Input } from "./gold-run.js";
import { groupingOf, refreshGroups } from "./groups.js";
import { overwrite } from "./overwrite.js";
import { emptyFormerQuarantine, goldStanding, openQuarantine } from "./quarantine.js";
import { refreshRows } from "./rows.js";
import { goldStrategy } from "./strategy.js";

/** Brings up to date every gold table that a change to these tables reaches. One failing does not stop the rest. */
export async function transform(
  context: StageContext,
  changed: readonly TableName[],
): Promise<TableOutcome[]> {
  const outcomes = [];
  for (const node of downstreamOf(await goldGraph(context), changed))
    outcomes.push(await refresh(context, node));
  return outcomes;
}

export function refresh(
  context: StageContext,
  node: GoldNode,
  { rebuild = false } = {},
): Promise<TableOutcome> {
  const { pipeline, table, kind, at } = node.spec;
  return runAttempts(context, { stage: "transform", pipeline, table }, async (attempt) => {
    try {
      await (kind === "view"
        ? publishView(context, node, attempt)
        : catchUp(context, node, rebuild, attempt));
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
  attempt.inputs = inputsOf([node.spec, node.fingerprint], upstream);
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

async function catchUp(
  context: StageContext,
  node: GoldNode,
  rebuild: boolean,
  attempt: Attempt,
): Promise<void> {
  const { catalog } = context;
  const target = await DerivedTable.open(catalog, node.spec.table);
  const quarantine = await openQuarantine(catalog, node);
  const { upstream, missing } = await openUpstream(catalog, node);
  attempt.inputs = inputsOf([node.spec, node.fingerprint], upstream);
  if (node.problem) throw node.problem;
  if (missing.length > 0) return;
  const standing = rebuild ? undefined : await goldStanding(node, { target, quarantine }, upstream);
  if (standing?.kind === "current") return target.tidy(upstream, node.spec);
  if (!target.base && (await catalog.view(node.spec.table)) !== undefined)
    await catalog.dropView(node.spec.table);
  await emptyFormerQuarantine(catalog, node, target);

  const [commits] = standing?.kind === "behind" ? standing.commits.values() : [];
  const derive = (since: Commit[] | undefined): Promise<void> =>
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
        await follow(run, since && hasColumns(target, run.schema) ? since : undefined, attempt);
      } finally {
        await Promise.all([target.abandon(), quarantine?.abandon()]);
      }
    });
  try {
    await derive(commits);
  } catch (error) {
    if (!commits || !(error instanceof NeedsRebuild || hasCode(error, "not-found", "too-large"))) throw error;
    await derive(undefined);
  }
}

async function follow(run: GoldRun, commits: Commit[] | undefined, attempt: Attempt): Promise<void> {
  const { context, connection, node } = run;
  const strategy = await goldStrategy(connection, node);
  if (strategy.kind !== "recompute") {
    const input = new Input(run, strategy.tree);
    const grouping = strategy.kind === "groups" ? await groupingOf(run, input, strategy.tree) : undefined;
    if (grouping || strategy.kind === "rows") {
      const change: FileChange | undefined = commits && (await input.change(commits));
      if (grouping) attempt.rules = await refreshGroups(run, input, grouping, change);
      else await refreshRows(run, input, change);
      attempt.measures = { incremental: change !== undefined };
      return;
    }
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
    async (guesses) => {
      const upstream = new Map(stored);
      for (const [name, snapshot] of guesses.size > 0 ? stored : []) {
        const schema = snapshot.schema.map((column) => ({
          ...column,
          type: guesses.get(`${name}.${column.name}`) ?? column.type,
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
