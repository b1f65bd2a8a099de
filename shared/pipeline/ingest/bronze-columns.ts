import { type DeltaType, type Field, field, sameType } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { columnStats, isEmptyColumn, isEmptyIn } from "../../delta/stats.js";
import { identifier } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import type { Piece, TableColumn } from "../../formats/read.js";
import { widenedSql } from "../../formats/values/typed-sql.js";
import { BRONZE_COLUMNS, userColumns } from "../../spec/metadata-columns.js";

/** What a reader must know of bronze's columns to tell a widening from a loss. */
export function storedColumns(bronze: Snapshot | undefined): TableColumn[] {
  if (!bronze) return [];
  return userColumns(bronze.schema).map(({ name, type }) => ({
    name,
    type,
    empty: isEmptyColumn(bronze, name),
    fitsDouble: type !== "long" || fitsDouble(bronze, name),
  }));
}

function fitsDouble(bronze: Snapshot, name: string): boolean {
  return bronze.files.every((file) => {
    const { min, max } = columnStats(bronze, file, name);
    return (
      isEmptyIn(bronze, file, name) ||
      (Number.isSafeInteger(Number(min)) && Number.isSafeInteger(Number(max)))
    );
  });
}

export function columnsAfter(before: readonly TableColumn[], piece: Piece): TableColumn[] {
  const [filled, inexact] = [new Set(piece.filled), new Set(piece.inexact)];
  return piece.columns.map(({ name, type }, index) => ({
    name,
    type,
    empty: (before[index]?.empty ?? true) && !filled.has(name),
    fitsDouble: (before[index]?.fitsDouble ?? true) && !inexact.has(name),
  }));
}

export function bronzeSchema(columns: readonly TableColumn[]): Field[] {
  return [...columns.map(({ name, type }) => field(name, type)), ...BRONZE_COLUMNS];
}

function widenings(
  before: readonly Field[],
  after: readonly Field[],
): { name: string; from: DeltaType; to: DeltaType }[] {
  const types = new Map(after.map(({ name, type }) => [name, type]));
  return before
    .map(({ name, type }) => ({ name, from: type, to: types.get(name) ?? type }))
    .filter(({ from, to }) => !sameType(from, to));
}

/** True when files written under `before` cannot be read under `after` as they are. */
export function changesTypes(before: readonly Field[], after: readonly Field[]): boolean {
  return widenings(before, after).length > 0;
}

/** Rows that were typed as `before`, typed as `after`. They need not have every column. */
export function widenedRows(
  rows: string,
  before: readonly Field[],
  after: readonly Field[],
  zone: string | undefined,
): string {
  const changed = widenings(before, after);
  if (changed.length === 0) return rows;
  const absent = changed.map(({ name, from }) => `NULL::${engineType(from)} AS ${identifier(name)}`);
  const wider = changed.map(
    ({ name, from, to }) => `${widenedSql(identifier(name), from, to, zone)} AS ${identifier(name)}`,
  );
  return `SELECT * REPLACE (${wider.join(", ")}) FROM ((${rows}) UNION ALL BY NAME (SELECT ${absent.join(", ")} LIMIT 0))`;
}
