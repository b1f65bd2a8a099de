import {
  categoryOf,
  commonest,
  HEAD_ROWS,
  type Header,
  type HeadRow,
  isBlank,
  readHeader,
} from "../inference/header.js";
import { findTableStart, skippedWarning } from "../inference/table-start.js";
import type { FormatOptions } from "../options.js";
import type { ReadContext } from "../read-context.js";
import { countLineEnds } from "../source/chunks.js";
import { DELIMITERS, delimiterOf } from "./delimiters.js";
import {
  afterLineEnd,
  type Dialect,
  lineEndAt,
  RecordSplitter,
  type SplitRecord,
} from "./record-splitter.js";

const BACKSLASH = 0x5c;

interface Row extends HeadRow, SplitRecord {
  start: number;
}

interface Location {
  offset: number;
  line: number;
}

export interface CsvLayout extends Header {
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
  isUnquotedNaNull: boolean;
}

/** The start of the file, parsed with one possible dialect. */
class DialectCandidate {
  readonly rows: Row[] = [];
  readonly skipped: Row[];

  constructor(
    readonly dialect: Dialect,
    bytes: Buffer,
    from: Location,
    options: FormatOptions,
    wanted: number = HEAD_ROWS,
  ) {
    const splitter = new RecordSplitter(bytes, dialect, true);
    let reached = from;
    while (reached.offset < bytes.length && this.rows.length < wanted) {
      const { offset: start, line } = reached;
      const split = splitter.split(start);
      if (!split) break;
      if (split.fault === "unclosed" || !split.cells.every(isBlank))
        this.rows.push({ ...split, start, line });
      reached = {
        offset: afterLineEnd(bytes, split.end),
        line: line + 1 + countLineEnds(bytes, start, split.end),
      };
    }
    const isFixed = options.skip_rows !== undefined || options.header === false;
    this.skipped = this.rows.splice(0, isFixed ? 0 : findTableStart(this.rows));
  }

  get columns(): number {
    return this.rows[0]?.cells.length ?? 0;
  }

  get width(): number {
    const rest = this.rows.slice(1);
    const longer = rest.filter(({ cells }) => cells.length === this.columns + 1);
    const endsWithDelimiter =
      longer.length > rest.length / 2 && longer.every(({ cells }) => cells.at(-1) === "");
    return this.columns + (endsWithDelimiter ? 1 : 0);
  }

  /**
   * The share of rows that have the expected width. Skipped titles and rows with
   * invalid quoting count for half.
   */
  get score(): number {
    const { width } = this;
    const points = this.rows.map(({ cells, fault }, index) =>
      index > 0 && cells.length !== width ? 0 : fault ? 0.5 : 1,
    );
    const total = points.reduce((sum: number, point) => sum + point, this.skipped.length / 2);
    return total / Math.max(1, this.rows.length + this.skipped.length);
  }

  get hasSpaceAfterDelimiter(): boolean {
    const hasSpace = (cell: string, index: number): boolean => index === 0 || /^( |$)/.test(cell);
    const [first, ...rest] = this.rows;
    // A quoted cell has lost its space already, so most rows must show it, not all.
    const hasSpaceAfterDelimiter = ({ cells }: Row): boolean =>
      cells.filter(hasSpace).length > (cells.length + 1) / 2;
    return Boolean(
      first?.cells[1]?.startsWith(" ") &&
        first.cells.every(hasSpace) &&
        rest.filter(hasSpaceAfterDelimiter).length > rest.length / 2,
    );
  }

  /** The share of cells that are numbers, dates or booleans: a wrong delimiter leaves text. */
  get typedShare(): number {
    const cells = this.rows.slice(0, 10).flatMap((row) => row.cells.slice(0, 50));
    return cells.filter((cell) => categoryOf(cell) !== "text").length / Math.max(1, cells.length);
  }
}

function skipLines(bytes: Buffer, from: Location, count: number): Location {
  let { offset, line } = from;
  for (; line < from.line + count && offset < bytes.length; line++)
    offset = afterLineEnd(bytes, lineEndAt(bytes, offset));
  return { offset, line };
}

