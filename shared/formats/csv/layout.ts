import { commonest, isBlank } from "../inference/header.js";
import { readTableHead, type TableHead } from "../inference/table-head.js";
import { skippedWarning } from "../inference/table-start.js";
import type { ReadContext } from "../read-context.js";
import { countLineEnds } from "../source/chunks.js";
import { chooseDialect } from "./choose-dialect.js";
import { delimiterOf } from "./delimiters.js";
import type { Location } from "./dialect-candidate.js";
import { afterLineEnd, type Dialect, lineEndAt } from "./record-splitter.js";
import { findShortRows, type ShortRows } from "./short-rows.js";
import type { RowShape } from "./stray-quotes.js";

/** So many among the first rows are no work of stray quotes. */
const MANY_MULTILINE_ROWS = 50;

export interface CsvLayout extends TableHead, ShortRows, RowShape {
  dialect: Dialect;
  lineEnd: string;
  /** Where the rows of data start. */
  data: Location;
  skippedLines: number;
  /** Kept to detect a repeated header where files were concatenated. */
  headerBytes: Buffer | undefined;
  /** Fields in a row: one more than the columns if every row ends with a delimiter that the header lacks. */
  width: number;
  /** The last column has neither a name nor, in the first rows, a value: a delimiter ends the header. */
  isLastColumnUnused: boolean;
  /** R writes a missing value as an unquoted NA, and quotes all text. */
  isUnquotedNaNull: boolean;
}

/** The file's first whole lines. */
export interface CsvHead {
  bytes: Buffer;
  /** They are the whole file, whose last line had no line end. */
  isUnterminated: boolean;
}

function skipLines(bytes: Buffer, from: Location, count: number): Location {
  let { offset, line } = from;
  for (; line < from.line + count && offset < bytes.length; line++)
    offset = afterLineEnd(bytes, lineEndAt(bytes, offset));
  return { offset, line };
}

function isWrittenByR(bytes: Buffer): boolean {
  if (bytes[0] !== 0x22 || !bytes.includes("NA")) return false;
  const unquoted = bytes.toString("latin1").replace(/"[^"]*("|$)/g, "");
  return !/[a-z]/i.test(unquoted.replace(/\b(NA|NaN|Inf|TRUE|FALSE)\b|\de[-+]\d/g, ""));
}

/**
 * Detects the dialect and the header from the file's first whole lines. They then
 * apply to the whole file.
 */
export function findLayout({ bytes, isUnterminated }: CsvHead, context: ReadContext): CsvLayout {
  const { options } = context;
  const top = { offset: 0, line: 1 };
  const separator = /^"?sep=([^\r\n"\x80-\xff])"?[,;\t|]*[\r\n]/i.exec(
    bytes.toString("latin1", 0, 4096),
  )?.[1];
  const from = skipLines(bytes, top, Math.max(options.skip_rows ?? 0, separator ? 1 : 0));
  const declaredDelimiter = options.delimiter === undefined ? separator : delimiterOf(options.delimiter);
  const { candidate, warnings } = chooseDialect(bytes, from, declaredDelimiter, context);
  const { rows, skipped } = candidate;
  const dialect = { ...candidate.dialect, hasSpaceAfterDelimiter: candidate.hasSpaceAfterDelimiter };
  const head = readTableHead(rows, context);
  const [first = { start: bytes.length, end: bytes.length, line: from.line }] = rows;
  const lastOfHeader = rows[head.headerRows - 1];
  const crlf = commonest(rows.map(({ end }) => afterLineEnd(bytes, end) - end === 2));
  const wholeRows = rows
    .slice(head.headerRows)
    .filter(({ end }) => !isUnterminated || end < bytes.length - 1);
  const multiline = rows.filter(
    ({ start, end, line }, index) =>
      (rows[index + 1]?.line ?? 0) > line + 1 && countLineEnds(bytes, start, end) > 0,
  );
  const seen = candidate.isQuotingSeen ? "seen" : "unseen";
  return {
    ...head,
    ...findShortRows(wholeRows, head, context),
    warnings: [...warnings, ...skippedWarning(skipped), ...head.warnings],
    dialect,
    quoting: options.quote !== undefined || multiline.length >= MANY_MULTILINE_ROWS ? "certain" : seen,
    lineEnd: crlf ? "\r\n" : "\n",
    data: lastOfHeader
      ? skipLines(
          bytes,
          { offset: lastOfHeader.start, line: lastOfHeader.line },
          1 + countLineEnds(bytes, lastOfHeader.start, lastOfHeader.end),
        )
      : { offset: first.start, line: first.line },
    skippedLines: first.line - 1,
    headerBytes: head.hasHeader ? bytes.subarray(first.start, first.end) : undefined,
    width: head.hasHeader ? candidate.width : head.names.length,
    isLastColumnUnused: rows.every(({ cells }) => isBlank(cells[head.names.length - 1] ?? "")),
    isUnquotedNaNull: options.nulls === undefined && isWrittenByR(bytes),
  };
}
