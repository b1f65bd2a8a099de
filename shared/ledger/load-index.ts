import { mapLimit } from "../concurrency.js";
import type { Ledger } from "./ledger.js";
import type { LoadRecord } from "./records.js";

/*
 * A pipeline has a load record for every upload that it ever had. Two things are wanted of them all the time:
 * which loads are open, meaning failed or under way, and when the last one succeeded. Both have records of their
 * own. A ledger that lacks those, because it was lost or is of an earlier release, is read through once.
 */

const PARALLEL_REQUESTS = 16;
const KEY = "loads";

type LoadRecords = ReadonlyMap<string, LoadRecord>;

export function isOpen({ state }: LoadRecord): boolean {
  return state === "failed" || state === "loading";
}

/** The one way to write load records. */
export async function putLoads(ledger: Ledger, pipeline: string, records: LoadRecords): Promise<void> {
  if (records.size === 0) return;
  const [index] = await Promise.all([
    ledger.get("index", pipeline, KEY),
    ledger.put("load", pipeline, records),
  ]);
  if (!index) return writeIndex(ledger, pipeline, await ledger.all("load", pipeline));
  const latest = latestSuccess(records);
  await Promise.all([
    markOpen(ledger, pipeline, records),
    latest > index.latest && ledger.put("index", pipeline, new Map([[KEY, { latest }]])),
  ]);
}

/** Notes those of these records that are open. The records must be in the ledger already. */
export function markOpen(ledger: Ledger, pipeline: string, records: LoadRecords): Promise<void> {
  return ledger.put("open", pipeline, new Map([...openAmong(records).keys()].map((path) => [path, {}])));
}

/** For a reader of all records: marks the open ones that lack a mark, as those written by an earlier release do. */
export async function repairMarks(ledger: Ledger, pipeline: string, all: LoadRecords): Promise<void> {
  const open = openAmong(all);
  if (open.size === 0) return;
  for (const path of (await ledger.all("open", pipeline)).keys()) open.delete(path);
  await markOpen(ledger, pipeline, open);
}

/** The records of the loads that have failed or are under way, by path. */
export async function openLoads(ledger: Ledger, pipeline: string): Promise<Map<string, LoadRecord>> {
  const [index, marked] = await Promise.all([
    ledger.get("index", pipeline, KEY),
    ledger.all("open", pipeline),
  ]);
  if (!index) return openAmong(await readThrough(ledger, pipeline));
  const records = await mapLimit([...marked.keys()], PARALLEL_REQUESTS, async (path) => {
    const record = await ledger.get("load", pipeline, path);
    if (record && isOpen(record)) return [[path, record] as const];
    // The reader may have no right to write. A mark that stays costs only a lookup.
    await unmark(ledger, pipeline, path).catch(() => undefined);
    return [];
  });
  return new Map(records.flat());
}

/** When a file was last loaded or skipped, or 0. */
export async function latestLoadTime(ledger: Ledger, pipeline: string): Promise<number> {
  const index = await ledger.get("index", pipeline, KEY);
  return index?.latest ?? latestSuccess(await readThrough(ledger, pipeline));
}

async function unmark(ledger: Ledger, pipeline: string, path: string): Promise<void> {
  await ledger.delete("open", pipeline, path);
  // The file may have failed again in the meantime, and that mark have been the one deleted.
  const record = await ledger.get("load", pipeline, path);
  if (record) await markOpen(ledger, pipeline, new Map([[path, record]]));
}

async function readThrough(ledger: Ledger, pipeline: string): Promise<LoadRecords> {
  const records = await ledger.all("load", pipeline);
  // The answer is right even if the index cannot be written.
  if (records.size > 0) await writeIndex(ledger, pipeline, records).catch(() => undefined);
  return records;
}

async function writeIndex(ledger: Ledger, pipeline: string, all: LoadRecords): Promise<void> {
  await markOpen(ledger, pipeline, all);
  await ledger.put("index", pipeline, new Map([[KEY, { latest: latestSuccess(all) }]]));
}

function openAmong(records: LoadRecords): Map<string, LoadRecord> {
  return new Map([...records].filter(([, record]) => isOpen(record)));
}

function latestSuccess(records: LoadRecords): number {
  let latest = 0;
  for (const record of records.values())
    if (!isOpen(record)) latest = Math.max(latest, record.finishedAt ?? record.startedAt);
  return latest;
}
