import type { Engine } from "../engine/engine.js";
import { KnownColumns } from "./inference/known-columns.js";
import { MIB } from "./limits.js";
import { EMPTY_MEMORY, type FeedMemory } from "./memory/feed-memory.js";
import { openText } from "./open-text.js";
import type { FormatOptions } from "./options.js";
import type { Part } from "./parts/part.js";
import { readParts } from "./parts/read-parts.js";
import { type Origin, type ReadEvent, SOURCE_MEMBER, type TableColumn } from "./piece.js";
import type { ReadContext } from "./read-context.js";
import { readRows } from "./rows/read-rows.js";
import { type DataFile, type Payload, UploadContent } from "./source/content.js";
import { badFile, type Upload } from "./upload.js";

export type { MalformedRow, ReadAs, ReadEvent, TableColumn, UploadPiece } from "./piece.js";

const TEXT_FORMATS: readonly FormatOptions["format"][] = ["csv", "json", "xml"];

async function* readPayload(
  payload: Exclude<Payload, { kind: "xlsx" }>,
  isCompressed: boolean,
  context: ReadContext,
): AsyncGenerator<ReadEvent> {
  if (payload.kind === "text") yield* readRows(await openText(payload, isCompressed, context), context);
  else if (payload.kind === "avro")
    yield* (await import("./avro/read-avro.js")).readAvro(payload.open, context);
  else yield* (await import("./parquet/read-parquet.js")).readParquet(payload.file, context);
}

function checkFormat({ file, payload: { kind } }: DataFile, { format }: FormatOptions): void {
  if (!format || format === kind || (kind === "text" && TEXT_FORMATS.includes(format))) return;
  throw badFile(
    file,
    `The pipeline expects ${format}, but the content is ${kind}`,
    "Remove `format` to have it detected",
  );
}

async function partsOf(dataFile: DataFile, options: FormatOptions, warnings: Set<string>): Promise<Part[]> {
  checkFormat(dataFile, options);
  const { file, member, payload, compressions } = dataFile;
  if (payload.kind !== "xlsx") {
    // A member's name says what it is, while an upload's may be that of its zip.
    const isCompressed = compressions.length > 0 && (member === undefined || compressions.at(-1) !== "zip");
    return [{ file, member, read: (context) => readPayload(payload, isCompressed, context) }];
  }
  const { workbookParts } = await import("./xlsx/read-xlsx.js");
  const sheets = await workbookParts(file, payload.zip, payload.workbook, options);
  for (const warning of sheets.warnings)
    warnings.add(member === undefined ? warning : `In ${member}: ${warning}`);
  return sheets.parts.map((part) => ({ ...part, member }));
}

/**
 * Reads an upload of any format as pieces whose rows fit the table. Column types are widened where that
 * loses nothing. The rows do not depend on `pieceBytes`. An unreadable file throws a `bad-file` error.
 * With `origin`, a piece may have a `file`.
 */
export async function* readUpload(
  upload: Upload,
  options: FormatOptions,
  table: readonly TableColumn[],
  engine: Engine,
  pieceBytes: number = Math.min(32 * MIB, Math.ceil(engine.limits.diskBytes / 16)),
  memory: FeedMemory = EMPTY_MEMORY,
  origin?: Origin,
): AsyncGenerator<ReadEvent> {
  const namesSoleMember =
    options.members !== undefined ||
    [...table.map(({ name }) => name), ...Object.keys(options.columns ?? {})].includes(SOURCE_MEMBER);
  const content = new UploadContent(upload, options, engine, namesSoleMember);
  const compressions = new Set<string>();
  const events = readParts({
    table,
    memory,
    async *parts() {
      for await (const dataFile of content.files()) {
        compressions.add(dataFile.compressions.join(", "));
        yield* await partsOf(dataFile, options, content.warnings);
      }
    },
    contextFor: (part, columns, learned) => ({
      file: part.file,
      options,
      known: new KnownColumns({ ...part, path: upload.name }, options, columns, learned),
      engine,
      pieceBytes,
      origin,
      expansion: content.expansion,
      bytesRead: () => content.bytesRead,
    }),
  });
  for await (const event of events) {
    if (event.kind !== "end") yield event;
    else {
      const [compression] = compressions;
      const readAs = compression ? { ...event.readAs, compression } : event.readAs;
      yield { ...event, readAs, warnings: [...content.warnings, ...event.warnings] };
    }
  }
}
