import { fileKey } from "../../delta/actions.js";
import { withoutRows, withRelations } from "../../sql/decompose/block.js";
import { type Grouping, magnitudeColumn, nullRow, ROW_COUNT } from "../../sql/decompose/grouping.js";
import { mergedPartials } from "../../sql/stream/partials.js";
import { type Term, TermRunner, wholeTerms } from "../../sql/stream/term.js";
import type { FilePart } from "../../table/scan/changed-rows.js";
import type { TableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import type { AggregatedFiles, NewFiles } from "../precomputed.js";
import type { Parts } from "../resume/parts.js";
import type { GoldNode } from "./gold-node.js";
import { planGold } from "./gold-plan.js";
import { collectTerms, type TermRun } from "./gold-run.js";

/** A relation with the partial aggregates of some terms, several rows for a group. `filter` sees each as `t`. */
export function collectPartials(
  run: TermRun,
  grouping: Grouping,
  rows: "all" | "added" | "removed" | "inexact",
  terms: readonly Term[],
  filter = "true",
): Promise<string> {
  const magnitudes = new Set(grouping.parts.map(({ name }) => magnitudeColumn(name)));
  const list = [...grouping.types.keys()].map((name) =>
    magnitudes.has(name) && rows !== "removed" ? "0" : name,
  );
  const mayBePrecomputed = rows === "all" || rows === "added";
  return collectTerms(run, `${grouping.name} ${rows}`, terms, {
    empty: nullRow(grouping.types),
    select: (part) => `SELECT ${list.join(", ")} FROM (${part}) t WHERE ${ROW_COUNT} > 0 AND ${filter}`,
    merge: (table) => mergedPartials(grouping, table),
    precomputed: (term) =>
      mayBePrecomputed && readsWholeFiles(term)
        ? (run.context.precomputed?.aggregated ?? []).filter(({ query }) => query === queryOf(grouping, term))
        : [],
  });
}

/** The partial aggregates of new files, for a gold table that reads no other table. `parts` holds the rows. */
export function precomputePartials(
  context: StageContext,
  node: GoldNode,
  { table, snapshot, files }: NewFiles & { table: TableName },
  parts: Parts,
): Promise<AggregatedFiles[]> {
  return context.catalog.engine.withConnection(async (connection) => {
    const plan = await planGold(context.catalog, connection, node, new Map([[table, snapshot]]));
    if (plan.strategy.kind !== "groups") return [];
    const run = { context, connection, node, parts, terms: new TermRunner(connection) };
    const results: AggregatedFiles[] = [];
    for (const grouping of plan.strategy.groupings) {
      const [whole, ...others] = wholeTerms(grouping);
      const [source] = whole?.branch.linear ?? [];
      if (!whole || !source || others.length > 0 || !readsWholeFiles(whole)) continue;
      const term = { ...whole, inputs: new Map([[source, { files }]]) };
      const partials = await collectPartials(run, grouping, "added", [term]);
      const rows = await connection.count(partials);
      results.push({ query: queryOf(grouping, term), keys: files.map(fileKey), partials, rows });
    }
    return results;
  });
}

/** Only then does each file's share of the result depend on nothing but that file. */
function readsWholeFiles({ inputs }: Term): boolean {
  const [input, ...others] = inputs.values();
  if (!input || others.length > 0 || !("files" in input)) return false;
  return input.filter === undefined && input.files.every((file: FilePart) => !file.positions);
}

/** All that decides a term's partial aggregates, but for its files. */
function queryOf(grouping: Grouping, { block, branch }: Term): string {
  return `${nullRow(grouping.types)} ${withRelations(withoutRows(block.sources), branch.sql)}`;
}
