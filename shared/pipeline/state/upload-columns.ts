import { type DeltaType, type Field, findField, sameType, typeName } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { fingerprint } from "../../hash.js";
import type { Transaction } from "../../table/write/transaction.js";
import {
  ensureEntry,
  entriesUnder,
  BRONZE_KEYS as KEYS,
  readEntry,
  retireEntry,
  writeEntry,
} from "./keys.js";
import type { Sources } from "./sources.js";
import { isDeleted, loadedPaths } from "./uploads.js";

/*
 * Which columns each upload has. Rows cannot show it, since an absent column and a blank one are both
 * null. With it, a column can leave bronze together with the last upload that had it.
 */

export interface LoadedColumns {
  path: string;
  /** Whether it replaces the earlier uploads under its path, rather than adding to them. */
  replaces: boolean;
  columns: Iterable<string>;
}

/** Records the columns of a commit's uploads. */
export function recordUploadColumns(transaction: Transaction, uploads: readonly LoadedColumns[]): void {
  const bitOf = bitAllocator(transaction);
  const replaced = new Set(uploads.flatMap(({ path, replaces }) => (replaces ? path : [])));
  const keys = new Set<string>();
  for (const { path, columns } of uploads) {
    const bitmap = [...columns].reduce((bits, name) => bits | (1n << BigInt(bitOf(name))), 0n);
    keys.add(`${bitmap.toString(16)}:${path}`);
  }
  for (const { key, path } of replaced.size > 0 ? storedBitmaps(transaction.base) : []) {
    if (replaced.has(path) && !keys.has(key)) retireEntry(transaction, KEYS.columns + key);
  }
  for (const key of keys) ensureEntry(transaction, KEYS.columns + key, 1);
}

/**
 * - `current`: an upload that stays has the column.
 * - `former`: only replaced or deleted uploads have it.
 * - `uncertain`: a removed upload may have it, but so may one that stays. Format 1 did not record which.
 * - `none`: no removed upload has it, and no other is on record as having it.
 */
export type ColumnUse = "current" | "former" | "uncertain" | "none";

/** Answers which uploads have a column, for one version of bronze. */
export class UploadColumns {
  /** Most uploads share a few bitmaps. Those of deleted uploads are listed with no path. */
  private readonly pathsByBitmap = new Map<bigint, string[]>();
  /** Uploads from format 1, which has no bitmaps. */
  private readonly unrecorded: string[];

  constructor(private readonly bronze: Snapshot) {
    const recorded = new Set<string>();
    for (const { bitmap, path } of storedBitmaps(bronze)) {
      const paths = this.pathsByBitmap.get(bitmap) ?? [];
      if (!isDeleted(bronze, path)) paths.push(path);
      this.pathsByBitmap.set(bitmap, paths);
      recorded.add(path);
    }
    this.unrecorded = loadedPaths(bronze).filter((path) => !recorded.has(path) && !isDeleted(bronze, path));
  }

  /** How each column is used once these uploads are gone. */
  without(removed: Sources): (column: string) => ColumnUse {
    const stays = (path: string): boolean => !removed.has(path);
    let [current, former] = [0n, 0n];
    for (const [bitmap, paths] of this.pathsByBitmap) {
      if (paths.some(stays)) current |= bitmap;
      else former |= bitmap;
    }
    const keepsUnrecorded = this.unrecorded.some(stays);
    const removesUnrecorded = !this.unrecorded.every(stays);
    return (column) => {
      const bit = readEntry(this.bronze, KEYS.columnBit + column.toLowerCase());
      const isIn = (bitmap: bigint): boolean => bit !== undefined && ((bitmap >> BigInt(bit)) & 1n) === 1n;
      if (isIn(current)) return "current";
      const wasBlank = readEntry(this.bronze, KEYS.blankColumn + column) !== undefined;
      if (!wasBlank) return isIn(former) ? "former" : "none";
      if (!keepsUnrecorded) return "former";
      return removesUnrecorded || isIn(former) ? "uncertain" : "current";
    };
  }
}

const TYPES_OF_TEXT: readonly DeltaType[] = ["string", "long", "double", "boolean", "date", "timestamp"];

/** False for a type that a person chose, as with ALTER COLUMN. Such a type outlives the column's rows. */
export function hasInferredType(bronze: Snapshot, { name, type }: Field): boolean {
  return (
    TYPES_OF_TEXT.includes(type) ||
    readEntry(bronze, KEYS.columnType + name.toLowerCase()) === fingerprint(typeName(type))
  );
}

/** Records the types that this transaction's uploads gave to columns, such as a Parquet file's decimals. */
export function recordInferredTypes(transaction: Transaction, columns: readonly Field[]): void {
  const { base } = transaction;
  for (const { name, type } of columns.filter((column) => !TYPES_OF_TEXT.includes(column.type))) {
    const before = base && findField(base.schema, name);
    if (before && (sameType(before.type, type) || !hasInferredType(base, before))) continue;
    ensureEntry(transaction, KEYS.columnType + name.toLowerCase(), fingerprint(typeName(type)));
  }
}

function storedBitmaps(bronze: Snapshot | undefined): { key: string; bitmap: bigint; path: string }[] {
  return [...entriesUnder(bronze, KEYS.columns).keys()].map((key) => {
    const colon = key.indexOf(":");
    return { key, bitmap: BigInt(`0x${key.slice(0, colon)}`), path: key.slice(colon + 1) };
  });
}

function bitAllocator(transaction: Transaction): (column: string) => number {
  const added = new Map<string, number>();
  const stored = readEntry(transaction.base, KEYS.columnCount) ?? 0;
  return (column) => {
    const key = KEYS.columnBit + column.toLowerCase();
    const known = readEntry(transaction.base, key) ?? added.get(key);
    if (known !== undefined) return known;
    const bit = stored + added.size;
    added.set(key, bit);
    writeEntry(transaction, key, bit);
    // Two transactions that give out the same bit both write the count, and so conflict.
    writeEntry(transaction, KEYS.columnCount, bit + 1);
    return bit;
  };
}
