import type { Txn } from "../../delta/actions.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { idsUnder } from "../../delta/txn-map.js";
import type { Transaction } from "../../table/write/transaction.js";

/*
 * A pipeline keeps its state in `txn` actions, here called entries, so that state and rows are committed
 * together. An entry is a key (the `appId`) and one whole number (the `version`). These are all the keys.
 * One that ends in a colon is a prefix. They are stored in users' tables: never rename one.
 */

export const BRONZE_KEYS = {
  /** `<path>`: the hash of the ETag that was last loaded or skipped. */
  etag: "lakelet:file:",
  /** `<path>`: the hash of the content that was last loaded. */
  content: "lakelet:content:",
  /** `<content hash>:<path>`: 1 for each content loaded under `on_reupload: append`. */
  appended: "lakelet:appended:",
  /** `<path>`: 1 once all of the upload's rows have been deleted. */
  deleted: "lakelet:deleted:",
  /** `<path>`: 1 if `snapshot` or `on_delete` removed its rows. It then loads again, even with the same content. */
  withdrawn: "lakelet:withdrawn:",
  /** 1. Each load under `snapshot` writes it, so that two of them conflict. */
  snapshot: "lakelet:snapshot",
  /** `<path>`: when it was last loaded, for an upload whose entries expired and were recovered from its rows. */
  recovered: "lakelet:recovered:",
  /** `<uuid>:<path>`: the number of sidecar files that hold one delivery's malformed rows. */
  malformed: "lakelet:malformed:",
  /** `<hexadecimal bitmap>:<path>`: 1. The bitmap has a bit for each column that the upload has. */
  columns: "lakelet:columns:",
  /** `<column in lower case>`: the column's bit in those bitmaps. */
  columnBit: "lakelet:column-bit:",
  /** How many bits have been given out. */
  columnCount: "lakelet:column-count",
  /** `<column in lower case>`: the hash of a type that an upload gave it and that CSV never does, such as a decimal. */
  columnType: "lakelet:column-type:",
  /** `<column>`: 1 if some upload has it with no value. Only format 1 wrote this, in place of `columns`. */
  blankColumn: "lakelet:blank:",
  /** `<trait, subject and value as a JSON array>`: 1 if a file proved this about the feed, 0 if it was guessed. */
  fact: "lakelet:fact:",
  /** How many commits have added facts. */
  memoryVersion: "lakelet:memory-version",
  /** The hash of the reading settings that the stored rows conform to. */
  declared: "lakelet:declared",
  /** The version of this format. Format 1 did not write it. */
  format: "lakelet:format",
} as const;

export const DERIVED_KEYS = {
  /** The hash of the steps or query. */
  plan: "lakelet:plan",
  /** `<table>`: the version of it that this table reflects. */
  upstream: "lakelet:upstream:",
  /** `<table>`: the hash of its Delta table id. */
  upstreamId: "lakelet:upstream-id:",
  /** `<path>` or `<path>@<time>`: 1 while a rule stops that delivery. */
  stopped: "lakelet:stopped:",
  /** The number that names the sidecar file of partial aggregates. */
  partialAggregates: "lakelet:state",
  /** For a gold table with `every`: when its rows were last brought up to date. */
  refreshed: "lakelet:refreshed",
  /** The time of the last Spark rebuild that Lakelet has taken over. */
  handover: "lakelet:handover",
} as const;

/** In any table: the version that the last OPTIMIZE started from. Only reports read it, so it may expire. */
export const OPTIMIZED_KEY = "lakelet:optimized";

/** Spark commits one `txn` at a time, so its rebuild states a table's lineage in this table property. */
export const HANDOVER_PROPERTY = "lakelet.rebuilt";

/** The log has no way to delete a `txn`, so an entry that no longer applies gets this version. */
const RETIRED = -1;

/**
 * Under `delta.setTransactionRetentionDuration`, Spark's checkpoints drop each `txn` whose `lastUpdated` is
 * old or absent. A live entry must never be dropped, so it is dated in the far future.
 */
const NEVER_EXPIRES = Date.UTC(9999, 0, 1);

/** Undefined if the entry is absent or retired. */
export function readEntry(snapshot: Snapshot | undefined, key: string): number | undefined {
  const version = snapshot?.txns.get(key)?.version;
  return version === RETIRED ? undefined : version;
}

