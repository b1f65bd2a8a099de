import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import type { Catalog } from "../../table/catalog.js";
import {
  changesNothing,
  commitEdit,
  dependOnRows,
  type Edit,
  type EditSummary,
} from "../../table/dml/edit.js";
import type { Table } from "../../table/table.js";
import type { Transaction } from "../../table/write/transaction.js";
import { asTable } from "../bind/names.js";
import type { QueryScope } from "../bind/scope.js";
import type { Settings } from "../parse/statement.js";
import { recordsSql } from "../records.js";
import type { Outcome } from "../result.js";
import { roundingCasts } from "../syntax/differences.js";
import type { TableReference } from "../syntax/table-reference.js";

/** What a statement leaves for those that follow it. */
export interface Session extends Settings {
  /** Each one's SELECT, by its name in lower case. */
  temporaryViews?: Map<string, string>;
}

/** One attempt at one statement. */
export interface Run {
  catalog: Catalog;
  connection: Connection;
  scope: QueryScope;
  session: Session;
  warnings: string[];
}

/** Runnable SQL for one of the user's queries. */
export async function openSelect(run: Run, select: string): Promise<string> {
  const sql = await run.scope.open(select);
  run.warnings.push(...(await roundingCasts(run.connection, sql)));
  return sql;
}

/** Changes an existing table in one commit. */
export async function editTable(
  run: Run,
  name: TableReference,
  work: (edit: Edit) => Promise<EditSummary>,
): Promise<Outcome> {
  const { table, snapshot } = asTable(await run.scope.find(name));
  return writeTable(run, table, snapshot, (transaction) =>
    work({ table, snapshot, transaction, connection: run.connection }),
  );
}

export async function writeTable(
  run: Run,
  table: Table,
  snapshot: Snapshot | undefined,
  work: (transaction: Transaction) => Promise<EditSummary>,
): Promise<Outcome> {
  let changesRows = false;
  const {
    metrics,
    warnings = [],
    isEmpty,
  } = await commitEdit(table, snapshot, async (transaction) => {
    const summary = await work(transaction);
    // A statement that reads its own table is no blind append.
    for (const read of run.scope.reads) {
      if (snapshot && !read.isPast && read.table === table)
        dependOnRows({ transaction, snapshot }, read.predicate);
    }
    changesRows = !changesNothing({ transaction, snapshot });
    return summary;
  });
  if (isEmpty) return { metrics, warnings };
  return {
    metrics,
    warnings: [...warnings, ...(changesRows ? derivedWarning(table, snapshot) : [])],
    changed: [table],
  };
}

export function derivedWarning(table: Table, snapshot: Snapshot | undefined): string[] {
  const inputs = snapshot && table.hooks.upstreamOf(snapshot);
  if (!inputs) return [];
  const upstream = inputs.join(", ") || "its pipeline file";
  return [
    `${table.name} is derived from ${upstream}: this change lasts only until those rows are derived again`,
  ];
}

/** An outcome whose one row is these counts. */
export function withCounts(outcome: Outcome, counts: Record<string, number | undefined>): Outcome {
  const types = Object.fromEntries(Object.keys(counts).map((name) => [name, "BIGINT"]));
  return { ...outcome, sql: recordsSql(types, [counts]) };
}
