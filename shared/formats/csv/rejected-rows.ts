import { HEAD_ROWS, type HeadRow, isBlank } from "../inference/header.js";
import { NonDataRows } from "../inference/non-data-rows.js";
import type { ReadContext } from "../read-context.js";
import { CUT_OFF, NOT_DATA, UNCLOSED_QUOTE, wrongWidth } from "../rows/malformed.js";
import { QUOTE } from "../source/chunks.js";
import * as kind from "../values/kinds.js";
import type { CsvLayout } from "./layout.js";
import type { RecordCursor } from "./record-cursor.js";

export const BLANK = "blank";

/** In a first column of text, only these show that a row may not be data. In lower case. */
export const WATCHED_PREFIXES = ["total", "grand total", "subtotal", "sub total", "sub-total", "---", "==="];
const SPACE = 0x20;
const LOWER_CASE_BIT = 0x20;
const TEXT_KINDS = kind.UNKNOWN | kind.STRING;

function isBlankRow(cursor: RecordCursor): boolean {
  if (cursor.irregular) return cursor.irregular.cells.every(isBlank);
  for (let field = 0; field < cursor.width; field++) if (cursor.kinds(field) & ~kind.UNKNOWN) return false;
  for (let field = 0; field < cursor.width; field++)
    if (cursor.kinds(field) && !isBlank(cursor.text(field))) return false;
  return true;
}

/** In a file of one column, writers put "" for a null to distinguish it from a blank line. */
function isQuotedNull({ bytes, start, end }: RecordCursor, { width, dialect }: CsvLayout): boolean {
  return width === 1 && end - start === 2 && bytes[start] === dialect.quote;
}

function isRepeatedHeader({ bytes, start, end }: RecordCursor, { headerBytes, width }: CsvLayout): boolean {
  const hasBom = bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf;
  const first = hasBom ? start + 3 : start;
  if (end - first !== headerBytes?.length || bytes[first] !== headerBytes[0]) return false;
  return width > 1 && headerBytes.equals(bytes.subarray(first, end));
}

function contentStart(cursor: RecordCursor, field: number): number {
  const start = cursor.fieldStart(field);
  return cursor.bytes[start] === QUOTE ? start + 1 : start;
}

/** How often something was seen, and where first. */
class Occurrences {
  count = 0;
  line = 0;

  add({ line }: RecordCursor): void {
    if (this.count++ === 0) this.line = line;
  }

  toString(): string {
    return this.count === 1 ? `line ${this.line}` : `${this.count} rows, from line ${this.line}`;
  }
}

/**
 * Decides which records are loaded, in one pass over a file. Most never come here: wasm/assembly/ordinary.ts
 * passes those that cannot be blank, a repeated header or `mayNotBeData`.
 */
export class RowFilter {
  private readonly nonData: NonDataRows;
  private readonly firstTyped: number | undefined;
  private records = 0;
  private readonly padded = new Occurrences();
  private readonly strayQuotes = new Occurrences();
  private readonly doubtfulQuotes = new Occurrences();

  constructor(
    private readonly layout: CsvLayout,
    context: ReadContext,
  ) {
    this.nonData = new NonDataRows(layout, context);
    this.firstTyped = layout.typed.indexes[0];
  }

  /** The next record must be checked, even if it looks like all others. Past the first, a row needs a sign. */
  get needsNextRow(): boolean {
    return this.records < HEAD_ROWS || this.nonData.needsNextRow;
  }

  get hasPadded(): boolean {
    return this.padded.count > 0;
  }

  /**
   * Why the current record is not loaded: `BLANK`, or the reason to quarantine it. Undefined for a valid
   * row. `isUnterminated`: the file ends in this record, without a line end.
   */
  rejectReason(cursor: RecordCursor, isUnterminated: boolean): string | undefined {
    const fault = cursor.irregular?.fault;
    if (isUnterminated && (fault === "unclosed" || fault === "stray")) return CUT_OFF;
    if (fault === "unclosed") return UNCLOSED_QUOTE;
    if (isBlankRow(cursor) && !isQuotedNull(cursor, this.layout)) {
      this.nonData.addBlankRows(1);
      return BLANK;
    }
    const isChecked = this.needsNextRow || this.mayNotBeData(cursor) || isRepeatedHeader(cursor, this.layout);
    this.records++;
    const reason =
      (isChecked ? this.checkIsData(cursor) : undefined) ?? this.checkWidth(cursor, isUnterminated);
    if (reason) return reason;
    if (fault === "stray") this.strayQuotes.add(cursor);
    if (cursor.maySwallowRows) this.doubtfulQuotes.add(cursor);
    return undefined;
  }

