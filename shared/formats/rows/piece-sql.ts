import type { DeltaType } from "../../delta/schema.js";
import { fileLiteral, identifier } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import type { ReadPlan } from "../inference/read-plan.js";
import { RESCUED_DATA, SOURCE_ROW } from "../piece.js";
import { typedSql } from "../values/typed-sql.js";
import type { ColumnTarget, Encoding } from "./column-targets.js";
import { pieceColumnName } from "./piece-file.js";

function valueSql(cell: string, encoding: Encoding, type: DeltaType, zone: string | undefined): string {
  if (encoding === "text") return typedSql(cell, type, zone);
  if (type === "timestamp") return `make_timestamptz(${cell})`;
  return `CAST(${encoding === "micros" ? `make_timestamp(${cell})` : cell} AS ${engineType(type)})`;
}

/** The query that reads a piece's file. */
export function pieceSql(
  { path, rowsBefore }: { path: string; rowsBefore: number },
  { columns }: ReadPlan,
  targets: readonly ColumnTarget[],
  zone: string | undefined,
): string {
  const selected = columns.flatMap(({ name, type, isRescued }, index) => {
    const { encoding } = targets[index] as ColumnTarget;
    return isRescued
      ? []
      : `${valueSql(pieceColumnName(index), encoding, type, zone)} AS ${identifier(name)}`;
  });
  selected.push(
    `file_row_number + ${rowsBefore + 1} AS ${SOURCE_ROW}`,
    `${pieceColumnName(columns.length)} AS ${RESCUED_DATA}`,
  );
  return `SELECT ${selected.join(", ")} FROM read_parquet(${fileLiteral(path)}, hive_partitioning = false)`;
}
