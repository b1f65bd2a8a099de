import { countLineEnds, QUOTE } from "../source/chunks.js";
import * as kind from "../values/kinds.js";
import type { WasmInstance } from "../wasm/instance.js";
import { ENDS, HAS_PENDING, IRREGULAR, KINDS, MULTILINE } from "../wasm/memory-map.js";
import type { CsvLayout } from "./layout.js";
import { afterLineEnd, RecordSplitter, type SplitRecord } from "./record-splitter.js";
import type { ScannerMemory } from "./scanner-memory.js";
import { isRareInText, judgeLines } from "./stray-quotes.js";

/**
 * A cursor over the records in memory. WebAssembly reads a regular record, which has the expected width and
 * follows RFC 4180, and stores its values in the `RowBuffer`'s current row. `RecordSplitter` reads any other.
 */
export class RecordCursor {
  /** The current record: its bytes without the line end, its first line and its number of fields. */
  start = 0;
  end = 0;
  line = 0;
  width = 0;
  /** Where the next record starts, and on which line. */
  position = 0;
  nextLine: number;
  /** The cells of a record that is not regular. */
  irregular: SplitRecord | undefined;
  /** All of the record's values are stored, so none needs a converter. */
  isStored = false;
  /** The record is valid, but each of its lines would also be a row. */
  maySwallowRows = false;
  private readonly wasm: WasmInstance;
  private readonly layout: CsvLayout;
  private readonly mayBeRegular: boolean;

  constructor(
    private readonly memory: ScannerMemory,
    firstLine: number,
    private readonly isLast: boolean,
  ) {
    this.nextLine = firstLine;
    this.wasm = memory.wasm;
    this.layout = memory.layout;
    const { width, names, dialect } = this.layout;
    const fitsBuffer = width > 0 && (width === names.length || width === names.length + 1);
    this.mayBeRegular = fitsBuffer && !dialect.hasSpaceAfterDelimiter;
  }

  get bytes(): Buffer {
    return this.memory.lines;
  }

  /** False at the end of the bytes, or at a record that goes on beyond them. */
  next(): boolean {
    if (this.position >= this.bytes.length) return false;
    this.start = this.position;
    this.line = this.nextLine;
    this.irregular = undefined;
    const isRegular = this.mayBeRegular && this.readRegular();
    if (!isRegular && !this.take(this.splitter.split(this.start, this.layout.width))) return false;
    this.maySwallowRows = false;
    if (!isRegular || this.nextLine > this.line + 1) this.readStrayQuoteAsText();
    this.position = afterLineEnd(this.bytes, this.end);
    return true;
  }

  /**
   * Reads on without leaving WebAssembly, over regular records of one line that start before `limit` and have
   * none of the flags `unwanted`. Each takes one of `room` rows, if that is given. Returns how many there
   * were. Of the last, only `start` and `line` are known.
   */
  skip(limit: number, unwanted: number, room = -1): number {
    if (!this.mayBeRegular) return 0;
    const { run } = this.wasm;
    this.position = run.skipRecords(this.position, limit, unwanted | IRREGULAR | MULTILINE, room);
    const count = run.skipped();
    if (count === 0) return 0;
    this.nextLine += count;
    this.start = run.lastSkipped();
    this.line = this.nextLine - 1;
    return count;
  }

  /** 0 if the field is empty, and UNKNOWN if the scanner cannot tell. */
  kinds(field: number): kind.Kinds {
    if (this.irregular) return this.irregular.cells[field] ? kind.UNKNOWN : 0;
    return this.wasm.ints[KINDS / 4 + field] as number;
  }

  /** For a regular record. */
  fieldStart(field: number): number {
    return field === 0 ? this.start : this.fieldEnd(field - 1) + 1;
  }

  text(field: number): string {
    if (this.irregular) return this.irregular.cells[field] ?? "";
    const { bytes } = this;
    const [start, end] = [this.fieldStart(field), this.fieldEnd(field)];
    if (bytes[start] !== QUOTE) return bytes.toString("utf8", start, end);
    return bytes.toString("utf8", start + 1, end - 1).replaceAll('""', '"');
  }

  private fieldEnd(field: number): number {
    return this.wasm.ints[ENDS / 4 + field] as number;
  }

  private get splitter(): RecordSplitter {
    return new RecordSplitter(this.bytes, this.layout.dialect, this.isLast);
  }

  private readRegular(): boolean {
    const { run } = this.wasm;
    const flags = run.readRecord(this.start);
    if (flags & IRREGULAR) return false;
    this.end = run.recordEnd();
    this.width = this.layout.width;
    this.isStored = !(flags & HAS_PENDING);
    this.nextLine += flags & MULTILINE ? run.recordLines() : 1;
    return true;
  }

  private readStrayQuoteAsText(): void {
    const { layout, splitter } = this;
    if (this.irregular?.fault === "unclosed") {
      // Such files are often written without quoting.
      if (!isRareInText(layout.dialect.delimiter) || layout.quoting !== "unseen") return;
      const line = splitter.splitLine(this.start);
      if (line.cells.length === layout.width) this.take(line);
    } else if (this.nextLine > this.line + 1) {
      const verdict = judgeLines(splitter, this, layout);
      this.maySwallowRows = verdict === "doubtful";
      if (verdict === "rows") this.take(splitter.splitLine(this.start));
    }
  }

  private take(record: SplitRecord | undefined): boolean {
    this.irregular = record;
    if (!record) return false;
    const { cells, end } = record;
    this.end = end;
    this.width = cells.length;
    this.isStored = false;
    this.nextLine = this.line + 1 + countLineEnds(this.bytes, this.start, end);
    return true;
  }
}
