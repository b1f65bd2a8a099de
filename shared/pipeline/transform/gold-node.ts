import type { Snapshot } from "../../delta/snapshot.js";
import type { LakeletError } from "../../errors.js";
import type { GoldSpec } from "../../spec/pipeline.js";
import type { Catalog } from "../../table/catalog.js";
import type { TableName } from "../../table-name.js";
import { attemptFingerprint, type Upstream } from "../state/derived-table.js";

/** A gold table or view, with its place among the lake's other tables. */
export interface GoldNode {
  spec: GoldSpec;
  /** The tables it reads, itself or through views. */
  tables: TableName[];
  /** The views it reads through, with their queries. */
  views: Map<TableName, string>;
  /** Where its rules put the rows they refuse, if any do. */
  quarantine: TableName | undefined;
  fingerprint: number;
  /** A fault in the pipeline files that keeps it from running. */
  problem: LakeletError | undefined;
}

/** The latest version of each table that a node reads, and the names of those that do not exist yet. */
export async function openUpstream(
  catalog: Catalog,
  { tables }: Pick<GoldNode, "tables">,
): Promise<{ upstream: Upstream; missing: TableName[] }> {
  const snapshots = await Promise.all(tables.map((name) => catalog.table(name).snapshot()));
  const upstream = new Map<TableName, Snapshot>();
  for (const [index, name] of tables.entries()) if (snapshots[index]) upstream.set(name, snapshots[index]);
  return { upstream, missing: tables.filter((name) => !upstream.has(name)) };
}

export function goldAttemptFingerprint({ spec, fingerprint }: GoldNode, upstream: Upstream): number {
  return attemptFingerprint([spec, fingerprint], upstream);
}
