import type { Commit } from "../../delta/log.js";
import { type Field, findField } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { planFingerprint, type TableSpec } from "../../spec/pipeline.js";
import type { Catalog } from "../../table/catalog.js";
import type { Table } from "../../table/table.js";
import { ZORDER_PROPERTY } from "../../table/write/file-stats.js";
import type { Shape } from "../../table/write/transaction.js";
import { Transaction } from "../../table/write/transaction.js";
import type { TableName } from "../../table-name.js";
import { unknownColumn } from "../compile/binding.js";
import { commitsToFollow, type Lineage, positionOf, readLineage, writeLineage } from "./lineage.js";

/** Upstream commits that change no rows are read again at every look, until this many have gathered. */
const MOST_IDLE_COMMITS = 20;

/** The tables that a derivation reads, each at one version. */
export type Upstream = ReadonlyMap<TableName, Snapshot>;

export type Standing =
  | { kind: "current" }
  /** The commits still to follow, for each upstream table that has some. */
  | { kind: "behind"; commits: Map<TableName, Commit[]> }
  /** It must be derived afresh: it is new, its plan or an input is another, or the log no longer reaches back. */
  | { kind: "stale" };

/**
 * A table that a stage derives, as it stood when the stage looked. Open it before reading upstream:
 * then its position can only move forward, since a rival who got further conflicts with us.
 */
export class DerivedTable {
  readonly lineage: Lineage | undefined;
  private transaction: Transaction | undefined;

  static async open(catalog: Catalog, name: TableName): Promise<DerivedTable> {
    const table = catalog.table(name);
    return new DerivedTable(catalog, name, table, await table.snapshot());
  }

  private constructor(
    private readonly catalog: Catalog,
    readonly name: TableName,
    readonly table: Table,
    readonly base: Snapshot | undefined,
  ) {
    this.lineage = readLineage(base);
  }

  async standing(plan: number, upstream: Upstream): Promise<Standing> {
    if (this.lineage?.plan !== plan) return { kind: "stale" };
    const commits = new Map<TableName, Commit[]>();
    for (const [name, snapshot] of upstream) {
      const position = this.lineage.upstream.get(name);
      if (position?.identity !== positionOf(snapshot).identity) return { kind: "stale" };
      const pending = await commitsToFollow(this.catalog.table(name), position.version, snapshot.version);
      if (!pending) return { kind: "stale" };
      if (pending.length > 0) commits.set(name, pending);
    }
    return commits.size === 0 ? { kind: "current" } : { kind: "behind", commits };
  }

  /** Starts the commit that brings the table to `upstream`. */
  begin(upstream: Upstream, lineage: Omit<Lineage, "upstream">): Transaction {
    const transaction = new Transaction(this.table, this.base);
    const positions = new Map([...upstream].map(([name, snapshot]) => [name, positionOf(snapshot)]));
    writeLineage(transaction, this.base, { ...lineage, upstream: positions });
    this.transaction = transaction;
    return transaction;
  }

  /** Deletes the files of a derivation that did not commit. */
  async abandon(): Promise<void> {
    await this.transaction?.abort();
  }

  /** The table's shape as the pipeline file asks for it. */
  shape(schema: Field[], spec: TableSpec | undefined): Shape {
    if (!spec) return { schema };
    const resolve = (name: string): string => {
      const column = findField(schema, name);
      if (!column) throw unknownColumn(name, schema, spec.at);
      return column.name;
    };
    const properties = { ...spec.properties };
    if (spec.zorderBy.length > 0 || this.base?.metadata.configuration[ZORDER_PROPERTY]) {
      properties[ZORDER_PROPERTY] = JSON.stringify(spec.zorderBy.map(resolve));
    }
    return { schema, partitionColumns: spec.partitionBy.map(resolve), properties };
  }

  /** For a table whose rows are current: commits changed properties, and a position that has fallen behind. */
  async tidy(upstream: Upstream, spec: TableSpec | undefined): Promise<void> {
    const { base, lineage } = this;
    if (!base || !lineage) return;
    const { properties = {} } = this.shape(base.schema, spec && { ...spec, partitionBy: [] });
    const differs = Object.entries(properties).some(
      ([key, value]) => base.metadata.configuration[key] !== value,
    );
    const drifted = [...upstream].some(
      ([name, { version }]) => version - (lineage.upstream.get(name)?.version ?? 0) >= MOST_IDLE_COMMITS,
    );
    if (!differs && !drifted) return;
    const transaction = this.begin(upstream, lineage);
    transaction.reshape({ schema: base.schema, properties });
    await transaction.commit({ operation: differs ? "SET TBLPROPERTIES" : "STREAMING UPDATE" });
  }
}

/** Identifies one attempt: with the same plan and the same upstream versions, it would end the same way. */
export function inputsOf(plan: object, upstream: Upstream): number {
  return planFingerprint([plan, ...[...upstream.values()].map(positionOf)]);
}

/** Thrown where a change cannot be followed exactly after all. The stage then derives everything. */
export class NeedsRebuild extends Error {}
