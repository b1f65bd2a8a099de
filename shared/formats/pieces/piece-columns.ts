import { identifier } from "../../engine/fragments.js";
import type { ReadPlan } from "../inference/read-plan.js";
import { INGESTED_AT, type Origin, RESCUED_DATA, SOURCE_FILE, SOURCE_ROW } from "../piece.js";
import { typedSql } from "../values/typed-sql.js";
import type { ColumnTarget } from "./column-targets.js";
import { isStoredType, type StoredType } from "./stored-types.js";

/** A column of a piece's file, and where its values come from. */
export interface PieceColumn {
  name: string;
  type: StoredType;
  values:
    | { from: "field"; index: number }
    | { from: "rescued" | "nulls" }
    | { from: "text"; text: string }
    | { from: "sequence"; first: bigint; step: bigint };
}

export interface PieceColumns {
  columns: PieceColumn[];
  /** The select list that gives an `UploadPiece`'s rows. */
  selected: string;
  /** They are all of bronze's columns, with its types. */
  isComplete: boolean;
}

/** The table's columns and then the metadata columns, as far as they can be stored. */
export function pieceColumns(
  plan: ReadPlan,
  targets: readonly ColumnTarget[],
  { rowsBefore, origin, zone }: { rowsBefore: number; origin: Origin | undefined; zone: string | undefined },
): PieceColumns {
  const fields = new Map<string, PieceColumn>();
  const selected: string[] = [];
  for (const [index, { name, type, isRescued }] of plan.columns.entries()) {
    if (isRescued) continue;
    const { storedAs } = targets[index] as ColumnTarget;
    fields.set(name, { name, type: storedAs, values: { from: "field", index } });
    const column = identifier(name);
    selected.push(storedAs === type ? column : `${typedSql(column, type, zone)} AS ${column}`);
  }
  const own = plan.table.flatMap(
    ({ name, type }): PieceColumn | [] =>
      fields.get(name) ?? (origin && isStoredType(type) ? { name, type, values: { from: "nulls" } } : []),
  );
  const metadata: (PieceColumn | undefined)[] = [
    origin && { name: SOURCE_FILE, type: "string", values: { from: "text", text: origin.path } },
    { name: SOURCE_ROW, type: "long", values: { from: "sequence", first: BigInt(rowsBefore + 1), step: 1n } },
    origin && {
      name: INGESTED_AT,
      type: "timestamp",
      values: { from: "sequence", first: BigInt(origin.ingestedAt) * 1000n, step: 0n },
    },
    { name: RESCUED_DATA, type: "string", values: { from: "rescued" } },
  ];
  return {
    columns: [...own, ...metadata.filter((column) => column !== undefined)],
    selected: [...selected, SOURCE_ROW, RESCUED_DATA].join(", "),
    isComplete: origin !== undefined && plan.table.every(({ type }, index) => own[index]?.type === type),
  };
}
