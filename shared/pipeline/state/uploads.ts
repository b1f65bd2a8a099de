import type { Snapshot } from "../../delta/snapshot.js";
import { fingerprint } from "../../hash.js";
import { type IngestSpec, planFingerprint } from "../../spec/pipeline.js";
import type { Transaction } from "../../table/write/transaction.js";
import {
  countUnder,
  ensureEntry,
  hasEntryUnder,
  BRONZE_KEYS as KEYS,
  type KeyRange,
  lastKeysUnder,
  readEntry,
  retireEntry,
  scanEntries,
  writeEntry,
} from "./keys.js";

/*
 * Which uploads bronze has. There is one entry for each path, not each ETag, so that two workers holding
 * different versions of a path conflict, and the loser looks at the blob again. That is why an older
 * version can never replace a newer one.
 */

interface FileVersion {
  path: string;
  etag: string;
}

/** No content has this hash, in practice. */
const UNKNOWN_CONTENT = 0;

export function hasVersion(bronze: Snapshot | undefined, { path, etag }: FileVersion): boolean {
  return readEntry(bronze, KEYS.etag + path) === fingerprint(etag);
}

/** Whether a file was ever loaded under this path, even if its rows were deleted since. */
export function hasPath(bronze: Snapshot | undefined, path: string): boolean {
  return readEntry(bronze, KEYS.content + path) !== undefined;
}

export function hasContent(
  bronze: Snapshot | undefined,
  path: string,
  content: number,
  spec: IngestSpec,
): boolean {
  if (readEntry(bronze, KEYS.content + path) === content) return true;
  return spec.onReupload === "append" && readEntry(bronze, appendedKey(path, content)) !== undefined;
}

/** Every path for which `hasPath` is true. */
export function loadedPaths(bronze: Snapshot | undefined): string[] {
  return [...scanLoadedPaths(bronze)];
}

/** The same paths, in order, each read when it is asked for. */
export function* scanLoadedPaths(bronze: Snapshot | undefined, range?: KeyRange): Generator<string> {
  for (const [path] of scanEntries(bronze, KEYS.content, range)) yield path;
}

/** The same paths, from the greatest down. */
export function lastLoadedPaths(bronze: Snapshot | undefined): Generator<string> {
  return lastKeysUnder(bronze, KEYS.content);
}

/** How many such paths there are. */
export function countLoadedPaths(bronze: Snapshot | undefined): number {
  return countUnder(bronze, KEYS.content);
}

/** How many of them `isRemoved` is true for. */
export function countRemovedPaths(bronze: Snapshot | undefined): number {
  let count = 0;
  for (const [path] of scanEntries(bronze, KEYS.withdrawn)) count += Number(isDeleted(bronze, path));
  return count;
}

export function markVersion(transaction: Transaction, { path, etag }: FileVersion): void {
  writeEntry(transaction, KEYS.etag + path, fingerprint(etag));
}

export function markLoaded(transaction: Transaction, path: string, content: number, spec: IngestSpec): void {
  writeEntry(transaction, KEYS.content + path, content);
  if (spec.onReupload === "append") {
    writeEntry(transaction, appendedKey(path, content), 1);
    // The rows that it is added to may have been loaded under another `on_reupload`.
    const earlier = readEntry(transaction.base, KEYS.content + path) ?? UNKNOWN_CONTENT;
    if (earlier !== UNKNOWN_CONTENT && !isWithdrawn(transaction.base, path))
      ensureEntry(transaction, appendedKey(path, earlier), 1);
  }
  retireEntry(transaction, KEYS.deleted + path);
  retireEntry(transaction, KEYS.recovered + path);
  retireEntry(transaction, KEYS.withdrawn + path);
}

/** The uploads that bronze holds now. */
export function currentPaths(bronze: Snapshot | undefined): string[] {
  return loadedPaths(bronze).filter((path) => !isDeleted(bronze, path));
}

