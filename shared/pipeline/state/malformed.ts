import { randomUUID } from "node:crypto";
import { appendFile, rm } from "node:fs/promises";
import type { Commit } from "../../delta/log.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { fileLiteral } from "../../engine/fragments.js";
import type { MalformedRow } from "../../formats/read.js";
import { INGESTED_AT, LINE, REASON, SOURCE_FILE, TEXT } from "../../spec/metadata-columns.js";
import type { ObjectInfo } from "../../storage/store.js";
import type { UnusedObject } from "../../table/hooks.js";
import type { Table } from "../../table/table.js";
import type { Transaction } from "../../table/write/transaction.js";
import { loadedFiles } from "./commit-info.js";
import {
  entriesUnder,
  BRONZE_KEYS as KEYS,
  keysWrittenUnder,
  readEntry,
  retiredUnder,
  retireEntry,
  scanEntries,
  writeEntry,
} from "./keys.js";
import type { Delivery, UploadPaths } from "./sources.js";

/*
 * Malformed rows belong in quarantine, but a commit covers one table. So ingest keeps them beside bronze,
 * as JSON lines in `_malformed/<uuid>-<part>.json`, and an entry in the load's own commit points to them.
 * Clean copies them into quarantine with everything else.
 */
const FOLDER = "_malformed/";
const ID_LENGTH = 36;
const NEWLINE = 10;
const BATCH_BYTES = 32 << 20;

/** The sidecar files with the malformed rows of one delivery. */
export interface MalformedBatch {
  id: string;
  path: string;
  parts: number;
}

/** Writes one delivery's malformed rows as they are read. */
export class MalformedWriter {
  count = 0;
  private readonly id = randomUUID();
  private parts = 0;

  constructor(
    private readonly bronze: Table,
    private readonly delivery: Delivery,
  ) {}

  async add(rows: readonly MalformedRow[]): Promise<void> {
    if (rows.length === 0) return;
    const { path, ingestedAt } = this.delivery;
    const lines = rows.map(({ line, text, reason }) =>
      JSON.stringify({ path, ingestedAt, line, text, reason }),
    );
    await this.bronze.store.put(
      partPath(this.bronze, this.id, this.parts++),
      Buffer.from(`${lines.join("\n")}\n`),
    );
    this.count += rows.length;
  }

  record(transaction: Transaction): void {
    if (this.parts > 0)
      addMalformedBatch(transaction, { id: this.id, path: this.delivery.path, parts: this.parts });
  }

  /** For rows that no commit will name. VACUUM deletes whatever this fails to. */
  async discard(): Promise<void> {
    const paths = Array.from({ length: this.parts }, (_, part) => partPath(this.bronze, this.id, part));
    await Promise.allSettled(paths.map((path) => this.bronze.store.delete(path)));
  }
}

/** Of all uploads, or of these. */
export function liveMalformedBatches(bronze: Snapshot | undefined, paths?: UploadPaths): MalformedBatch[] {
  if (paths?.size === 0) return [];
  const batches: MalformedBatch[] = [];
  for (const [key, parts] of scanEntries(bronze, KEYS.malformed)) {
    const batch = parseKey(key);
    if (!paths || paths.has(batch.path)) batches.push({ ...batch, parts });
  }
  return batches;
}

/** The batches that these commits loaded, and that are still live. */
export function malformedBatchesOf(bronze: Snapshot, commits: readonly Commit[]): MalformedBatch[] {
  const loads = commits.filter((commit) => loadedFiles(commit).length > 0);
  return [...new Set(loads.flatMap(({ txns }) => keysWrittenUnder(txns, KEYS.malformed)))].flatMap((key) => {
    const parts = readEntry(bronze, KEYS.malformed + key);
    return parts === undefined ? [] : { ...parseKey(key), parts };
  });
}

export function addMalformedBatch(transaction: Transaction, batch: MalformedBatch): void {
  writeEntry(transaction, keyOf(batch), batch.parts);
}

export function retireMalformedBatch(transaction: Transaction, batch: MalformedBatch): void {
  retireEntry(transaction, keyOf(batch));
}

export function hasRetiredMalformedBatches(bronze: Snapshot): boolean {
  return retiredUnder(bronze, KEYS.malformed).size > 0;
}

/** The retired batches of these uploads that VACUUM has not deleted yet. */
export async function retiredMalformedBatches(
  table: Table,
  bronze: Snapshot,
  paths: ReadonlySet<string>,
): Promise<MalformedBatch[]> {
  const retired = [...retiredUnder(bronze, KEYS.malformed).keys()]
    .map(parseKey)
    .filter(({ path }) => paths.has(path));
  const stored = retired.length > 0 ? await storedParts(table) : new Map<string, number>();
  return retired
    .map((batch) => ({ ...batch, parts: stored.get(batch.id) ?? 0 }))
    .filter(({ parts }) => parts > 0);
}

