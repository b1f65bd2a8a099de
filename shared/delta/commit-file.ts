import { hasCode } from "../errors.js";
import { readIfExists } from "../storage/store.js";
import { type ActionSet, groupActions, parseActions } from "./actions.js";
import { commitPath } from "./log-files.js";
import type { TableLocation } from "./paths.js";

export interface Commit extends ActionSet {
  version: number;
  /** See `Snapshot.commitPrefix`. */
  commitPrefix: string;
}

/** How many log files are read at once. */
export const PARALLEL_READS = 32;

/** Enough to reach a unique id, a file name or a time in any writer's commit. */
const PREFIX_BYTES = 1024;

export function prefixOf(body: Uint8Array): string {
  return Buffer.from(body.buffer, body.byteOffset, Math.min(body.length, PREFIX_BYTES)).toString("latin1");
}

export async function readCommit(table: TableLocation, version: number): Promise<Commit | undefined> {
  const path = commitPath(table, version);
  const body = await readIfExists(table.store, path);
  return body && { ...groupActions(parseActions(body, path)), version, commitPrefix: prefixOf(body) };
}

export async function readCommitPrefix(table: TableLocation, version: number): Promise<string | undefined> {
  try {
    return prefixOf(await table.store.read(commitPath(table, version), { offset: 0, length: PREFIX_BYTES }));
  } catch (error) {
    if (hasCode(error, "not-found")) return undefined;
    throw error;
  }
}

/**
 * The operation of the commit that marks a table as dropped. That commit stays until the rest of the log
 * is gone.
 */
export const DROP_OPERATION = "LAKELET DROP TABLE";

export function marksDrop(commitPrefix: string | undefined): boolean {
  return (
    /^\{"commitInfo":\{"txnId":"[^"]+","operation":"([^"]+)"/.exec(commitPrefix ?? "")?.[1] === DROP_OPERATION
  );
}