/** Of what follows a prefix: `after` is left out, and `upTo` is included. Either end may be open. */
export interface KeyRange {
  after?: string | undefined;
  upTo?: string | undefined;
}

/** The live entries under a prefix, by the rest of their keys, in order. Each is read when it is asked for. */
export function* scanEntries(
  snapshot: Snapshot | undefined,
  prefix: string,
  { after, upTo }: KeyRange = {},
): Generator<[rest: string, version: number]> {
  const all = idsUnder(prefix);
  const from = after === undefined ? all.from : `${prefix}${after}\0`;
  const to = upTo === undefined ? all.to : `${prefix}${upTo}\0`;
  for (const { appId, version } of snapshot?.txns.values({ from, to }) ?? [])
    if (version !== RETIRED) yield [appId.slice(prefix.length), version];
}

/** The rest of the key of each live entry under a prefix, from the greatest down. */
export function* lastKeysUnder(snapshot: Snapshot | undefined, prefix: string): Generator<string> {
  for (const { appId, version } of snapshot?.txns.reversed(idsUnder(prefix)) ?? [])
    if (version !== RETIRED) yield appId.slice(prefix.length);
}

export function entriesUnder(snapshot: Snapshot | undefined, prefix: string): Map<string, number> {
  return new Map(scanEntries(snapshot, prefix));
}

export function hasEntryUnder(snapshot: Snapshot | undefined, prefix: string): boolean {
  return !scanEntries(snapshot, prefix).next().done;
}

/** Retired entries count too. Few pages are read, however many entries there are. */
export function countUnder(snapshot: Snapshot | undefined, prefix: string): number {
  return snapshot?.txns.count(idsUnder(prefix)) ?? 0;
}

/** Whether the entry was ever written, even if it is retired now. */
export function wasWritten(snapshot: Snapshot, key: string): boolean {
  return snapshot.txns.get(key) !== undefined;
}

/** For keys of the form `<prefix><group>:…`, each group of a live or retired entry. It reads one entry of each. */
export function groupsUnder(snapshot: Snapshot | undefined, prefix: string): string[] {
  const groups: string[] = [];
  const range = idsUnder(prefix);
  for (;;) {
    const [txn] = snapshot?.txns.values(range) ?? [];
    if (!txn) return groups;
    const [group = ""] = txn.appId.slice(prefix.length).split(":", 1);
    groups.push(group);
    range.from = `${txn.appId.slice(0, prefix.length + group.length)};`;
  }
}

/** The retired entries under a prefix, by the rest of their keys, each with the time it was retired. */
export function retiredUnder(snapshot: Snapshot, prefix: string): Map<string, number | undefined> {
  const found = new Map<string, number | undefined>();
  for (const { appId, version, lastUpdated } of snapshot.txns.values(idsUnder(prefix)))
    if (version === RETIRED) found.set(appId.slice(prefix.length), lastUpdated);
  return found;
}

/** The rest of each key under a prefix that these actions write. */
export function keysWrittenUnder(txns: readonly Txn[], prefix: string): string[] {
  return txns.flatMap(({ appId }) => (appId.startsWith(prefix) ? appId.slice(prefix.length) : []));
}

/** The transaction then conflicts with any other that writes this entry. */
export function writeEntry(transaction: Transaction, key: string, version: number): void {
  transaction.setTxn(key, version, NEVER_EXPIRES);
}

/** Writes the entry unless the table already has this value, with no expiry. */
export function ensureEntry(transaction: Transaction, key: string, version: number): void {
  const stored = transaction.base?.txns.get(key);
  if (stored?.version !== version || canExpire(stored)) writeEntry(transaction, key, version);
}

export function retireEntry(transaction: Transaction, key: string): void {
  if (readEntry(transaction.base, key) !== undefined) transaction.setTxn(key, RETIRED);
}

/** Writes again, so that they never expire, the live bronze entries that format 1 dated with their commit. */
export function renewBronzeEntries(transaction: Transaction): void {
  const prefixes = Object.values(BRONZE_KEYS);
  for (const txn of transaction.base?.txns.values() ?? []) {
    const isLive = txn.version !== RETIRED && prefixes.some((prefix) => txn.appId.startsWith(prefix));
    if (isLive && canExpire(txn)) writeEntry(transaction, txn.appId, txn.version);
  }
}

function canExpire({ lastUpdated }: Txn): boolean {
  return lastUpdated !== NEVER_EXPIRES;
}
