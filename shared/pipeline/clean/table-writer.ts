import type { AddFile } from "../../delta/actions.js";
import { type Field, findField, sameType } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { identifiers, literal } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import type { RowCounts } from "../../ledger/records.js";
import { QUARANTINE_COLUMNS, ROW_IDENTITY } from "../../spec/metadata-columns.js";
import type { TableSpec } from "../../spec/pipeline.js";
import { deleteWhere } from "../../table/dml/row-changes.js";
import { keyRanges, pruneFiles } from "../../table/scan/prune.js";
import { fileGroups, withScan } from "../../table/scan/scan.js";
import type { Transaction } from "../../table/write/transaction.js";
import type { CompiledQuery } from "../compile/compile.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import type { DerivedTable } from "../state/derived-table.js";
import { QUALITY_SCHEMA } from "../state/quality-counts.js";
import { filesOfSources, fromSources } from "../state/sources.js";
import type { BronzeChange } from "./change.js";
import type { CleanLayer, CleanSettings } from "./targets.js";

const IDENTITY = identifiers(ROW_IDENTITY.map(({ name }) => name));

/** The columns of the table that notes the rows whose result a newer row has changed. */
export const RETRACTED_ROWS = `SELECT '' AS target, ${ROW_IDENTITY.map(({ name, type }) => `NULL::${engineType(type)} AS ${name}`).join(", ")}`;

export type TableWriters = Map<CleanLayer, TableWriter>;

/** Begins a commit to each of the tables. */
export function openWriters(
  {
    settings,
    bronze,
    targets,
  }: { settings: CleanSettings; bronze: Snapshot; targets: ReadonlyMap<CleanLayer, DerivedTable> },
  compiled: CompiledQuery,
  change: BronzeChange,
  { stopped = new Set(), retracted }: { stopped?: Set<string>; retracted?: string | undefined } = {},
): TableWriters {
  const definitions = {
    silver: { schema: compiled.schema, spec: settings.spec },
    quarantine: { schema: [...compiled.schema, ...QUARANTINE_COLUMNS] },
    quality: { schema: QUALITY_SCHEMA },
  };
  const writers: TableWriters = new Map();
  for (const [layer, target] of targets) {
    const transaction = target.begin(new Map([[settings.bronze, bronze]]), {
      plan: settings.fingerprint,
      stopped,
    });
    writers.set(layer, new TableWriter(target, transaction, change, retracted, definitions[layer]));
  }
  return writers;
}

/** One of the tables that clean writes, during one commit. */
export class TableWriter {
  constructor(
    private readonly target: DerivedTable,
    readonly transaction: Transaction,
    private readonly change: BronzeChange,
    /** A table of `RETRACTED_ROWS`, which the writers share. Absent if the change can retract none. */
    private readonly retracted: string | undefined,
    { schema, spec }: { schema: Field[]; spec?: TableSpec | undefined },
  ) {
    const stored = change.before ? target.base?.schema : undefined;
    transaction.updateMetadata(target.definition(stored ? extend(stored, schema, change) : schema, spec));
    if (!change.before) transaction.removeAll();
  }

  async insert(connection: Connection, query: string): Promise<void> {
    await this.transaction.insert(connection, query);
  }

  /** Notes rows to delete. */
  async retract(connection: Connection, relation: string): Promise<void> {
    if (this.retracted)
      await connection.run(
        `INSERT INTO ${this.retracted} SELECT ${literal(this.target.name)}, ${IDENTITY} FROM ${relation}`,
      );
  }

  /** Deletes what was derived from changed uploads, and the retracted rows. */
  async deleteOutdated(connection: Connection): Promise<void> {
    const { base } = this.target;
    if (!base || !this.change.before) return;
    const files = new Set(filesOfSources(base, this.change.dirty));
    const conditions = [fromSources(this.change.dirty)];
    const retracted = `(SELECT ${IDENTITY} FROM ${this.retracted} WHERE target = ${literal(this.target.name)})`;
    if (this.retracted && (await connection.count(retracted)) > 0) {
      const same = ROW_IDENTITY.map(({ name }) => `gone.${name} IS NOT DISTINCT FROM t.${name}`).join(
        " AND ",
      );
      const isRetracted = `EXISTS (SELECT 1 FROM ${retracted} gone WHERE ${same})`;
      for (const file of await this.locate(connection, base, retracted, isRetracted)) files.add(file);
      conditions.push(isRetracted);
    }
    if (files.size > 0) await deleteWhere(this.transaction, connection, [...files], conditions.join(" OR "));
  }

  commit(counts: RowCounts, { withSilver }: CleanSettings): Promise<Snapshot> {
    return this.transaction.commit({
      operation: "WRITE",
      parameters: { mode: this.change.before ? "Append" : "Overwrite" },
      metrics: {
        numSourceRows: counts.bronze,
        ...(withSilver && { numSilverRows: counts.silver }),
        numFilteredRows: counts.filtered,
        numDuplicateRows: counts.duplicates,
        numDroppedRows: counts.dropped,
        numQuarantinedRows: counts.quarantined,
      },
      lakelet: { counts },
    });
  }

  /** Each retracted row must be there exactly once. Edits by SQL can break that, and a rebuild repairs it. */
  private async locate(
    connection: Connection,
    base: Snapshot,
    retracted: string,
    isRetracted: string,
  ): Promise<AddFile[]> {
    const { table } = this.target;
    const keys = ROW_IDENTITY.map((column) => ({ column, expression: column.name }));
    const candidates = pruneFiles(base, await keyRanges(connection, retracted, keys));
    let found = 0;
    for (const files of fileGroups(table, candidates)) {
      found += await withScan(
        table,
        base,
        { files, columns: keys.map(({ expression }) => expression) },
        (rows) => connection.count(`(${rows}) t WHERE ${isRetracted}`),
      );
    }
    if (found !== (await connection.count(retracted)))
      throw new NeedsRebuild(`rows of ${table.name} or of its bronze table were added or edited by SQL`);
    return candidates;
  }
}

/** The derived columns, then any that someone added to the table. */
function extend(stored: readonly Field[], derived: Field[], change: BronzeChange): Field[] {
  for (const { name, type } of derived) {
    const column = findField(stored, name);
    if (column ? !sameType(column.type, type) : !change.addsColumns)
      throw new NeedsRebuild(`its column "${name}" has changed`);
  }
  return [...derived, ...stored.filter(({ name }) => !findField(derived, name))];
}
