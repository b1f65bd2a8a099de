import type { AddFile } from "../../delta/actions.js";
import type { Connection } from "../../engine/connection.js";
import { bracketed, identifiers } from "../../engine/fragments.js";
import { storedOf, withRelations } from "../../sql/decompose/block.js";
import type { Term, TermRunner } from "../../sql/stream/term.js";
import type { Transaction } from "../../table/write/transaction.js";
import type { StageContext } from "../context.js";
import type { AggregatedFiles } from "../precomputed.js";
import { filesOf, type LoopOptions, type Parts, type PrecomputedPart } from "../resume/parts.js";
import type { DerivedTable } from "../state/derived-table.js";
import type { GoldNode } from "./gold-node.js";
import type { GoldPlan } from "./gold-plan.js";

/** What it takes to run the terms of a gold table's query. */
export interface TermRun {
  context: StageContext;
  connection: Connection;
  parts: Parts;
  terms: TermRunner;
  node: GoldNode;
}

/** One attempt to bring a gold table up to date. */
export interface GoldRun extends GoldPlan, TermRun {
  target: DerivedTable;
  /** The table for the rows that its rules refuse. */
  quarantine: DerivedTable | undefined;
}

/** How the parts of some terms are kept in a table. */
export interface CollectedShape {
  /** A query with the table's columns. */
  empty: string;
  /** What is kept of a part's rows. */
  select(rows: string): string;
  /** A query that says the same as a table of such rows, in fewer. */
  merge?: ((table: string) => string) | undefined;
  /** What `select` has already made of some files of a term. */
  precomputed?(term: Term): AggregatedFiles[];
}

const ONE_ITEM = { groups: [["all"]], keyOf: String, bytesOf: () => 0 };

/** Calls `work` with a query for each part of a term that no earlier invocation has done under this name. */
export async function forEachPart(
  { context, node, parts, terms }: TermRun,
  name: string,
  term: Term,
  options: LoopOptions,
  work: (rows: string) => Promise<unknown>,
  precomputed: readonly PrecomputedPart<null>[] = [],
): Promise<void> {
  const prepared = await terms.prepare(term);
  if (!prepared) return;
  const run = async (files: readonly AddFile[]): Promise<null> => {
    for await (const { relations, sql } of prepared.parts(files)) await work(withRelations(relations, sql));
    return null;
  };
  if (!prepared.driver) {
    await parts.forEach(name, ONE_ITEM, options, () => run([]));
    return;
  }
  const { source, files } = prepared.driver;
  const { table, snapshot } = storedOf(source);
  const items = filesOf(table, snapshot, files);
  const runGroup = (group: readonly AddFile[]): Promise<null> => {
    const index = items.groups.findIndex((each) => group.some((file) => each.includes(file)));
    if (items.groups.length > 1)
      context.report.progress(`${node.spec.table}: part ${index + 1} of ${items.groups.length}`);
    return run(group);
  };
  await parts.forEach(`${name} of ${source.id}`, items, options, runGroup, precomputed);
}

/** Collects the rows of some terms, and returns a relation that has them all. */
export async function collectTerms(
  run: TermRun,
  name: string,
  terms: readonly Term[],
  { empty, select, merge, precomputed }: CollectedShape,
): Promise<string> {
  const tables: string[] = [];
  for (const [index, term] of terms.entries()) {
    const rows = await run.parts.table(run.connection, empty);
    const insert = async (query: string): Promise<null> => {
      await run.connection.run(`INSERT INTO ${rows} ${query}`);
      return null;
    };
    const early = precomputed?.(term).map(({ keys, partials }) => ({
      keys,
      use: () => insert(`FROM ${partials}`),
    }));
    await forEachPart(run, `${name} ${index}`, term, { rows, merge }, (part) => insert(select(part)), early);
    tables.push(`FROM ${rows}`);
  }
  return `(${tables.join(" UNION ALL ") || `FROM (${empty}) LIMIT 0`})`;
}

/** Starts the commit of the gold table, or of its quarantine. */
export function beginRefresh(run: GoldRun, table: DerivedTable, partialAggregates?: number): Transaction {
  const { spec, fingerprint } = run.node;
  const refreshedAt = spec.every && run.context.clock.now();
  return table.begin(run.upstream, { plan: fingerprint, stopped: new Set(), partialAggregates, refreshedAt });
}

/** Rewriting a query changes the names that DuckDB makes up for its columns. */
export function withColumnNames({ schema }: GoldRun, query: string): string {
  return `SELECT * FROM ${bracketed(query)} t(${identifiers(schema.map(({ name }) => name))})`;
}
