import { DuckDBTypeId } from "@duckdb/node-api";
import type { EngineColumn } from "../../engine/connection.js";
import { isNumber } from "../output/text.js";
import type { StatementResult } from "../result.js";
import type { Grid, GridCell, SandboxLimits } from "./job.js";

/** A result's first rows, ready for `JSON.stringify`. */
export async function readGrid(
  result: StatementResult,
  limits: Pick<SandboxLimits, "rows" | "characters">,
): Promise<Grid> {
  const columns = result.columns.map(({ name, type }) => ({
    name,
    type: String(type),
    isNumber: isNumber(type),
  }));
  const rows: GridCell[][] = [];
  let characters = 0;
  for await (const batch of result.texts()) {
    for (const texts of batch) {
      characters += texts.reduce((sum, text) => sum + (text?.length ?? 0), texts.length);
      if (rows.length === limits.rows || characters > limits.characters)
        return { columns, rows, truncated: true };
      rows.push(result.columns.map((column, index) => cell(texts[index] ?? null, column)));
    }
  }
  return { columns, rows, truncated: false };
}

function cell(text: string | null, { type }: EngineColumn): GridCell {
  if (text === null) return null;
  if (type.typeId === DuckDBTypeId.BOOLEAN) return text === "true";
  const number = Number(text);
  if (!isNumber(type) || !Number.isFinite(number)) return text;
  const isFloating = type.typeId === DuckDBTypeId.DOUBLE || type.typeId === DuckDBTypeId.FLOAT;
  // A double holds any fifteen digits.
  return isFloating || text.replace(/\D/g, "").length <= 15 ? number : text;
}
