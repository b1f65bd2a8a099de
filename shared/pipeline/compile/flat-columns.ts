import { sameName } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { bracketed, identifier } from "../../engine/fragments.js";
import { columnPath, parseSelect, walk } from "../../engine/syntax.js";
import type { BoundColumn } from "./binding.js";

/**
 * A select list of all columns, in which those that an expression names are no longer dictionary-encoded. After
 * an error, TRY evaluates row by row, and DuckDB would apply each function to the whole dictionary for every
 * row. TRY of a bare column copies its values out of the dictionary.
 */
export async function withFlatColumns(
  connection: Connection,
  sql: string,
  columns: readonly BoundColumn[],
): Promise<string> {
  const tree = await parseSelect(connection, `SELECT ${bracketed(sql)}`);
  const names = [...walk(tree)].flatMap((node) => columnPath(node) ?? []);
  const copies = columns
    .filter((column) => names.some((name) => sameName(name, column.name)))
    .map(({ name }) => `TRY(${identifier(name)}) AS ${identifier(name)}`);
  return copies.length > 0 ? `* REPLACE (${copies.join(", ")})` : "*";
}
