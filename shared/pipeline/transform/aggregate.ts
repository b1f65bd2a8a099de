import { hasCode } from "../../errors.js";
import { storedOf, withRelations } from "../../sql/decompose/block.js";
import type { Decomposition } from "../../sql/decompose/decompose.js";
import { type Grouping, ROW_COUNT } from "../../sql/decompose/grouping.js";
import { filesOf, withInput } from "../../sql/stream/inputs.js";
import { IS_INEXACT, mergedPartials, subtractedPartials } from "../../sql/stream/partials.js";
import { type Term, wholeTerms } from "../../sql/stream/term.js";
import { keyRanges, pruneFiles } from "../../table/scan/prune.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import { discardPartialAggregates, newPartialAggregatesId } from "../state/partial-aggregates.js";
import { collectPartials } from "./collect-partials.js";
import { differenceOf } from "./difference.js";
import { beginRefresh, type GoldRun, withColumnNames } from "./gold-run.js";
import type { Changes } from "./input-changes.js";
import { overwrite, type RuleResults } from "./overwrite.js";
import { savePartials, withStoredPartials } from "./partials-file.js";

/**
 * Refreshes a query with a GROUP BY from its partial aggregates, which are stored beside the table, one row a
 * group. The table itself has only the query's columns, and is written whole from them.
 */
export async function refreshAggregate(
  run: GoldRun,
  { groupings, top, isChosenBySize }: Decomposition & { kind: "groups" },
  changes: Changes | undefined,
): Promise<RuleResults> {
  const partialAggregates = run.target.lineage?.partialAggregates;
  if (changes && partialAggregates === undefined) throw new NeedsRebuild("it has no partial aggregates");
  const groupChanges = new Map<Grouping, GroupChange>();
  for (const grouping of groupings)
    if (changes) groupChanges.set(grouping, await groupChangeOf(run, grouping, changes));
  const readsOnlyGroups = top.sources.length === 0 && run.node.spec.rules.length === 0;
  // If the choice is by size, the stored groups may be others, which the change does reach.
  const isUntouched = isChosenBySize
    ? changes?.size === 0
    : [...groupChanges.values()].every(({ isEmpty }) => isEmpty);
  if (changes && readsOnlyGroups && isUntouched) {
    // Rewriting the same rows would make work for every table that reads this one.
    const transaction = beginRefresh(run, run.target, partialAggregates);
    transaction.updateMetadata(run.target.definition(run.schema, run.node.spec));
    await transaction.commit({ operation: "STREAMING UPDATE" });
    return undefined;
  }

  const merged = new Map<Grouping, string>();
  for (const [index, grouping] of groupings.entries()) {
    const change = groupChanges.get(grouping);
    const table = change
      ? await partialsAfter(run, grouping, index, change)
      : await run.connection.materialize(
          mergedPartials(grouping, await collectPartials(run, grouping, "all", wholeTerms(grouping))),
        );
    merged.set(grouping, table);
  }

  const saved = { id: newPartialAggregatesId(), count: groupings.length };
  let results: RuleResults;
  for await (const part of run.terms.partsOf(top)) {
    const relations = new Map(part.relations);
    for (const [index, [grouping, table]] of [...merged].entries()) {
      await savePartials(run, grouping, { id: saved.id, index }, table);
      relations.set(grouping.name, `FROM ${table}`);
    }
    try {
      results = await overwrite(run, withColumnNames(run, withRelations(relations, part.sql)), saved);
    } catch (error) {
      // After any other failure the commit may have landed, and would then need the files.
      if (hasCode(error, "conflict", "constraint"))
        await discardPartialAggregates(run.target.table, saved.id, saved.count);
      throw error;
    }
  }
  return results;
}

/** The partial aggregates of the rows that a change adds, and of those that it removes. */
interface GroupChange {
  added: string;
  removed: string | undefined;
  /** No changed row reaches a group. */
  isEmpty: boolean;
}

async function groupChangeOf(run: GoldRun, grouping: Grouping, changes: Changes): Promise<GroupChange> {
  const difference = await differenceOf(run, grouping, changes);
  const added = await collectPartials(run, grouping, "added", difference.added);
  const removed =
    difference.removed.length > 0
      ? await collectPartials(run, grouping, "removed", difference.removed)
      : undefined;
  const count = await run.connection.count(removed ? `(FROM ${added} UNION ALL FROM ${removed})` : added);
  return { added, removed, isEmpty: count === 0 };
}

/** A temporary table of the stored partial aggregates, with a change applied. */
async function partialsAfter(
  run: GoldRun,
  grouping: Grouping,
  index: number,
  { added, removed }: GroupChange,
): Promise<string> {
  const { connection } = run;
  const table = await withStoredPartials(run, grouping, index, (stored) => {
    const kept = `(${stored} UNION ALL FROM ${added})`;
    return connection.materialize(
      removed ? subtractedPartials(grouping, kept, removed) : mergedPartials(grouping, kept),
    );
  });
  return removed ? recomputeInexact(run, grouping, table) : table;
}

/** Computes again the groups that a subtraction could not settle, such as one that lost its minimum. */
async function recomputeInexact(run: GoldRun, grouping: Grouping, table: string): Promise<string> {
  const { connection } = run;
  const { inexact, negative } = await connection.one<{ inexact: boolean | null; negative: boolean | null }>(
    `SELECT bool_or(${IS_INEXACT}) AS inexact, bool_or(${ROW_COUNT} < 0) AS negative FROM ${table}`,
  );
  if (negative) throw new NeedsRebuild("its partial aggregates lack rows that were removed");
  const exact = `SELECT * EXCLUDE (${IS_INEXACT}) FROM ${table} WHERE NOT ${IS_INEXACT}`;
  const sources = [`(${exact})`];
  if (inexact) {
    const groups = await connection.materialize(`FROM ${table} WHERE ${IS_INEXACT}`);
    const same = grouping.keys.map(({ name }) => `wanted.${name} IS NOT DISTINCT FROM t.${name}`);
    const isWanted = `EXISTS (SELECT 1 FROM ${groups} wanted WHERE ${same.join(" AND ") || "true"})`;
    const terms: Term[] = [];
    for (const term of wholeTerms(grouping)) terms.push(await narrowedToGroups(run, grouping, term, groups));
    sources.push(await collectPartials(run, grouping, "inexact", terms, isWanted));
  }
  return connection.materialize(mergedPartials(grouping, `(FROM ${sources.join(" UNION ALL FROM ")})`));
}

/** Leaves out the files that cannot have rows in these groups. */
async function narrowedToGroups(run: GoldRun, { keys }: Grouping, term: Term, groups: string): Promise<Term> {
  let { inputs } = term;
  for (const { name, origins } of keys) {
    for (const { source, column } of origins) {
      const files = filesOf(inputs, source);
      // Skipping rows of any other source would add rows of nulls, not only take rows away.
      if (!column || !files || !term.branch.linear.includes(source)) continue;
      const predicate = await keyRanges(run.connection, groups, [{ column, expression: name }]);
      inputs = withInput(inputs, source, { files: pruneFiles(storedOf(source).snapshot, predicate, files) });
    }
  }
  return { ...term, inputs };
}