  warnings(lastRow: HeadRow | undefined): string[] {
    const { padded, strayQuotes, doubtfulQuotes, layout } = this;
    return [
      padded.count > 0 &&
        layout.isDetected &&
        `Rows leave out their last fields (${padded}), which were read as null. Set \`short_rows\` to pad or quarantine`,
      strayQuotes.count > 0 &&
        `A quote that starts a field was read as text (${strayQuotes}). Set \`quote: ""\` if the file does not quote its fields, or \`quote: '"'\` if it does`,
      doubtfulQuotes.count > 0 &&
        `A quoted value spans lines that each look like a row (${doubtfulQuotes}). Set \`quote: ""\` if they are rows, or \`quote: '"'\` if they are one value`,
      ...this.nonData.warnings(lastRow),
    ].filter((warning) => warning !== false);
  }

  /** A quick test that allocates nothing for most rows. */
  private mayNotBeData(cursor: RecordCursor): boolean {
    const { firstTyped } = this;
    if (cursor.irregular) return true;
    if (firstTyped !== undefined && cursor.kinds(firstTyped) & TEXT_KINDS) {
      const byte = cursor.bytes[contentStart(cursor, firstTyped)] as number;
      if (byte < 0x30 || byte > 0x39) return true;
    }
    return this.hasWatchedPrefix(cursor);
  }

  /** Tests the first field that is not empty. */
  private hasWatchedPrefix(cursor: RecordCursor): boolean {
    const { bytes, width } = cursor;
    let field = 0;
    while (field < width - 1 && cursor.kinds(field) === 0) field++;
    if (!(cursor.kinds(field) & TEXT_KINDS)) return false;
    let at = contentStart(cursor, field);
    while (bytes[at] === SPACE) at++;
    const first = (bytes[at] as number) | LOWER_CASE_BIT;
    for (const prefix of WATCHED_PREFIXES) {
      if (prefix.charCodeAt(0) !== first) continue;
      let matched = 1;
      while (((bytes[at + matched] as number) | LOWER_CASE_BIT) === prefix.charCodeAt(matched)) matched++;
      if (matched === prefix.length) return true;
    }
    return false;
  }

  private checkIsData(cursor: RecordCursor): string | undefined {
    const { line, width } = cursor;
    const texts: string[] = [];
    const text = (field: number): string => {
      texts[field] ??= field < width ? cursor.text(field) : "";
      return texts[field];
    };
    const reason = this.nonData.check({
      line,
      text,
      width: this.hasAllFields(cursor) ? this.layout.names.length : width,
    });
    return reason ?? (isRepeatedHeader(cursor, this.layout) ? NOT_DATA.header : undefined);
  }

  private hasAllFields(cursor: RecordCursor): boolean {
    const { names, width, isLastColumnUnused } = this.layout;
    const count = cursor.width;
    if (count === names.length || (count === width && isBlank(cursor.text(width - 1)))) return true;
    // The delimiter that ends a header may be missing from the rows.
    return count === names.length - 1 && isLastColumnUnused;
  }

  private checkWidth(cursor: RecordCursor, isUnterminated: boolean): string | undefined {
    if (this.hasAllFields(cursor)) return undefined;
    const { names, fewestFields, unterminatedFields, isDetected, typed } = this.layout;
    const count = cursor.width;
    if (count > names.length || count < fewestFields) {
      const isCutOff = isUnterminated && count < names.length && this.records > 1;
      return isCutOff ? CUT_OFF : wrongWidth(names.length, count);
    }
    if (isUnterminated && count !== unterminatedFields) return CUT_OFF;
    if (isDetected && typed.countTexts((field) => cursor.text(field)) > 0)
      return wrongWidth(names.length, count);
    this.padded.add(cursor);
    return undefined;
  }
}
