import { writeFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import type { Connection } from "../../engine/connection.js";
import { fileLiteral } from "../../engine/fragments.js";
import { MAX_NESTING, MIB } from "../limits.js";
import { CastPieces } from "../parquet/cast-pieces.js";
import { castColumn } from "../parquet/columns.js";
import type { ReadEvent, UploadPiece } from "../piece.js";
import type { ReadContext } from "../read-context.js";
import type { ByteChunks } from "../source/chunks.js";
import { fileRemover } from "../source/file-remover.js";
import { corruptFile } from "../source/inflate.js";
import { badFile } from "../upload.js";
import { Container } from "./container.js";
import { AvroDamage, Cursor } from "./cursor.js";
import { AvroRows, fieldsOf } from "./rows.js";
import { parseSchema, TooDeep } from "./schema.js";

/** Lines of CSV on the temporary disk. */
class CsvFile {
  rows = 0;
  bytes = 0;
  /** No row is longer than this. */
  longestRow = 0;
  private buffered = "";

  constructor(readonly path: string) {}

  get size(): number {
    return this.bytes + this.buffered.length;
  }

  async add(line: string): Promise<void> {
    this.rows++;
    this.buffered += line;
    if (this.buffered.length < MIB) return;
    this.flush();
    await setImmediate();
  }

  /** Writes synchronously, since DuckDB's queries may hold all of Node's worker threads for seconds. */
  flush(): void {
    const bytes = Buffer.from(this.buffered);
    writeFileSync(this.path, bytes, { flag: "a" });
    this.bytes += bytes.length;
    this.longestRow = Math.max(this.longestRow, bytes.length);
    this.buffered = "";
  }
}

/** There is at least one, so that a file without records still has columns. The caller deletes each. */
async function* csvFiles(
  container: Container,
  rows: AvroRows,
  context: ReadContext,
): AsyncGenerator<CsvFile> {
  const { engine, pieceBytes } = context;
  let file = new CsvFile(engine.scratch.path("piece.csv"));
  try {
    for await (const { records, data } of container.blocks()) {
      const cursor = new Cursor(data);
      for (let record = 0; record < records; record++) {
        if (file.size >= pieceBytes) {
          file.flush();
          yield file;
          file = new CsvFile(engine.scratch.path("piece.csv"));
        }
        await file.add(rows.line(cursor));
      }
      if (cursor.remaining > 0) throw new AvroDamage("a block has more bytes than its records");
    }
    file.flush();
  } catch (error) {
    await fileRemover(file.path)();
    throw error;
  }
  yield file;
}

/** It sets every option, so DuckDB's sniffer is not used. */
function readCsvSql({ path, longestRow }: CsvFile, cells: readonly string[]): string {
  const lineLimit = longestRow + 1024;
  const columns = cells.map((cell) => `${cell}: 'VARCHAR'`);
  return `read_csv(${fileLiteral(path)}, columns = {${columns.join(", ")}},
    auto_detect = false, header = false, hive_partitioning = false, parallel = false,
    delim = ',', quote = '"', escape = '"', new_line = '\\n',
    allow_quoted_nulls = false, max_line_size = ${lineLimit}, buffer_size = ${lineLimit + 1024})`;
}

async function* readPieces(
  container: Container,
  connection: Connection,
  context: ReadContext,
): AsyncGenerator<ReadEvent> {
  const { known } = context;
  await container.readHeader();
  const schema = parseSchema(container.schema);
  const { names, warnings, facts } = known.resolveNames(fieldsOf(schema).map(({ name }) => name));
  if (names.length === 0) throw new AvroDamage("its schema has no fields");
  const rows = new AvroRows(schema, names, context);
  const { sources } = rows;
  const casts = sources.map(({ column }, index) => castColumn(column, names[index] ?? "", context));
  const pieces = new CastPieces(connection, casts, context);
  const cells = [...sources.map(({ column }) => column.engineName), "rescued"];
  const typed = sources.map(({ column, sql }) => `${sql} AS ${column.engineName}`).join(", ");
  let rowsBefore = 0;
  for await (const file of csvFiles(container, rows, context)) {
    const release = fileRemover(file.path);
    const csv = readCsvSql(file, cells);
    const from = `FROM (SELECT ${typed}, rescued, row_number() OVER () AS position FROM ${csv}) f`;
    const cast = await pieces
      .cast(from, `f.position + ${rowsBefore}`, "f.rescued")
      .catch(async (error: unknown) => {
        await release();
        throw error;
      });
    const filled = new Set(rows.columnsWithValues);
    const piece: UploadPiece = {
      ...cast,
      isSerial: true,
      rows: file.rows,
      bytes: file.bytes,
      bytesRead: context.bytesRead(),
      columnsWithValues: cast.fileColumns.filter((name) => filled.has(name)),
      release,
    };
    rowsBefore += file.rows;
    yield { kind: "piece", piece };
  }
  yield {
    kind: "end",
    readAs: { format: "avro", codec: container.codec },
    warnings: [...warnings, ...known.warnings(names), ...rows.warnings, ...pieces.warnings],
    facts,
  };
}

function asFileError(file: string, error: unknown): unknown {
  if (error instanceof AvroDamage) return corruptFile(file, "Avro file", error.message);
  if (!(error instanceof TooDeep)) return error;
  return badFile(file, `Values nest deeper than the limit of ${MAX_NESTING}`, "Flatten the records");
}

/** Decodes the records in one pass, and casts the file's own types to the table's as for Parquet. */
export async function* readAvro(open: () => ByteChunks, context: ReadContext): AsyncGenerator<ReadEvent> {
  const connection = await context.engine.connect();
  const container = new Container(open, context);
  try {
    yield* readPieces(container, connection, context);
  } catch (error) {
    throw asFileError(context.file, error);
  } finally {
    connection.close();
    await container.close();
  }
}