/** The batches in storage that the log does not mention, each with the delivery that its rows name. */
export async function unrecordedMalformedBatches(
  table: Table,
  bronze: Snapshot,
): Promise<(MalformedBatch & Delivery)[]> {
  const keys = [
    ...entriesUnder(bronze, KEYS.malformed).keys(),
    ...retiredUnder(bronze, KEYS.malformed).keys(),
  ];
  const recorded = new Set(keys.map((key) => parseKey(key).id));
  const batches = [];
  for (const [id, parts] of await storedParts(table)) {
    if (!recorded.has(id)) batches.push({ id, parts, ...(await deliveryOf(table, { id })) });
  }
  return batches;
}

export async function deliveryOf(table: Table, { id }: Pick<MalformedBatch, "id">): Promise<Delivery> {
  const lines = await table.store.read(partPath(table, id, 0));
  const first = new TextDecoder().decode(lines.subarray(0, lines.indexOf(NEWLINE)));
  const { path, ingestedAt } = JSON.parse(first) as Delivery;
  return { path, ingestedAt };
}

/** For VACUUM: the files of batches that were retired, or never committed. */
export function unusedMalformedFiles(
  table: Table,
  bronze: Snapshot,
  listed: readonly ObjectInfo[],
): UnusedObject[] {
  const live = new Set(liveMalformedBatches(bronze).map(({ id }) => id));
  const retiredAt = new Map(
    [...retiredUnder(bronze, KEYS.malformed)].map(([key, time]) => [parseKey(key).id, time]),
  );
  return listed.flatMap((file) => {
    const id = parsePartPath(table, file.path)?.id;
    return id === undefined || live.has(id) ? [] : { ...file, lastUsed: retiredAt.get(id) };
  });
}

/**
 * Passes the rows of some batches to `consume` as queries with quarantine's columns, a few parts at a time.
 * Returns how many rows each upload has.
 */
export async function readMalformed(
  bronze: Table,
  batches: readonly MalformedBatch[],
  consume: (query: string) => Promise<unknown>,
): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  const file = bronze.engine.scratch.path("malformed.json");
  let bytes = 0;
  const flush = async (): Promise<void> => {
    if (bytes > 0) await consume(selectMalformed(file));
    await rm(file, { force: true });
    bytes = 0;
  };
  try {
    for (const { id, path, parts } of batches) {
      for (let part = 0; part < parts; part++) {
        const lines = await bronze.store.read(partPath(bronze, id, part));
        counts.set(
          path,
          (counts.get(path) ?? 0) + lines.reduce((sum, byte) => sum + Number(byte === NEWLINE), 0),
        );
        await appendFile(file, lines);
        bytes += lines.length;
        if (bytes >= BATCH_BYTES) await flush();
      }
    }
    await flush();
  } finally {
    await rm(file, { force: true });
  }
  return counts;
}

function selectMalformed(file: string): string {
  const columns =
    "{path: 'VARCHAR', ingestedAt: 'BIGINT', line: 'BIGINT', text: 'VARCHAR', reason: 'VARCHAR'}";
  return `SELECT path AS ${SOURCE_FILE}, make_timestamptz(ingestedAt * 1000) AS ${INGESTED_AT},
      'malformed: ' || reason AS ${REASON}, line AS ${LINE}, text AS ${TEXT}
    FROM read_ndjson(${fileLiteral(file)}, columns = ${columns}, maximum_object_size = ${BATCH_BYTES * 2})`;
}

/** By batch id. A batch whose parts do not run from 0 without a gap is left out. */
async function storedParts(table: Table): Promise<Map<string, number>> {
  const parts = new Map<string, number[]>();
  for (const { path } of await table.store.list(table.root + FOLDER)) {
    const file = parsePartPath(table, path);
    if (file) parts.set(file.id, [...(parts.get(file.id) ?? []), file.part]);
  }
  const complete = [...parts].filter(([, numbers]) => numbers.every((part) => part < numbers.length));
  return new Map(complete.map(([id, numbers]) => [id, numbers.length]));
}

function keyOf({ id, path }: MalformedBatch): string {
  return `${KEYS.malformed}${id}:${path}`;
}

function parseKey(key: string): { id: string; path: string } {
  return { id: key.slice(0, ID_LENGTH), path: key.slice(ID_LENGTH + 1) };
}

function partPath(bronze: Table, id: string, part: number): string {
  return `${bronze.root}${FOLDER}${id}-${part}.json`;
}

function parsePartPath({ root }: Table, path: string): { id: string; part: number } | undefined {
  if (!path.startsWith(root + FOLDER)) return undefined;
  const [, id, part] = /^([\da-f-]{36})-(\d+)\.json$/.exec(path.slice(root.length + FOLDER.length)) ?? [];
  return id === undefined ? undefined : { id, part: Number(part) };
}
