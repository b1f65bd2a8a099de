import { sameName } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { isEngineError } from "../../engine/errors.js";
import { fileLiteral } from "../../engine/fragments.js";
import type { ReadEvent, UploadPiece } from "../piece.js";
import type { ReadContext } from "../read-context.js";
import { corruptFile } from "../source/inflate.js";
import type { Upload } from "../upload.js";
import { CastPieces } from "./cast-pieces.js";
import { castColumn } from "./columns.js";
import { type RowGroup, readColumns, readRowGroups } from "./footer.js";
import { type LocalCopy, localCopy, readFooter } from "./local-copy.js";

const ROW_NUMBER = "file_row_number";

interface RowGroupRange extends RowGroup {
  rowsBefore: number;
}

/** Combines adjacent row groups into ranges of up to the size of a piece. */
function groupIntoRanges(groups: readonly RowGroup[], pieceBytes: number): RowGroupRange[] {
  const ranges: RowGroupRange[] = [];
  for (const { rows, start, end } of groups) {
    const last = ranges.at(-1);
    if (last && start >= last.start && end - last.start <= pieceBytes)
      Object.assign(last, { rows: last.rows + rows, end: Math.max(end, last.end) });
    else ranges.push({ rows, start, end, rowsBefore: last ? last.rowsBefore + last.rows : 0 });
  }
  return ranges.length > 0 ? ranges : [{ rows: 0, start: 0, end: 0, rowsBefore: 0 }];
}

/** `hasRowNumbers` is false if a column of the file hides DuckDB's own `file_row_number`. */
function rowsOf(
  copy: LocalCopy,
  { rows, rowsBefore }: RowGroupRange,
  hasRowNumbers: boolean,
): [from: string, rowNumber: string] {
  const from = `FROM read_parquet(${fileLiteral(copy.path)}, hive_partitioning = false) f`;
  if (!hasRowNumbers) return [from, "row_number() OVER ()"];
  // The filter stops DuckDB from reading the row groups that the local copy lacks.
  const filter = `f.${ROW_NUMBER} >= ${rowsBefore} AND f.${ROW_NUMBER} < ${rowsBefore + rows}`;
  return [`${from} WHERE ${filter}`, `f.${ROW_NUMBER} + 1`];
}

/** Reports DuckDB's errors as a corrupt file, since they come from its bytes. Other errors pass unchanged. */
function asFileError(file: string, error: unknown): unknown {
  if (!isEngineError(error)) return error;
  const [firstLine = ""] = error.message.split("\n");
  return corruptFile(file, "Parquet file", firstLine.replace(/ ?["']\/[^"']*["']/g, ""));
}

async function* readPieces(
  file: Upload,
  connection: Connection,
  context: ReadContext,
): AsyncGenerator<ReadEvent> {
  const { engine, known, pieceBytes } = context;
  const footer = await readFooter(file);
  const footerOnly = await localCopy(file, footer, { start: 0, end: 0 }, engine);
  const [columns, groups] = await readColumns(connection, footerOnly.path)
    .then(async (found) => [found, await readRowGroups(connection, footerOnly.path)] as const)
    .finally(footerOnly.release);
  const { names, warnings, facts } = known.resolveNames(columns.map(({ header }) => header));
  const casts = columns.map((column, index) => castColumn(column, names[index] ?? "", context));
  const hasRowNumbers = !columns.some(({ engineName }) => sameName(engineName, ROW_NUMBER));
  const pieces = new CastPieces(connection, casts, context);
  const filled = casts
    .filter(({ isRescued, source }) => !isRescued && !source.isAllNull)
    .map(({ name }) => name);
  for (const range of groupIntoRanges(groups, hasRowNumbers ? pieceBytes : file.size)) {
    if (range.end > file.size)
      throw corruptFile(file.name, "Parquet file", "a row group lies beyond its end");
    const copy = await localCopy(file, footer, range, engine);
    const cast = await pieces.cast(...rowsOf(copy, range, hasRowNumbers)).catch(async (error: unknown) => {
      await copy.release();
      throw error;
    });
    const piece: UploadPiece = {
      ...cast,
      isSerial: false,
      rows: range.rows,
      bytes: copy.bytes,
      // A file that is read in place takes no disk, but its pieces must still be written a few at a time.
      dataBytes: range.end - range.start,
      bytesRead: range.end,
      columnsWithValues: range.rows > 0 ? filled : [],
      release: copy.release,
    };
    yield { kind: "piece", piece };
  }
  yield {
    kind: "end",
    readAs: { format: "parquet" },
    warnings: [...warnings, ...known.warnings(names), ...pieces.warnings],
    facts: [...facts, ...casts.flatMap(({ durations }) => durations?.facts ?? [])],
  };
}

/** Casts the file's own schema to the table's, a few row groups at a time. */
export async function* readParquet(file: Upload, context: ReadContext): AsyncGenerator<ReadEvent> {
  const connection = await context.engine.connect();
  try {
    yield* readPieces(file, connection, context);
  } catch (error) {
    throw asFileError(file.name, error);
  } finally {
    connection.close();
  }
}
