import type { Commit } from "../../delta/log.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { hasCode } from "../../errors.js";
import { fingerprint } from "../../hash.js";
import type { Catalog } from "../../table/catalog.js";
import type { Table } from "../../table/table.js";
import type { Transaction } from "../../table/write/transaction.js";
import { layerOf, parseTableName, type TableName } from "../../table-name.js";

/** What a derived table was made from. It is committed with the rows, as `txn` actions. */
export interface Lineage {
  /** The fingerprint of the steps or query. */
  plan: number;
  upstream: ReadonlyMap<TableName, Position>;
  /** The uploads that a rule has stopped: see `Deliveries` in the clean stage. */
  stopped: ReadonlySet<string>;
  /** Names the file of partial aggregates that belongs to this version, if there is one. */
  state?: number | undefined;
}

export interface Position {
  version: number;
  /** Tells a table from one that was dropped and made again under its name. */
  identity: number;
}

/**
 * Spark commits one `txn` at a time, so its rebuild states the lineage in this table property. The
 * property counts until a commit of ours acknowledges it.
 */
const HANDOVER_PROPERTY = "lakelet.rebuilt";

interface Handover {
  /** Milliseconds since the epoch. */
  at: number;
  plan: number;
  upstream: Record<string, { id: string; version: number }>;
  stopped?: string[];
  state?: number;
}

const PLAN = "lakelet:plan";
const STATE = "lakelet:state";
const HANDOVER = "lakelet:handover";
const UPSTREAM = "lakelet:upstream:";
const IDENTITY = "lakelet:upstream-id:";
const STOPPED = "lakelet:stopped:";
/** The log has no way to delete a `txn`, so one that no longer applies gets this version. */
export const RETIRED = -1;

/** The live `txn` versions whose ids start with a prefix, keyed by the rest of the id. */
export function txnsUnder(snapshot: Snapshot | undefined, prefix: string): Map<string, number> {
  const found = new Map<string, number>();
  for (const [appId, { version }] of snapshot?.txns ?? []) {
    if (appId.startsWith(prefix) && version !== RETIRED) found.set(appId.slice(prefix.length), version);
  }
  return found;
}

export function positionOf(upstream: Snapshot): Position {
  return { version: upstream.version, identity: fingerprint(upstream.metadata.id) };
}

/** Undefined for a table that no stage derives. */
export function readLineage(snapshot: Snapshot | undefined): Lineage | undefined {
  const handover = pendingHandover(snapshot);
  if (handover) {
    const upstream = Object.entries(handover.upstream).map(
      ([name, { id, version }]) => [parseTableName(name), { version, identity: fingerprint(id) }] as const,
    );
    const { plan, stopped, state } = handover;
    return { plan, upstream: new Map(upstream), stopped: new Set(stopped), state };
  }
  const plan = snapshot?.txns.get(PLAN)?.version;
  if (plan === undefined) return undefined;
  const upstream = [...txnsUnder(snapshot, UPSTREAM)].map(
    ([name, version]) =>
      [
        parseTableName(name),
        { version, identity: snapshot?.txns.get(IDENTITY + name)?.version ?? 0 },
      ] as const,
  );
  const stopped = new Set(txnsUnder(snapshot, STOPPED).keys());
  return { plan, upstream: new Map(upstream), stopped, state: txnsUnder(snapshot, STATE).get("") };
}

export function writeLineage(transaction: Transaction, base: Snapshot | undefined, lineage: Lineage): void {
  const wanted = new Map<string, number>();
  for (const prefix of [UPSTREAM, STOPPED, STATE]) {
    for (const key of txnsUnder(base, prefix).keys()) wanted.set(prefix + key, RETIRED);
  }
  for (const [name, { version, identity }] of lineage.upstream) {
    wanted.set(UPSTREAM + name, version).set(IDENTITY + name, identity);
  }
  for (const delivery of lineage.stopped) wanted.set(STOPPED + delivery, 1);
  if (lineage.state !== undefined) wanted.set(STATE, lineage.state);
  const handover = pendingHandover(base);
  if (handover) wanted.set(HANDOVER, handover.at);

  for (const [appId, version] of wanted) {
    if (base?.txns.get(appId)?.version !== version) transaction.setTxn(appId, version);
  }
  // Written every time, so that any two derivations from the same base conflict.
  transaction.setTxn(PLAN, lineage.plan);
}

function pendingHandover(snapshot: Snapshot | undefined): Handover | undefined {
  const text = snapshot?.metadata.configuration[HANDOVER_PROPERTY];
  if (!text) return undefined;
  const handover = JSON.parse(text) as Handover;
  return handover.at > (snapshot.txns.get(HANDOVER)?.version ?? 0) ? handover : undefined;
}

const KEEPS_COLUMNS = /^((SET|UNSET) TBLPROPERTIES|(ADD|DROP) CONSTRAINT)$/;

/** Whether a commit may have changed the table's columns. */
export function mayReshape({ metadata, info }: Commit): boolean {
  return metadata !== undefined && !KEEPS_COLUMNS.test(info?.operation ?? "");
}

/** False for compaction and bookkeeping. A load counts even if all its rows were malformed. */
export function affectsDownstream(commit: Commit): boolean {
  return (
    mayReshape(commit) ||
    commit.adds.some((file) => file.dataChange) ||
    commit.removes.some((file) => file.dataChange) ||
    loadedFiles(commit).length > 0
  );
}

/** One upload in the `commitInfo` of the bronze commit that loaded it. */
export interface LoadedFile {
  path: string;
  /** What it did to the rows loaded before under its path. False for a new path. */
  reloaded: "replace" | "append" | false;
  read: number;
  bronze: number;
  malformed: number;
}

export function loadedFiles(commit: Commit): LoadedFile[] {
  return (commit.info?.lakelet as { loaded?: LoadedFile[] } | undefined)?.loaded ?? [];
}

/**
 * The commits after a version, from the first that a derived table must follow. Undefined when the
 * log no longer reaches back that far.
 */
export async function commitsToFollow(
  table: Table,
  after: number,
  latest: number,
): Promise<Commit[] | undefined> {
  if (after >= latest) return after === latest ? [] : undefined;
  try {
    const commits = await table.commits(after + 1, latest);
    const first = commits.findIndex(affectsDownstream);
    return first < 0 ? [] : commits.slice(first);
  } catch (error) {
    if (hasCode(error, "not-found")) return undefined;
    throw error;
  }
}

/** The oldest version that a lagging derived table still has to read, if any table lags. */
export async function oldestNeededVersion(catalog: Catalog, input: TableName): Promise<number | undefined> {
  const table = catalog.table(input);
  const latest = await table.snapshot();
  if (!latest) return undefined;
  let oldest: number | undefined;
  for (const name of await catalog.tableNames()) {
    if (layerOf(name) === "bronze" || name === input) continue;
    const position = readLineage(await catalog.table(name).snapshot())?.upstream.get(input);
    if (position?.identity !== positionOf(latest).identity) continue;
    const [first] = (await commitsToFollow(table, position.version, latest.version)) ?? [];
    if (first) oldest = Math.min(oldest ?? latest.version, first.version - 1);
  }
  return oldest;
}
