import { type DeltaType, type Field, findField, sameType, typeName } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { fingerprint } from "../../hash.js";
import type { Transaction } from "../../table/write/transaction.js";
import {
  ensureEntry,
  groupsUnder,
  BRONZE_KEYS as KEYS,
  readEntry,
  retireEntry,
  scanEntries,
  wasWritten,
  writeEntry,
} from "./keys.js";
import type { UploadPaths } from "./sources.js";
import { hasPath, isDeleted, scanLoadedPaths } from "./uploads.js";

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
  const bits = new ColumnBits(transaction);
  const replaced = new Set(uploads.flatMap(({ path, replaces }) => (replaces ? path : [])));
  const keys = new Set<string>();
  for (const { path, columns } of uploads) {
    const bitmap = [...columns].reduce((set, name) => set | (1n << BigInt(bits.of(name))), 0n);
    keys.add(`${bitmap.toString(16)}:${path}`);
  }
  const bitmaps = replaced.size > 0 ? groupsUnder(transaction.base, KEYS.columns) : [];
  const previous = [...replaced]
    .flatMap((path) => bitmaps.map((bitmap) => `${bitmap}:${path}`))
    .filter((key) => readEntry(transaction.base, KEYS.columns + key) !== undefined);
  const outdated = previous.filter((key) => !keys.has(key));
  for (const key of outdated) retireEntry(transaction, KEYS.columns + key);
  // Two replacements could each keep a column for the sake of the other's old file. This makes them conflict.
  if (outdated.length > 0 || previous.length < replaced.size) bits.claim();
  for (const key of keys) ensureEntry(transaction, KEYS.columns + key, 1);
}

/**
 * - `current`: an upload that stays has the column.
 * - `former`: only removed uploads have it, or had it in an earlier version.
 * - `uncertain`: a removed upload may have it, but so may one that stays. Format 1 did not record which.
 * - `unknown`: no upload that stays is on record as having it, and a removed one is of format 1.
 * - `none`: no upload has it, so it was added by SQL or belongs to an upload that was deleted earlier.
 */
export type ColumnUse = "current" | "former" | "uncertain" | "unknown" | "none";

/** Answers which uploads have a column, for one version of bronze. */
export class UploadColumns {
  /** In hexadecimal. Most uploads share a few. */
  private readonly bitmaps: string[];

  constructor(private readonly bronze: Snapshot) {
    this.bitmaps = groupsUnder(bronze, KEYS.columns);
  }

  /** How each column is used once these uploads are removed. */
  usageWithout(removed: UploadPaths): (column: string) => ColumnUse {
    const { bronze } = this;
    const stays = (path: string): boolean => !removed.has(path) && !isDeleted(bronze, path);
    const current = union(this.bitmaps.filter((bitmap) => some(this.pathsWith(bitmap), stays)));
    const former = union(
      this.bitmaps.filter((bitmap) => some(removed, (path) => this.everHad(path, bitmap))),
    );
    const removesUnrecorded = some(removed, (path) => hasPath(bronze, path) && this.isUnrecorded(path));
    let keeps: boolean | undefined;
    const keepsUnrecorded = (): boolean =>
      (keeps ??= some(scanLoadedPaths(bronze), (path) => this.isUnrecorded(path) && stays(path)));
    return (column) => {
      const bit = readEntry(bronze, KEYS.columnBit + column.toLowerCase());
      const isIn = (bitmap: bigint): boolean => bit !== undefined && ((bitmap >> BigInt(bit)) & 1n) === 1n;
      if (isIn(current)) return "current";
      const wasBlank = readEntry(bronze, KEYS.blankColumn + column) !== undefined;
      const isRemoved = isIn(former) || (wasBlank && removesUnrecorded);
      if (wasBlank && keepsUnrecorded()) return isRemoved ? "uncertain" : "current";
      if (isRemoved) return "former";
      return removesUnrecorded ? "unknown" : "none";
    };
  }

  private *pathsWith(bitmap: string): Generator<string> {
    for (const [path] of scanEntries(this.bronze, `${KEYS.columns}${bitmap}:`)) yield path;
  }

  /** Earlier versions count, since RESTORE can bring one back. */
  private everHad(path: string, bitmap: string): boolean {
    return wasWritten(this.bronze, `${KEYS.columns}${bitmap}:${path}`);
  }

  /** True for an upload from format 1, which has no bitmaps. */
  private isUnrecorded(path: string): boolean {
    return !this.bitmaps.some((bitmap) => this.everHad(path, bitmap));
  }
}

function union(bitmaps: readonly string[]): bigint {
  return bitmaps.reduce((all, bitmap) => all | BigInt(`0x${bitmap}`), 0n);
}

function some(paths: Iterable<string>, test: (path: string) => boolean): boolean {
  for (const path of paths) if (test(path)) return true;
  return false;
}

const TYPES_INFERRED_FROM_TEXT: readonly DeltaType[] = [
  "string",
  "long",
  "double",
  "boolean",
  "date",
  "timestamp",
];

/** False for a type that a person chose, as with ALTER COLUMN. Such a type outlives the column's rows. */
export function hasInferredType(bronze: Snapshot, { name, type }: Field): boolean {
  return (
    TYPES_INFERRED_FROM_TEXT.includes(type) ||
    readEntry(bronze, KEYS.columnType + name.toLowerCase()) === fingerprint(typeName(type))
  );
}

/** Records the types that this transaction's uploads gave to columns, such as a Parquet file's decimals. */
export function recordInferredTypes(transaction: Transaction, columns: readonly Field[]): void {
  const { base } = transaction;
  for (const { name, type } of columns.filter((column) => !TYPES_INFERRED_FROM_TEXT.includes(column.type))) {
    const before = base && findField(base.schema, name);
    if (before && (sameType(before.type, type) || !hasInferredType(base, before))) continue;
    ensureEntry(transaction, KEYS.columnType + name.toLowerCase(), fingerprint(typeName(type)));
  }
}

/** Gives each column name its bit, recording new ones in the transaction. */
class ColumnBits {
  private readonly added = new Map<string, number>();
  private count: number;

  constructor(private readonly transaction: Transaction) {
    this.count = readEntry(transaction.base, KEYS.columnCount) ?? 0;
  }

  of(column: string): number {
    const key = KEYS.columnBit + column.toLowerCase();
    const known = readEntry(this.transaction.base, key) ?? this.added.get(key);
    if (known !== undefined) return known;
    const bit = this.count++;
    this.added.set(key, bit);
    writeEntry(this.transaction, key, bit);
    this.claim();
    return bit;
  }

  /** Makes the transaction conflict with any other that claims the bits, so that none is given out twice. */
  claim(): void {
    writeEntry(this.transaction, KEYS.columnCount, this.count);
  }
}
