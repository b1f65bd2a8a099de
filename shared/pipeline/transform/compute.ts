import { type Field, findField, sameType } from "../../delta/schema.js";
import { engineReason, isEngineError } from "../../engine/errors.js";
import { hasCode } from "../../errors.js";
import { openQuery } from "../../sql/query.js";
import type { Attempt } from "../attempt.js";
import { NeedsRebuild, rebuildReasonOf } from "../rebuild-reason.js";
import type { DerivedTable } from "../state/derived-table.js";
import { refreshAggregate } from "./aggregate.js";
import type { GoldRun } from "./gold-run.js";
import { type Changes, changesOf, type PendingCommits } from "./input-changes.js";
import { overwrite } from "./overwrite.js";
import { refreshProjection } from "./projection.js";
import { blocksOf } from "./strategy.js";

/**
 * Applies the commits of its inputs if the query allows that. Otherwise, or with none, computes the whole
 * table. Throws `NeedsRebuild` if they turn out not to apply.
 */
export async function computeTable(
  run: GoldRun,
  commits: PendingCommits | undefined,
  attempt: Attempt,
): Promise<void> {
  const { context, connection, node, target, upstream, strategy } = run;
  if (strategy.kind === "recompute") {
    const options = { snapshots: upstream, views: node.views, streams: true };
    const query = await openQuery(context.catalog, connection, node.spec.sql, options);
    attempt.rules = await overwrite(run, query.sql).finally(query.release);
    attempt.measures = { incremental: false };
    return;
  }

  const refresh = async (changes: Changes | undefined): Promise<void> => {
    if (strategy.kind === "rows") await refreshProjection(run, strategy.block, changes);
    else attempt.rules = await refreshAggregate(run, strategy, changes);
    attempt.measures = { incremental: changes !== undefined };
  };
  if (!commits || [...commits.keys()].some((table) => strategy.recomputesFor.has(table)))
    return refresh(undefined);
  if (!hasColumns(target, run.schema)) throw new NeedsRebuild("its columns have changed");
  try {
    const sources = blocksOf(strategy).flatMap((block) => block.sources);
    await refresh(await changesOf(connection, sources, commits));
  } catch (error) {
    const reason = whyNotApplied(error);
    throw reason === undefined ? error : new NeedsRebuild(reason);
  }
}

function whyNotApplied(error: unknown): string | undefined {
  if (hasCode(error, "too-large")) return "the change does not fit in memory";
  // Old rows of one input meet new rows of another, and may fail an expression that the final rows pass.
  if (isEngineError(error)) return `the change could not be applied (${engineReason(error)})`;
  return rebuildReasonOf(error);
}

function hasColumns({ base }: DerivedTable, schema: Field[]): boolean {
  const isStored = ({ name, type }: Field): boolean =>
    sameType(findField(base?.schema ?? [], name)?.type ?? "void", type);
  return base?.schema.length === schema.length && schema.every(isStored);
}
