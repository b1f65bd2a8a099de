import { SchemaInferrer } from "../inference/schema-inferrer.js";
import { checkColumnCount, checkRecordSize, MAX_RECORD_BYTES } from "../limits.js";
import { proof } from "../memory/feed-memory.js";
import type { ReadAs } from "../piece.js";
import type { ReadContext } from "../read-context.js";
import type { RowBlock, RowSource } from "../rows/row-source.js";
import { type ByteChunks, CR, countLineEnds, join, LF, rechunk, wholeLinesEnd } from "../source/chunks.js";
import type { TextSource } from "../source/text.js";
import { type Escape, escapeOf } from "./escapes.js";
import { type CsvHead, type CsvLayout, findLayout } from "./layout.js";
import { CsvScanner } from "./scanner.js";

const HEAD_BYTES = 1 << 18;
const HEAD_LINES = 20;
/** The first block is read twice, to infer a plan and to write it, so it is short. */
const FIRST_BLOCK_BYTES = 1 << 15;
const SHORT_RECORD_BYTES = 4096;
const DOS_END_OF_FILE = 0x1a;

/** The last bytes of a file, without a DOS end-of-file mark, and with a line end added if it is missing. */
function withFinalLineEnd(bytes: Buffer, lineEnd: string): CsvHead {
  const text = bytes.at(-1) === DOS_END_OF_FILE ? bytes.subarray(0, -1) : bytes;
  const isUnterminated = text.length > 0 && text.at(-1) !== LF && text.at(-1) !== CR;
  return { bytes: isUnterminated ? join([text, Buffer.from(lineEnd)]) : text, isUnterminated };
}

async function readHead(text: TextSource, { file, options }: ReadContext): Promise<CsvHead> {
  const parts: Buffer[] = [];
  const wanted = HEAD_LINES + (options.skip_rows ?? 0);
  let lines = 0;
  for await (const chunk of rechunk(text.read(), HEAD_BYTES)) {
    parts.push(chunk);
    if (chunk.length < HEAD_BYTES) break;
    for (let at = 0; at < chunk.length && lines < wanted; at += SHORT_RECORD_BYTES)
      lines += countLineEnds(chunk, at, at + SHORT_RECORD_BYTES);
    const isFull = parts.length * HEAD_BYTES > MAX_RECORD_BYTES;
    if (lines < wanted && !isFull) continue;
    const head = join(parts);
    const end = wholeLinesEnd(head);
    checkRecordSize(file, head.length - end, lines + 1);
    return { bytes: head.subarray(0, end), isUnterminated: false };
  }
  return withFinalLineEnd(join(parts), "\n");
}

/** The bytes from an offset on, in chunks of at most `size`. Nothing is copied. */
async function* slices(chunks: ByteChunks, offset: number, size: number): ByteChunks {
  let toSkip = offset;
  let length = Math.min(size, FIRST_BLOCK_BYTES);
  for await (const chunk of chunks) {
    for (let at = toSkip; at < chunk.length; at += length, length = size)
      yield chunk.subarray(at, at + length);
    toSkip = Math.max(0, toSkip - chunk.length);
  }
}

async function* blocks(scanner: CsvScanner, chunks: ByteChunks, lineEnd: string): AsyncGenerator<RowBlock> {
  let pending: Uint8Array[] = [];
  let bytesAwaited = 0;
  for await (const chunk of chunks) {
    pending.push(chunk);
    bytesAwaited -= chunk.length;
    if (bytesAwaited > 0) continue;
    const { block, rest } = scanner.scan(pending, false);
    pending = [rest];
    // Waiting until the pending bytes have about doubled keeps a very long record
    // from being scanned over and over.
    bytesAwaited = rest.length - SHORT_RECORD_BYTES;
    if (block.sizeBytes > 0) yield block;
  }
  const rest = withFinalLineEnd(join(pending), lineEnd);
  if (rest.bytes.length > 0) yield scanner.scan([rest.bytes], true, rest.isUnterminated).block;
}

function describe({ dialect, hasHeader, skippedLines }: CsvLayout, encoding: string): ReadAs {
  return {
    format: "csv",
    encoding,
    delimiter: String.fromCharCode(dialect.delimiter),
    header: hasHeader,
    ...(skippedLines > 0 && { skip_rows: skippedLines }),
    ...(dialect.quote !== 0x22 && { quote: dialect.quote < 0 ? "" : "'" }),
    ...(dialect.escape >= 0 && { escape: "\\" }),
  };
}

/** `shown` is what an earlier pass over the file found its backslashes to be. */
export async function openCsv(text: TextSource, context: ReadContext, shown?: Escape): Promise<RowSource> {
  const options = shown === undefined ? context.options : { ...context.options, escape: shown };
  const layout = findLayout(await readHead(text, context), { ...context, options });
  const { dialect, names, lineEnd } = layout;
  checkColumnCount(context.file, names.length, layout.skippedLines + 1);
  const inferrer = new SchemaInferrer(context.options, context.known, String.fromCharCode(dialect.delimiter));
  inferrer.addColumns(names);
  let scanner: CsvScanner | undefined;
  return {
    inferrer,
    keepsEmptyStrings: false,
    blocks(blockBytes, output) {
      scanner = new CsvScanner(context, layout, inferrer, output);
      return blocks(scanner, slices(text.read(), layout.data.offset, blockBytes), lineEnd);
    },
    corrected() {
      const found = shown === undefined ? scanner?.escapes?.shown : undefined;
      return found === undefined || found === escapeOf(dialect) ? undefined : openCsv(text, context, found);
    },
    summary() {
      const escapes = scanner?.escapes?.summary(names, context.known);
      const { hasPadded = false, warnings = [] } = scanner?.summary() ?? {};
      return {
        readAs: { ...describe(layout, text.encoding), ...(hasPadded && { short_rows: "pad" }) },
        warnings: [...text.warnings, ...layout.warnings, ...warnings, ...(escapes?.warnings ?? [])],
        facts: [
          ...layout.facts,
          ...(layout.isHabit && hasPadded && layout.hasHeader ? [proof("short-rows", "", "pad")] : []),
          ...(escapes?.facts ?? []),
        ],
      };
    },
  };
}
