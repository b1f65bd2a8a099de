import type { AddFile } from "../../delta/actions.js";
import { type Field, findField, sameType } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { identifiers } from "../../engine/fragments.js";
import type { RowCounts } from "../../ledger/records.js";
import { ROW_IDENTITY } from "../../spec/metadata-columns.js";
import type { TableSpec } from "../../spec/pipeline.js";
import { deleteWhere } from "../../table/dml/row-changes.js";
import { keyRanges, pruneFiles } from "../../table/scan/prune.js";
import { fileGroups, withScan } from "../../table/scan/scan.js";
import type { Transaction } from "../../table/write/transaction.js";
import { type DerivedTable, NeedsRebuild } from "../state/derived-table.js";
import { filesOfSources, fromSources } from "../state/sources.js";
import type { Change } from "./change.js";

const IDENTITY = identifiers(ROW_IDENTITY.map(({ name }) => name));

/** One of the tables that clean writes, during one commit. */
export class Output {
  /** A temporary table of the identities of rows that a newer row has displaced. */
  private displaced: string | undefined;

  constructor(
    private readonly target: DerivedTable,
    private readonly transaction: Transaction,
    private readonly change: Change,
    { schema, spec }: { schema: Field[]; spec?: TableSpec | undefined },
  ) {
    const stored = change.before ? target.base?.schema : undefined;
    transaction.reshape(target.shape(stored ? extend(stored, schema, change) : schema, spec));
    if (!change.before) transaction.removeAll();
  }

  async insert(connection: Connection, query: string): Promise<void> {
    await this.transaction.insert(connection, query);
  }

  /** Notes rows to delete. It must be called on the connection that later commits. */
  async displace(connection: Connection, relation: string): Promise<void> {
    const rows = `SELECT ${IDENTITY} FROM ${relation}`;
    if (this.displaced) await connection.run(`INSERT INTO ${this.displaced} ${rows}`);
    else this.displaced = await connection.materialize(rows);
  }

  /** Deletes what was derived from changed uploads, and the displaced rows. */
  async deleteOutdated(connection: Connection): Promise<void> {
    const { base } = this.target;
    if (!base || !this.change.before) return;
    const files = new Set(filesOfSources(base, this.change.dirty));
    const conditions = [fromSources(this.change.dirty)];
    if (this.displaced && (await connection.count(this.displaced)) > 0) {
      const same = ROW_IDENTITY.map(({ name }) => `gone.${name} IS NOT DISTINCT FROM t.${name}`).join(
        " AND ",
      );
      const isDisplaced = `EXISTS (SELECT 1 FROM ${this.displaced} gone WHERE ${same})`;
      for (const file of await this.locate(connection, base, this.displaced, isDisplaced)) files.add(file);
      conditions.push(isDisplaced);
    }
    if (files.size > 0) await deleteWhere(this.transaction, connection, [...files], conditions.join(" OR "));
  }

  commit(counts: RowCounts): Promise<Snapshot> {
    return this.transaction.commit({
      operation: "WRITE",
      parameters: { mode: this.change.before ? "Append" : "Overwrite" },
      metrics: {
        numSourceRows: counts.bronze,
        numSilverRows: counts.silver,
        numFilteredRows: counts.filtered,
        numDuplicateRows: counts.duplicates,
        numDroppedRows: counts.dropped,
        numQuarantinedRows: counts.quarantined,
      },
      lakelet: { counts },
    });
  }

  /** Each displaced row must be there exactly once. Edits by SQL can break that, and a rebuild mends it. */
  private async locate(
    connection: Connection,
    base: Snapshot,
    displaced: string,
    isDisplaced: string,
  ): Promise<AddFile[]> {
    const { table } = this.target;
    const keys = ROW_IDENTITY.map((column) => ({ column, expression: column.name }));
    const candidates = pruneFiles(base, await keyRanges(connection, displaced, keys));
    let found = 0;
    for (const files of fileGroups(table, candidates)) {
      found += await withScan(
        table,
        base,
        { files, columns: keys.map(({ expression }) => expression) },
        (rows) => connection.count(`(${rows}) t WHERE ${isDisplaced}`),
      );
    }
    if (found !== (await connection.count(displaced))) throw new NeedsRebuild(`${table.name} was edited`);
    return candidates;
  }
}

/** The derived columns, then any that someone added to the table. */
function extend(stored: readonly Field[], derived: Field[], change: Change): Field[] {
  for (const { name, type } of derived) {
    const column = findField(stored, name);
    if (column ? !sameType(column.type, type) : !change.addsColumns)
      throw new NeedsRebuild(`${name} has changed`);
  }
  return [...derived, ...stored.filter(({ name }) => !findField(derived, name))];
}
