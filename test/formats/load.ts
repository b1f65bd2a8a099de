import { type Field, typeName } from "../../shared/delta/schema.js";
import { parseType } from "../../shared/delta/type-parser.js";
import type { FormatOptions } from "../../shared/formats/options.js";
import { readUpload, type TableColumn, type UploadPiece } from "../../shared/formats/read.js";
import { memoryUpload, type Upload } from "../../shared/formats/upload.js";
import { engine } from "../support/engine.js";

export { engine };

/** More rows than DuckDB's sniffer looks at, so that a value after them would escape it. */
export const MANY_ROWS = 21_000;

export interface LoadSettings {
  options?: FormatOptions;
  table?: TableColumn[];
  pieceBytes?: number;
}

/** A table that already has values in these columns. */
export function tableOf(types: Record<string, string>, overrides: Partial<TableColumn> = {}): TableColumn[] {
  return Object.entries(types).map(([name, text]) => ({
    name,
    type: parseType(text) ?? "void",
    empty: false,
    fitsDouble: true,
    ...overrides,
  }));
}

export function typesOf(columns: readonly Field[]) {
  return Object.fromEntries(columns.map(({ name, type }) => [name, typeName(type)]));
}

/** Every value of a query as DuckDB prints it. */
export function printedRows(sql: string) {
  return engine.withConnection(async (connection) => {
    const result = await connection.raw.runAndReadAll(`SELECT COLUMNS(*)::VARCHAR FROM (${sql})`);
    return result.getRows() as (string | null)[][];
  });
}

/** Reads a file as the ingest stage does, and checks each piece's row count and row numbers. */
export async function load(
  content: string | Uint8Array | Upload,
  { options = {}, table = [], pieceBytes }: LoadSettings = {},
) {
  const upload =
    typeof content === "string" || content instanceof Uint8Array
      ? memoryUpload("upload", Buffer.from(content))
      : content;
  let pieces: UploadPiece[] = [];
  let printed: (string | null)[][] = [];
  let restarts = 0;
  for await (const event of readUpload(upload, options, table, engine, pieceBytes)) {
    if (event.kind === "restart") {
      [pieces, printed] = [[], []];
      restarts++;
    } else if (event.kind === "piece") {
      const rows = await printedRows(event.piece.sql).finally(event.piece.release);
      if (rows.length !== event.piece.rows)
        throw new Error(`A piece of ${event.piece.rows} rows gave ${rows.length}`);
      pieces.push(event.piece);
      printed = printed.concat(rows);
    } else {
      if (printed.some((row, index) => row.at(-2) !== String(index + 1)))
        throw new Error("Rows are misnumbered");
      const columns = pieces.at(-1)?.columns ?? [];
      return {
        ...event,
        pieces,
        restarts,
        names: columns.map(({ name }) => name),
        types: typesOf(columns),
        rows: printed.map((row) => row.slice(0, -2)),
        rescued: printed.map((row) => JSON.parse(row.at(-1) ?? "null")),
        malformed: pieces.flatMap((piece) => piece.malformed),
      };
    }
  }
  throw new Error("The upload never ended");
}

/** Reads values as one quoted CSV column beside an id. */
export async function loadColumn(values: string[], settings?: LoadSettings) {
  const loaded = await load(
    `id,v\n${values.map((value, index) => `${index},"${value}"\n`).join("")}`,
    settings,
  );
  return { ...loaded, type: loaded.types.v, values: loaded.rows.map((row) => row[1]) };
}
