import { engineReason, isEngineError } from "../../engine/errors.js";
import { hasCode, LakeletError } from "../../errors.js";
import { TermRunner } from "../../sql/stream/term.js";
import { type Attempt, runAttempts, type TableOutcome } from "../attempt.js";
import type { StageContext } from "../context.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import { Refresh } from "../resume/refresh.js";
import { REQUESTED_REBUILD } from "../state/derived-table.js";
import type { BatchMember } from "./batch.js";
import { computeTable } from "./compute.js";
import { type GoldNode, goldAttemptFingerprint, openUpstream } from "./gold-node.js";
import { bind, planGold } from "./gold-plan.js";
import type { PendingCommits } from "./input-changes.js";
import { openGold } from "./open-gold.js";
import { emptyFormerQuarantine, goldFreshness } from "./quarantine.js";
import { deferralOf } from "./schedule.js";

const TOO_LARGE_HINT =
  "Add runs_on: spark to this table to leave it to the Spark job (docs/spark.md), read fewer rows or columns, or raise LAKELET_MEMORY_MB and LAKELET_DISK_MB on a larger machine.";

export interface RefreshOptions {
  rebuild?: boolean;
  /** Set if other tables are refreshed meanwhile. */
  member?: BatchMember | undefined;
}

/** Brings one gold table or view up to date. */
export function refreshGoldTable(
  context: StageContext,
  node: GoldNode,
  options: RefreshOptions = {},
): Promise<TableOutcome> {
  const { pipeline, table, kind, at } = node.spec;
  return runAttempts(context, { stage: "transform", pipeline, table }, async (attempt) => {
    try {
      await (kind === "view"
        ? publishView(context, node, attempt)
        : refreshTable(context, node, options, attempt));
    } catch (error) {
      if (isEngineError(error))
        throw new LakeletError("bad-statement", `${table}: ${engineReason(error)}`, { at });
      if (!hasCode(error, "bad-statement", "too-large") || error.at) throw error;
      const hint = error.code === "too-large" && kind === "table" ? TOO_LARGE_HINT : error.hint;
      throw new LakeletError(error.code, `${table}: ${error.reason}`, { at, hint });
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
  await catalog.engine.withConnection((connection) => bind(catalog, connection, node, upstream));
  await catalog.saveView(table, sql);
  attempt.measures = {};
}

async function refreshTable(
  context: StageContext,
  node: GoldNode,
  { rebuild = false, member }: RefreshOptions,
  attempt: Attempt,
): Promise<void> {
  const { catalog } = context;
  // After a conflict, what the batch has opened is out of date.
  if (member && ++member.attempts > 1) return member.leave();
  const { target, quarantine, upstream, missing } = member?.opened ?? (await openGold(catalog, node));
  attempt.inputs = goldAttemptFingerprint(node, upstream);
  if (node.problem) throw node.problem;
  if (missing.length > 0) return;
  if (node.spec.runsOn === "spark") {
    if (rebuild)
      context.report.warn(`${node.spec.table} has runs_on: spark, so only the Spark job rebuilds it`);
    return;
  }
  let freshness = rebuild ? REQUESTED_REBUILD : await goldFreshness(node, { target, quarantine }, upstream);
  if (freshness.kind === "current") return target.syncMetadata(upstream, node.spec);
  if (!rebuild && deferralOf(node, target, context.clock.now())) return;
  if (!target.base && (await catalog.view(node.spec.table)) !== undefined)
    await catalog.dropView(node.spec.table);
  await emptyFormerQuarantine(catalog, node, target);

  const targets = quarantine ? ([target, quarantine] as const) : ([target] as const);
  const refresh = await Refresh.open(context, { targets, plan: [node.spec, node.fingerprint], upstream });
  if (member && refresh.isResumed) return member.leave();
  if (refresh.isBehind) {
    attempt.isBehind = true;
    attempt.inputs = goldAttemptFingerprint(node, refresh.upstream);
    if (freshness.kind === "behind")
      freshness = await goldFreshness(node, { target, quarantine }, refresh.upstream);
  }
  const compute = async (commits: PendingCommits | undefined): Promise<void> => {
    try {
      await catalog.engine.withConnection((connection) =>
        refresh.run(commits ? undefined : { reason: attempt.rebuildReason }, async (parts) => {
          const plan = member?.plan ?? (await planGold(catalog, connection, node, refresh.upstream));
          const terms = new TermRunner(connection, { shared: member });
          await computeTable(
            { context, connection, parts, terms, node, target, quarantine, ...plan },
            commits,
            attempt,
          );
        }),
      );
    } finally {
      await Promise.all([target.abort(), quarantine?.abort()]);
    }
  };
  const commits = freshness.kind === "behind" && !refresh.rebuild ? freshness.commits : undefined;
  attempt.rebuildReason = freshness.kind === "stale" ? freshness.reason : refresh.rebuild?.reason;
  try {
    await compute(commits);
  } catch (error) {
    if (!commits || !(error instanceof NeedsRebuild)) throw error;
    if (member) return member.leave();
    attempt.rebuildReason = error.message;
    await compute(undefined);
  }
}
