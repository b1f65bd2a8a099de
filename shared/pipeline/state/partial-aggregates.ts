import { randomInt } from "node:crypto";
import { rm, stat, writeFile } from "node:fs/promises";
import type { Snapshot } from "../../delta/snapshot.js";
import type { RemoteFile } from "../../engine/file-copy.js";
import { hasCode } from "../../errors.js";
import { fingerprint } from "../../hash.js";
import type { ObjectInfo } from "../../storage/store.js";
import type { UnusedObject } from "../../table/hooks.js";
import type { Table } from "../../table/table.js";
import { readLineage } from "./lineage.js";

/*
 * A GROUP BY keeps its partial aggregates, one row a group, in `_state/<id>.parquet` beside its gold table.
 * Further ones in the same query are in `<id>.1.parquet` and so on. The table's lineage names the id. If a
 * file is lost, the table is computed again.
 */
const FOLDER = "_state/";

/** A file up to this share of the disk cache is kept there, since the next refresh will read it. */
const SHARE_OF_CACHE = 0.05;
/** By `index`: the last files that were put in the cache. */
const cached = new WeakMap<Table, Map<number, RemoteFile>>();

export function newPartialAggregatesId(): number {
  return randomInt(2 ** 47);
}

/** Uploads a local Parquet file, which it may move away. `index` counts the query's GROUP BYs. */
export async function savePartialAggregates(
  table: Table,
  id: number,
  index: number,
  file: string,
): Promise<void> {
  const { store, engine } = table;
  const saved = { path: pathOf(table, id, index), size: (await stat(file)).size };
  await store.putFile(saved.path, file);
  if (store.localPath || saved.size > engine.files.capacity * SHARE_OF_CACHE) return;
  engine.files.adopt(store, saved, file);
  cached.set(table, (cached.get(table) ?? new Map<number, RemoteFile>()).set(index, saved));
}

/** Calls `work` with a local copy of a file. */
export async function withPartialAggregates<Result>(
  table: Table,
  { id, index }: { id: number; index: number },
  sparkQuery: () => Promise<string>,
  work: (file: string) => Promise<Result>,
): Promise<Result> {
  const known = cachedFile(table, id, index);
  const lease = known && (await table.engine.files.lease(table.store, [known]));
  if (lease?.paths[0]) return work(lease.paths[0]).finally(lease.release);
  const file = table.engine.scratch.path("state.parquet");
  try {
    await writeFile(file, streamPartialAggregates(table, id, index, sparkQuery));
    return await work(file);
  } finally {
    await rm(file, { force: true });
  }
}

/** The bytes of a query's files. Undefined if one is lost, or was written by Spark. */
export async function partialAggregatesSize(
  table: Table,
  id: number | undefined,
  count: number,
): Promise<number | undefined> {
  if (id === undefined) return undefined;
  let bytes = 0;
  for (let index = 0; index < count; index++) {
    const file = cachedFile(table, id, index) ?? (await table.store.head(pathOf(table, id, index)));
    if (!file) return undefined;
    bytes += file.size;
  }
  return bytes;
}

/** Spark cannot name the file that it writes, so it leaves one in a folder named for the id and its query. */
async function* streamPartialAggregates(
  table: Table,
  id: number,
  index: number,
  sparkQuery: () => Promise<string>,
): AsyncIterable<Uint8Array> {
  try {
    yield* table.store.stream(pathOf(table, id, index));
  } catch (error) {
    if (!hasCode(error, "not-found")) throw error;
    const files = await table.store.list(`${table.root}${FOLDER}${id}-${fingerprint(await sparkQuery())}/`);
    const fromSpark = files.find(({ path }) => path.endsWith(".parquet"));
    if (!fromSpark) throw error;
    yield* table.store.stream(fromSpark.path);
  }
}

/** VACUUM deletes whatever this fails to. */
export async function discardPartialAggregates(table: Table, id: number, count: number): Promise<void> {
  for (let index = 0; index < Math.max(1, count); index++) {
    table.engine.files.forget(table.store, pathOf(table, id, index));
    await table.store.delete(pathOf(table, id, index)).catch(() => undefined);
  }
}

/** For VACUUM: the files that the table's lineage does not name. */
export function unusedPartialAggregates(
  table: Table,
  snapshot: Snapshot,
  listed: readonly ObjectInfo[],
): UnusedObject[] {
  const folder = table.root + FOLDER;
  const idOf = ({ path }: ObjectInfo): number => Number.parseInt(path.slice(folder.length), 10);
  const files = listed.filter((file) => file.path.startsWith(folder) && !Number.isNaN(idOf(file)));
  const lineage = files.length > 0 ? readLineage(snapshot) : undefined;
  if (!lineage) return [];
  // A refresh that can still commit began after the current file was written.
  const replacedAt = files.find((file) => idOf(file) === lineage.partialAggregates)?.modified ?? 0;
  return files
    .filter((file) => idOf(file) !== lineage.partialAggregates)
    .map((file) => ({ ...file, lastUsed: file.modified < replacedAt ? replacedAt : undefined }));
}

function cachedFile(table: Table, id: number, index: number): RemoteFile | undefined {
  const file = cached.get(table)?.get(index);
  return file?.path === pathOf(table, id, index) ? file : undefined;
}

function pathOf(table: Table, id: number, index: number): string {
  return `${table.root}${FOLDER}${id}${index === 0 ? "" : `.${index}`}.parquet`;
}
