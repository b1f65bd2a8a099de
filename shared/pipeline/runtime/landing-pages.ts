import type { Snapshot } from "../../delta/snapshot.js";
import type { SweepRecord } from "../../ledger/records.js";
import { listPage } from "../../storage/pages.js";
import type { ObjectInfo, PageOptions } from "../../storage/store.js";
import type { StageContext } from "../context.js";
import { lastLoadedPaths } from "../state/uploads.js";

/* Loaded files stay in `landing` unless they are archived, so a folder can be too large to list every time. */

export const SWEEP_RECORD = "position";

/** The share of a page that loaded files take, when it is the page of the newest ones. */
const LOADED_SHARE = 0.25;

/** Undefined if the folder fits in one page, or has not been swept. */
export function readSweepRecord(
  { ledger }: StageContext,
  pipeline: string,
): Promise<SweepRecord | undefined> {
  // Without it, a sweep starts at the beginning.
  return ledger.get("sweep", pipeline, SWEEP_RECORD).catch(() => undefined);
}

/** Passes pages to `consume` until it returns false, or the folder ends. */
export async function forEachPage(
  { landing }: StageContext,
  pipeline: string,
  start: PageOptions,
  consume: (files: ObjectInfo[]) => Promise<boolean> | boolean,
): Promise<void> {
  for (let options = start; ; ) {
    const { objects, next } = await listPage(landing, `${pipeline}/`, options);
    const goesOn = objects.length === 0 || (await consume(objects));
    if (!goesOn || next === undefined) return;
    options = { limit: start.limit, token: next };
  }
}

/** The page that starts a little before the greatest loaded path. Dated or numbered files arrive there. */
export function newestPage(bronze: Snapshot | undefined, limit: number): PageOptions {
  return { limit, near: greatestPaths(bronze, Math.ceil(limit * LOADED_SHARE)).at(-1) };
}

export function greatestPaths(bronze: Snapshot | undefined, count: number): string[] {
  const paths: string[] = [];
  for (const path of lastLoadedPaths(bronze)) if (paths.push(path) >= count) break;
  return paths;
}