function bestOf(candidates: DialectCandidate[]): DialectCandidate | undefined {
  return candidates.sort((a, b) => b.score - a.score || b.typedShare - a.typedShare)[0];
}

function chooseDialect(
  bytes: Buffer,
  from: Location,
  declaredDelimiter: string | undefined,
  options: FormatOptions,
): DialectCandidate {
  const quote = options.quote === "" ? -1 : (options.quote ?? '"').charCodeAt(0);
  const read = (delimiter: string, changes?: Partial<Dialect>, wanted?: number): DialectCandidate => {
    const dialect = {
      delimiter: delimiter.charCodeAt(0),
      quote,
      escape: options.escape ? BACKSLASH : -1,
      hasSpaceAfterDelimiter: false,
      ...changes,
    };
    return new DialectCandidate(dialect, bytes, from, options, wanted);
  };
  const present = DELIMITERS.filter((delimiter) => bytes.includes(delimiter));
  const tables = declaredDelimiter
    ? []
    : present.map((delimiter) => read(delimiter)).filter(({ columns }) => columns > 1);
  const best =
    bestOf(tables) ??
    read(declaredDelimiter ?? [",", ...DELIMITERS].find((unused) => !present.includes(unused)) ?? "\x1f");
  const delimiter = String.fromCharCode(best.dialect.delimiter);
  const hasApostrophes = best.rows[0]?.cells.every((cell) => /^'.*'$/.test(cell));
  if (options.quote === undefined && hasApostrophes) return read(delimiter, { quote: "'".charCodeAt(0) });
  if (options.escape !== undefined || !(bytes.includes(`\\${delimiter}`) || bytes.includes('\\"')))
    return best;
  // Escapes are rare, so all of the head, not only its first rows, is parsed with
  // and without them to compare.
  const [plain, escaped] = [-1, BACKSLASH].map((mark) =>
    read(delimiter, { escape: mark }, Number.POSITIVE_INFINITY),
  );
  return plain && escaped && escaped.score > plain.score ? read(delimiter, { escape: BACKSLASH }) : best;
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
export function findLayout(bytes: Buffer, { file, options, known }: ReadContext): CsvLayout {
  const top = { offset: 0, line: 1 };
  const separator = /^"?sep=([^\r\n"\x80-\xff])"?[,;\t|]*[\r\n]/i.exec(
    bytes.toString("latin1", 0, 4096),
  )?.[1];
  const from = skipLines(bytes, top, Math.max(options.skip_rows ?? 0, separator ? 1 : 0));
  const declaredDelimiter = options.delimiter === undefined ? separator : delimiterOf(options.delimiter);
  const candidate = chooseDialect(bytes, from, declaredDelimiter, options);
  const { rows, skipped } = candidate;
  const dialect = { ...candidate.dialect, hasSpaceAfterDelimiter: candidate.hasSpaceAfterDelimiter };
  const header = readHeader(file, rows, options, known);
  const [first = { start: bytes.length, end: bytes.length, line: from.line }] = rows;
  const firstLocation = { offset: first.start, line: first.line };
  const headerBytes = header.hasHeader ? bytes.subarray(first.start, first.end) : undefined;
  const crlf = commonest(rows.map(({ end }) => afterLineEnd(bytes, end) - end === 2));
  return {
    ...header,
    warnings: [...skippedWarning(skipped), ...header.warnings],
    dialect,
    lineEnd: crlf ? "\r\n" : "\n",
    data: headerBytes
      ? skipLines(bytes, firstLocation, 1 + countLineEnds(bytes, first.start, first.end))
      : firstLocation,
    skippedLines: first.line - 1,
    headerBytes,
    width: header.hasHeader ? candidate.width : header.names.length,
    isLastColumnUnused: rows.every(({ cells }) => isBlank(cells[header.names.length - 1] ?? "")),
    isUnquotedNaNull: options.nulls === undefined && isWrittenByR(bytes),
  };
}
