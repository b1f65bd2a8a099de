import { isDeepStrictEqual } from "node:util";
import type { Commit } from "../../delta/log.js";
import { type Field, findField } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { planFingerprint, type TableSpec } from "../../spec/pipeline.js";
import type { Catalog } from "../../table/catalog.js";
import type { Table } from "../../table/table.js";
import { ZORDER_PROPERTY } from "../../table/write/file-stats.js";
import type { MetadataUpdate } from "../../table/write/transaction.js";
import { Transaction } from "../../table/write/transaction.js";
import type { TableName } from "../../table-name.js";
import { DEFINITION_CHANGED, inputRebuilt } from "../rebuild-reason.js";
import { unknownColumn } from "../unknown-column.js";
import { markRebuilt, pendingCommits, whyRebuilt } from "./commit-info.js";
import { type Lineage, positionOf, readLineage, writeLineage } from "./lineage.js";

/** Upstream commits that change no rows are read again at every refresh, until there are this many. */
const MAX_IDLE_COMMITS = 20;

/** What `cluster_by` last asked for. Without the key, clustering ends only if the pipeline file began it. */
const CLUSTER_PROPERTY = "lakelet.clusterBy";

/** The tables that a derived table reads, each at one version. */
export type Upstream = ReadonlyMap<TableName, Snapshot>;

export type Freshness =
  | { kind: "current" }
  /** The commits still to apply, for each upstream table that has some. */
  | { kind: "behind"; commits: Map<TableName, Commit[]> }
  /** It must be computed in full. A table that does not exist yet needs no reason. */
  | { kind: "stale"; reason?: string | undefined };

/** For `lakelet rebuild`, which says so itself. */
export const REQUESTED_REBUILD: Freshness = { kind: "stale" };

/**
 * A table that a stage derives, as it was when the stage opened it. Open it before reading upstream: its
 * position can then only move forward, since a concurrent refresh that got further conflicts with ours.
 */
export class DerivedTable {
  readonly lineage: Lineage | undefined;
  /** Set while it is being rebuilt for a changed pipeline file. Its history will give this reason. */
  rebuiltBecause?: string | undefined;
  private transaction: Transaction | undefined;

  static async open(catalog: Catalog, name: TableName): Promise<DerivedTable> {
    const table = catalog.table(name);
    return new DerivedTable(catalog, name, table, await table.snapshot());
  }

  /** For reports only: see `DeltaLog.lastSeen`. */
  static lastSeen(catalog: Catalog, name: TableName): DerivedTable {
    const table = catalog.table(name);
    return new DerivedTable(catalog, name, table, table.log.lastSeen);
  }

  private constructor(
    private readonly catalog: Catalog,
    readonly name: TableName,
    readonly table: Table,
    readonly base: Snapshot | undefined,
  ) {
    this.lineage = readLineage(base);
  }

  async freshness(plan: number, upstream: Upstream): Promise<Freshness> {
    const { lineage } = this;
    if (!this.base) return { kind: "stale" };
    if (!lineage) return { kind: "stale", reason: "it has no record of what it was derived from" };
    if (lineage.plan !== plan) return { kind: "stale", reason: DEFINITION_CHANGED };
    const commits = new Map<TableName, Commit[]>();
    for (const [name, snapshot] of upstream) {
      const position = lineage.upstream.get(name);
      if (position?.identity !== positionOf(snapshot).identity)
        return {
          kind: "stale",
          reason: `it has no position in ${name}, which may have been dropped and made again`,
        };
      const pending = await pendingCommits(this.catalog.table(name), position.version, snapshot.version);
      if (!pending)
        return { kind: "stale", reason: `the log of ${name} no longer has version ${position.version + 1}` };
      if (pending.some(({ info }) => whyRebuilt(info))) return { kind: "stale", reason: inputRebuilt(name) };
      if (pending.length > 0) commits.set(name, pending);
    }
    return commits.size === 0 ? { kind: "current" } : { kind: "behind", commits };
  }

  /** Starts the commit that brings the table to `upstream`. */
  begin(upstream: Upstream, lineage: Omit<Lineage, "upstream">): Transaction {
    const transaction = new Transaction(this.table, this.base);
    const positions = new Map([...upstream].map(([name, snapshot]) => [name, positionOf(snapshot)]));
    writeLineage(transaction, { ...lineage, upstream: positions });
    if (this.base && this.rebuiltBecause) markRebuilt(transaction, this.rebuiltBecause);
    this.transaction = transaction;
    return transaction;
  }

  /** Deletes the files of a refresh that did not commit. */
  async abort(): Promise<void> {
    await this.transaction?.abort();
  }

  /** The table's columns, layout and properties, as the pipeline file asks for them. */
  definition(schema: Field[], spec: TableSpec | undefined): MetadataUpdate {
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
    const clustering = (spec.clusterBy ?? []).map(resolve);
    const setsClustering =
      spec.clusterBy !== undefined || (this.base?.metadata.configuration[CLUSTER_PROPERTY] ?? "[]") !== "[]";
    if (setsClustering) properties[CLUSTER_PROPERTY] = JSON.stringify(clustering);
    const clusterBy = setsClustering ? clustering.map((name) => [name]) : undefined;
    return { schema, partitionColumns: spec.partitionBy.map(resolve), properties, clusterBy };
  }

  /** For a table whose rows are current: commits changed properties, and moves its position past idle commits. */
  async syncMetadata(upstream: Upstream, spec: TableSpec | undefined): Promise<void> {
    const { base, lineage } = this;
    if (!base || !lineage) return;
    const { properties = {}, clusterBy } = this.definition(base.schema, spec && { ...spec, partitionBy: [] });
    const differs =
      Object.entries(properties).some(([key, value]) => base.metadata.configuration[key] !== value) ||
      (clusterBy !== undefined && !isDeepStrictEqual(clusterBy, base.clusterBy ?? []));
    const hasIdleCommits = [...upstream].some(
      ([name, { version }]) => version - (lineage.upstream.get(name)?.version ?? 0) >= MAX_IDLE_COMMITS,
    );
    if (!differs && !hasIdleCommits) return;
    const transaction = this.begin(upstream, lineage);
    transaction.updateMetadata({ schema: base.schema, properties, clusterBy });
    await transaction.commit({ operation: differs ? "SET TBLPROPERTIES" : "STREAMING UPDATE" });
  }
}

/** Identifies one attempt: with the same plan and the same upstream versions, it would end the same way. */
export function attemptFingerprint(plan: object, upstream: Upstream): number {
  return planFingerprint([plan, ...[...upstream.values()].map(positionOf)]);
}