export function hasUploadBesides(bronze: Snapshot | undefined, paths: ReadonlySet<string>): boolean {
  for (const path of lastLoadedPaths(bronze)) if (!paths.has(path) && !isDeleted(bronze, path)) return true;
  return false;
}

/** Whether the upload was loaded from `landing`, and is not known to have left it. A local file has no ETag entry. */
export function isFromLanding(bronze: Snapshot | undefined, path: string): boolean {
  return readEntry(bronze, KEYS.etag + path) !== undefined && hasPath(bronze, path);
}

/** The paths in a range for which `isFromLanding` is true. */
export function landingPaths(bronze: Snapshot | undefined, range?: KeyRange): string[] {
  return [...scanLoadedPaths(bronze, range)].filter((path) => isFromLanding(bronze, path));
}

export function forgetVersion(transaction: Transaction, path: string): void {
  retireEntry(transaction, KEYS.etag + path);
}

export function isWithdrawn(bronze: Snapshot | undefined, path: string): boolean {
  return readEntry(bronze, KEYS.withdrawn + path) !== undefined;
}

/** Whether `snapshot` or `on_delete` removed its rows, and they have not been restored. */
export function isRemoved(bronze: Snapshot | undefined, path: string): boolean {
  return isWithdrawn(bronze, path) && isDeleted(bronze, path);
}

/** Records that these uploads' rows are removed, in such a way that the files can be loaded afresh. */
export function markWithdrawn(transaction: Transaction, paths: ReadonlySet<string>): void {
  for (const path of paths) {
    writeEntry(transaction, KEYS.withdrawn + path, 1);
    markDeleted(transaction, path, true);
    forgetVersion(transaction, path);
    dependOnUpload(transaction, path);
  }
  forgetAppended(transaction, paths);
}

/** For uploads that lose their rows: the contents that were appended under their paths can be loaded again. */
export function forgetAppended(transaction: Transaction, paths: ReadonlySet<string>): void {
  if (paths.size === 0) return;
  for (const [key] of scanEntries(transaction.base, KEYS.appended))
    if (paths.has(key.slice(key.indexOf(":") + 1))) retireEntry(transaction, KEYS.appended + key);
}

export function markSnapshot(transaction: Transaction): void {
  writeEntry(transaction, KEYS.snapshot, 1);
}

export function isDeleted(bronze: Snapshot | undefined, path: string): boolean {
  return readEntry(bronze, KEYS.deleted + path) !== undefined;
}

export function hasDeletedUploads(bronze: Snapshot): boolean {
  return hasEntryUnder(bronze, KEYS.deleted);
}

/** The upload's other entries stay, so that the file is not loaded again while it lies in `landing`. */
export function markDeleted(transaction: Transaction, path: string, deleted: boolean): void {
  if (deleted) writeEntry(transaction, KEYS.deleted + path, 1);
  else retireEntry(transaction, KEYS.deleted + path);
}

/** Makes the transaction conflict with a load of this path. */
export function dependOnUpload(transaction: Transaction, path: string): void {
  transaction.readTxn(KEYS.content + path);
}

/** When the path was last loaded, if that is all that is known of it: its ETag and content hash have expired. */
export function recoveredLoadTime(bronze: Snapshot | undefined, path: string): number | undefined {
  return readEntry(bronze, KEYS.recovered + path);
}

export function markRecovered(transaction: Transaction, path: string, loadedAt: number): void {
  writeEntry(transaction, KEYS.content + path, UNKNOWN_CONTENT);
  writeEntry(transaction, KEYS.recovered + path, loadedAt);
}

/** Whether bronze's rows are known to conform to the types that the pipeline file declares now. */
export function conformsToDeclarations(bronze: Snapshot, { read }: IngestSpec): boolean {
  return !read.columns || readEntry(bronze, KEYS.declared) === planFingerprint(read);
}

export function markDeclarations(transaction: Transaction, { read }: IngestSpec): void {
  if (read.columns) ensureEntry(transaction, KEYS.declared, planFingerprint(read));
}

function appendedKey(path: string, content: number): string {
  return `${KEYS.appended}${content}:${path}`;
}
