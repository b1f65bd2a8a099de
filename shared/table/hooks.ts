import type { Snapshot } from "../delta/snapshot.js";
import type { Connection } from "../engine/connection.js";
import type { ObjectInfo } from "../storage/store.js";
import type { TableName } from "../table-name.js";
import type { Catalog } from "./catalog.js";
import type { Table } from "./table.js";
import type { Transaction } from "./write/transaction.js";

/**
 * Pipelines keep state in and beside their tables, which statements and maintenance must respect. This
 * layer knows none of it, and asks through these hooks. `pipeline/state/` implements them.
 */
export interface TableHooks {
  /** The `appId` under which OPTIMIZE records its runs. */
  readonly optimizeAppId: string;
  /** The tables that this one is derived from. Undefined if no stage derives it. */
  upstreamOf(snapshot: Snapshot): TableName[] | undefined;
  /** Adds to a statement's transaction the state that has to change with its rows. */
  beforeCommit(transaction: Transaction, statement: StatementFacts): Promise<StateUpdate>;
  /** The derived table that lags furthest behind this one, if any lags. */
  slowestReader(catalog: Catalog, name: TableName): Promise<LaggingReader | undefined>;
  /** The sidecar files in a listing of the table's folder that `snapshot` does not use. */
  unusedSidecars(table: Table, snapshot: Snapshot, listed: readonly ObjectInfo[]): UnusedObject[];
}

export interface LaggingReader {
  name: TableName;
  /** The oldest version that it still needs. */
  version: number;
}

export interface StatementFacts {
  /** As the table's history will name it. */
  operation: string;
  deleteFilter?: DeleteFilter;
}

/** The WHERE clause of a DELETE. */
export interface DeleteFilter {
  /** It has the views that the condition's subqueries read. */
  connection: Connection;
  alias: string;
  /** The table's columns that the condition reads. */
  columns: readonly string[];
  /** Undefined selects every row. */
  condition: string | undefined;
}

export interface StateUpdate {
  /** The transaction must be committed, even if the statement changed no row. */
  changed: boolean;
  /** JSON, kept in `commitInfo.lakelet`. */
  commitInfo?: unknown;
  warnings: string[];
}

export interface UnusedObject extends ObjectInfo {
  /** When the table stopped using it. Undefined if a write that is still running may be about to use it. */
  lastUsed: number | undefined;
}
