import type { HeadRow } from "../inference/header.js";
import type { SchemaInferrer } from "../inference/schema-inferrer.js";
import { checkRecordSize, MAX_RECORD_BYTES } from "../limits.js";
import type { MalformedRow } from "../piece.js";
import type { ReadContext } from "../read-context.js";
import { areSameTargets, type ColumnTarget, columnTargets } from "../rows/column-targets.js";
import type { RowGroup } from "../rows/piece-file.js";
import type { RowBuffer } from "../rows/row-buffer.js";
import type { RowBlock } from "../rows/row-source.js";
import { wholeLinesEnd } from "../source/chunks.js";
import { declaredFormat } from "../values/value-format.js";
import { HAS_NEW_KIND, HAS_PENDING } from "../wasm/memory-map.js";
import { EscapeEvidence } from "./escapes.js";
import { KindReporter } from "./kind-reporter.js";
import type { CsvLayout } from "./layout.js";
import { RecordCursor } from "./record-cursor.js";
import { BLANK, RowFilter } from "./rejected-rows.js";
import { rewriteCsvRows } from "./rewrite.js";
import { ScannerMemory } from "./scanner-memory.js";

/** A number takes 8 bytes in a piece, however short its text. Counting half keeps a piece within twice its size. */
const CELL_BYTES = 4;

/** What a scan has made of a block's records. */
interface Scanned {
  rows: number;
  malformed: MalformedRow[];
  /** Where the records that are not loaded start. */
  rejected: number[];
  /** All rows so far are in the `RowBuffer`. */
  isStoring: boolean;
}

interface StoredRows {
  groups: RowGroup[];
  targets: readonly ColumnTarget[];
}

/** What it takes to read a block again. Its records are the first `length` bytes of `parts`. */
interface BlockText extends Pick<Scanned, "rows" | "rejected"> {
  parts: readonly Uint8Array[];
  length: number;
  firstLine: number;
}

/**
 * One pass over the rows of a CSV file, which reports the kinds of their values to the inferrer. It also
 * stores each block's rows with the types inferred before it. The block is read again if those turn out
 * wrong, or if one of its values needs a converter.
 */
export class CsvScanner {
  readonly escapes: EscapeEvidence | undefined;
  private line: number;
  private rows = 0;
  private readonly memory: ScannerMemory;
  private readonly filter: RowFilter;
  private readonly reporter: KindReporter;
  private targets: ColumnTarget[] | undefined;
  private usedTargets: readonly ColumnTarget[] | undefined;
  private lastRow: HeadRow | undefined;

  constructor(
    private readonly context: ReadContext,
    private readonly layout: CsvLayout,
    private readonly inferrer: SchemaInferrer,
    private readonly buffer: RowBuffer,
  ) {
    this.line = layout.data.line;
    if (context.options.escape === undefined) this.escapes = new EscapeEvidence(layout.dialect, layout.width);
    this.memory = new ScannerMemory(buffer.wasm, layout, declaredFormat(context.options, "", false));
    this.filter = new RowFilter(layout, context);
    this.reporter = new KindReporter(inferrer, buffer.wasm, layout.width);
  }

  /** Complete only after the pass. */
  summary(): { hasPadded: boolean; warnings: string[] } {
    return { hasPadded: this.filter.hasPadded, warnings: this.filter.warnings(this.lastRow) };
  }

