import type { Clock } from "../../shared/clock.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import type { ObjectStore } from "../../shared/storage/store.js";
import { deleteWhere as deleteFromFiles } from "../../shared/table/dml/row-changes.js";
import { type ScanOptions, withScan } from "../../shared/table/scan/scan.js";
import type { Table } from "../../shared/table/table.js";
import { type MetadataUpdate, Transaction } from "../../shared/table/write/transaction.js";
import { testCatalog } from "../support/catalog.js";
import { engine } from "../support/engine.js";

export { engine };

/** Moves only when told to, or slept on. */
export class TestClock implements Clock {
  time = Date.UTC(2030, 0, 1);

  now() {
    return this.time;
  }

  async sleep(milliseconds: number) {
    this.time += Math.ceil(milliseconds);
  }
}

export function newTable(store?: ObjectStore, tableEngine = engine) {
  const clock = new TestClock();
  const warnings: string[] = [];
  const catalog = testCatalog(store ?? new MemoryStore(clock), tableEngine, clock, warnings);
  return { catalog, clock, warnings, store: catalog.store, table: catalog.table("bronze.t") };
}

/** A new handle on the same table, with nothing cached, as another process has. */
export function reopen(table: Table) {
  return testCatalog(table.store, table.engine, table.clock).table(table.name);
}

/** A transaction that has written the query's rows. It takes the query's columns if the table is new. */
export async function begin(table: Table, query?: string, definition: Partial<MetadataUpdate> = {}) {
  const base = await table.snapshot();
  const transaction = new Transaction(table, base);
  await table.engine.withConnection(async (connection) => {
    const schema = definition.schema ?? base?.schema ?? (await connection.describe(query ?? ""));
    transaction.updateMetadata({ ...definition, schema });
    if (query) await transaction.insert(connection, query);
  });
  return transaction;
}

export async function append(table: Table, query?: string, definition: Partial<MetadataUpdate> = {}) {
  return (await begin(table, query, definition)).commit({ operation: "WRITE" });
}

/** Runs SQL over the table, which is called `t`. */
export async function select(
  table: Table,
  sql = "FROM t ORDER BY ALL",
  options: ScanOptions & { version?: number } = {},
) {
  const snapshot = await (options.version === undefined
    ? table.existing()
    : table.snapshotAt(options.version));
  return withScan(table, snapshot, options, (rows) =>
    table.engine.withConnection(async ({ raw }) =>
      (await raw.runAndReadAll(`WITH t AS (${rows}) ${sql}`)).getRowObjectsJson(),
    ),
  );
}

export async function ids(table: Table, version?: number) {
  return (await select(table, "SELECT id FROM t ORDER BY id", { version })).map(({ id }) => Number(id));
}

/** Deletes from the table's files and from those that the transaction has added. */
export async function deleteWhere(transaction: Transaction, condition: string) {
  const candidates = [...(transaction.base?.files ?? []), ...transaction.added];
  return transaction.table.engine.withConnection((connection) =>
    deleteFromFiles(transaction, connection, candidates, condition),
  );
}
