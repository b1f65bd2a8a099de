import { type Field, field, nameIndex } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { columnStats, isEmptyColumn, isEmptyIn } from "../../delta/stats.js";
import { identifier } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import { declaredColumns } from "../../formats/inference/known-columns.js";
import type { TableColumn, UploadPiece } from "../../formats/read.js";
import { widenedSql } from "../../formats/values/typed-sql.js";
import { BRONZE_COLUMNS, userColumns } from "../../spec/metadata-columns.js";
import type { IngestSpec } from "../../spec/pipeline.js";
import { typeChanges } from "../type-changes.js";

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

export function columnsAfter(before: readonly TableColumn[], piece: UploadPiece): TableColumn[] {
  const [filled, inexact] = [new Set(piece.columnsWithValues), new Set(piece.inexactColumns)];
  return piece.columns.map(({ name, type }, index) => ({
    name,
    type,
    empty: (before[index]?.empty ?? true) && !filled.has(name),
    fitsDouble: (before[index]?.fitsDouble ?? true) && !inexact.has(name),
  }));
}

/** The user columns that the pipeline file's `columns:` does not name. */
export function undeclaredColumns(schema: readonly Field[], { read }: IngestSpec): Field[] {
  const isDeclared = nameIndex(
    declaredColumns(
      read,
      schema.map(({ name }) => name),
    ),
  );
  return userColumns(schema).filter(({ name }) => !isDeclared(name));
}

export function bronzeSchema(columns: readonly TableColumn[]): Field[] {
  return [...columns.map(({ name, type }) => field(name, type)), ...BRONZE_COLUMNS];
}

/** Casts rows from the types of `before` to those of `after`. They need not have every column. */
export function widenedRows(
  rows: string,
  before: readonly Field[],
  after: readonly Field[],
  zone: string | undefined,
): string {
  const changed = typeChanges(before, after);
  if (changed.length === 0) return rows;
  const absent = changed.map(({ name, from }) => `NULL::${engineType(from)} AS ${identifier(name)}`);
  const wider = changed.map(
    ({ name, from, to }) => `${widenedSql(identifier(name), from, to, zone)} AS ${identifier(name)}`,
  );
  return `SELECT * REPLACE (${wider.join(", ")}) FROM ((${rows}) UNION ALL BY NAME (SELECT ${absent.join(", ")} LIMIT 0))`;
}
