import type { Snapshot } from "../../delta/snapshot.js";
import { fingerprint } from "../../hash.js";
import type { IngestSpec } from "../../spec/pipeline.js";
import type { Transaction } from "../../table/write/transaction.js";
import { txnsUnder } from "./lineage.js";

/*
 * Bronze's memory of its uploads: `txn` actions, committed with the rows. There is one id for each
 * path, not each ETag, so that two workers holding different versions of a path conflict, and the
 * loser looks at the blob again. That is why an older version can never replace a newer one.
 */
const ETAG = "lakelet:file:";
const CONTENT = "lakelet:content:";
const APPENDED = "lakelet:appended:";
/** By column: some upload has it with no value, which the rows alone cannot show. */
const BLANK = "lakelet:blank:";

export function hasVersion(bronze: Snapshot | undefined, file: { path: string; etag: string }): boolean {
  return bronze?.txns.get(ETAG + file.path)?.version === fingerprint(file.etag);
}

export function hasPath(bronze: Snapshot | undefined, path: string): boolean {
  return bronze?.txns.has(CONTENT + path) ?? false;
}

export function hasContent(
  bronze: Snapshot | undefined,
  path: string,
  content: number,
  spec: IngestSpec,
): boolean {
  if (bronze?.txns.get(CONTENT + path)?.version === content) return true;
  return spec.onReupload === "append" && (bronze?.txns.has(`${APPENDED}${content}:${path}`) ?? false);
}

export function loadedPaths(bronze: Snapshot | undefined): string[] {
  return [...txnsUnder(bronze, CONTENT).keys()];
}

export function markVersion(transaction: Transaction, file: { path: string; etag: string }): void {
  transaction.setTxn(ETAG + file.path, fingerprint(file.etag));
}

export function markContent(transaction: Transaction, path: string, content: number, spec: IngestSpec): void {
  transaction.setTxn(CONTENT + path, content);
  if (spec.onReupload === "append") transaction.setTxn(`${APPENDED}${content}:${path}`, 1);
}

export function cameBlank(bronze: Snapshot | undefined, column: string): boolean {
  return bronze?.txns.has(BLANK + column) ?? false;
}

export function markBlank(transaction: Transaction, column: string): void {
  if (!cameBlank(transaction.base, column)) transaction.setTxn(BLANK + column, 1);
}