  /**
   * Scans the complete records at the start of `parts`, and returns the rest too. `isUnterminated`: the last
   * line end is not the file's own.
   */
  scan(
    parts: readonly Uint8Array[],
    isLast: boolean,
    isUnterminated = false,
  ): { block: RowBlock; rest: Buffer } {
    const { memory, buffer, line: firstLine } = this;
    const loaded = memory.load(parts);
    const [size, linesEnd] = [loaded.length, isLast ? loaded.length : wholeLinesEnd(loaded)];
    const unended = Buffer.from(loaded.subarray(linesEnd));
    const targets = this.currentTargets();
    const cursor = this.open(linesEnd, firstLine, isLast, targets);
    const scanned: Scanned = { rows: 0, malformed: [], rejected: [], isStoring: targets !== undefined };
    this.scanRecords(cursor, scanned, isUnterminated);
    const { position: length } = cursor;
    checkRecordSize(this.context.file, size - linesEnd, this.line);
    this.escapes?.observe(cursor.bytes.subarray(0, length));
    const rest = Buffer.concat([cursor.bytes.subarray(length), unended]);
    const stored = scanned.isStoring ? buffer.take() : buffer.drop();
    const { rows, malformed, rejected } = scanned;
    const ahead = stored && targets && { groups: stored, targets };
    const isFinal = ahead && this.usedTargets && areSameTargets(ahead.targets, this.usedTargets);
    const text = isFinal ? undefined : { parts, length, firstLine, rows, rejected };
    const sizeBytes = Math.max(length, CELL_BYTES * rows * this.layout.width);
    return { block: { sizeBytes, rows, malformed, rewrite: this.rewriter(ahead, text) }, rest };
  }

  /** Once a piece is written, a change of its types starts another pass. So later blocks need not keep their text. */
  private rewriter(ahead: StoredRows | undefined, text: BlockText | undefined): RowBlock["rewrite"] {
    return (writer) => {
      const { targets } = writer;
      this.usedTargets = targets;
      if (ahead && areSameTargets(ahead.targets, targets)) return this.buffer.addGroups(ahead.groups);
      if (!text) throw new Error("The types of a file's columns changed within one pass");
      this.memory.load(text.parts);
      rewriteCsvRows(this.open(text.length, text.firstLine, true, targets, text.rows), text.rejected, writer);
      this.buffer.flush();
    };
  }

  private currentTargets(): ColumnTarget[] | undefined {
    if (this.reporter.takeChanged())
      this.targets = columnTargets(this.inferrer.plan(), this.context.options.timezone);
    return this.targets;
  }

  private open(
    length: number,
    line: number,
    isLast: boolean,
    targets: readonly ColumnTarget[] | undefined,
    rows = length / this.layout.width,
  ): RecordCursor {
    this.memory.index(length);
    this.buffer.start(targets ?? [], targets ? rows : 0, { bytes: length, fields: this.layout.width });
    return new RecordCursor(this.memory, line, isLast);
  }

  private scanRecords(cursor: RecordCursor, scanned: Scanned, isUnterminated: boolean): void {
    const { filter, buffer } = this;
    const { length } = cursor.bytes;
    let last: { position: number; nextLine: number } | undefined;
    const accept = (count: number): void => {
      last = { position: cursor.start, nextLine: cursor.line };
      scanned.rows += count;
      this.rows += count;
      if (scanned.isStoring) buffer.addRows(count);
    };
    for (let isSkipping = true; ; ) {
      if (isSkipping && !filter.needsNextRow && length <= MAX_RECORD_BYTES) {
        const count = scanned.isStoring
          ? cursor.skip(length, HAS_NEW_KIND | HAS_PENDING, buffer.room)
          : cursor.skip(length, HAS_NEW_KIND);
        if (count > 0) accept(count);
      }
      if (!cursor.next()) break;
      const { start, end, position, line } = cursor;
      checkRecordSize(this.context.file, end - start, line);
      const reason = filter.rejectReason(cursor, isUnterminated && position === length);
      if (reason) {
        scanned.rejected.push(start);
        if (reason !== BLANK)
          scanned.malformed.push({ line, text: cursor.bytes.toString("utf8", start, end), reason });
        continue;
      }
      // A record whose values must be classified one by one is usually followed by another.
      isSkipping = this.reporter.report(cursor, this.inferrer.isSampled(this.rows));
      scanned.isStoring &&= cursor.isStored;
      accept(1);
    }
    this.line = cursor.nextLine;
    if (last) this.keepLastRow(last.position, last.nextLine);
  }

  private keepLastRow(start: number, line: number): void {
    const cursor = new RecordCursor(this.memory, line, true);
    cursor.position = start;
    cursor.next();
    this.lastRow = { line, cells: Array.from({ length: cursor.width }, (_, field) => cursor.text(field)) };
  }
}
