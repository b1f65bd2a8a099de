import type { HeadRow } from "../inference/header.js";
import type { SchemaInferrer } from "../inference/schema-inferrer.js";
import { checkRecordSize, MAX_RECORD_BYTES } from "../limits.js";
import type { MalformedRow } from "../piece.js";
import type { PieceWriter } from "../pieces/piece-writer.js";
import type { ReadContext } from "../read-context.js";
import type { RowBlock, RowOutput } from "../rows/row-source.js";
import { wholeLinesEnd } from "../source/chunks.js";
import { declaredFormat } from "../values/value-format.js";
import { HAS_NEW_KIND, HAS_PENDING } from "../wasm/memory-map.js";
import { EscapeEvidence } from "./escapes.js";
import { KindReporter } from "./kind-reporter.js";
import type { CsvLayout } from "./layout.js";
import { RecordCursor } from "./record-cursor.js";
import { BLANK, RowFilter } from "./rejected-rows.js";
import { ScannerMemory } from "./scanner-memory.js";
import { writeRecord, writeRecords } from "./write-record.js";

/** A block's records that are not loaded: where each starts, and those that are quarantined. */
interface Rejections {
  starts: number[];
  malformed: MalformedRow[];
}

/**
 * One pass over the rows of a CSV file, which reports the kinds of their values to the inferrer. Once there is
 * a plan, it writes the rows in the same pass.
 */
export class CsvScanner {
  readonly escapes: EscapeEvidence | undefined;
  private line: number;
  private rows = 0;
  private readonly memory: ScannerMemory;
  private readonly filter: RowFilter;
  private readonly reporter: KindReporter;
  private lastRow: HeadRow | undefined;

  constructor(
    private readonly context: ReadContext,
    layout: CsvLayout,
    private readonly inferrer: SchemaInferrer,
    private readonly output: RowOutput,
  ) {
    this.line = layout.data.line;
    if (context.options.escape === undefined) this.escapes = new EscapeEvidence(layout.dialect, layout.width);
    this.memory = new ScannerMemory(output.buffer, layout, declaredFormat(context.options, "", false));
    this.filter = new RowFilter(layout, context);
    this.reporter = new KindReporter(inferrer, output.buffer.wasm, layout.width);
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
    const { memory, line: firstLine, rows: rowsBefore } = this;
    const writer = this.output.writerAhead();
    if (!writer) this.output.buffer.openUnused(this.inferrer.columns.length);
    const loaded = memory.load(parts);
    const [size, linesEnd] = [loaded.length, isLast ? loaded.length : wholeLinesEnd(loaded)];
    const unended = Buffer.from(loaded.subarray(linesEnd));
    memory.index(linesEnd);
    const cursor = new RecordCursor(memory, firstLine, isLast);
    const { starts, malformed } = this.scanRecords(cursor, writer, isUnterminated);
    const sizeBytes = cursor.position;
    checkRecordSize(this.context.file, size - linesEnd, this.line);
    this.escapes?.observe(cursor.bytes.subarray(0, sizeBytes));
    const rewrite = (laterWriter: PieceWriter): void => {
      memory.load(parts);
      // How a stray quote is read depends on the lines after it, so those must be the same too.
      memory.index(linesEnd);
      writeRecords(new RecordCursor(memory, firstLine, isLast), starts, laterWriter);
    };
    return {
      block: { sizeBytes, rows: this.rows - rowsBefore, malformed, rewrite },
      rest: Buffer.concat([cursor.bytes.subarray(sizeBytes), unended]),
    };
  }

  private scanRecords(
    cursor: RecordCursor,
    writer: PieceWriter | undefined,
    isUnterminated: boolean,
  ): Rejections {
    const { filter } = this;
    const { length } = cursor.bytes;
    const rejections: Rejections = { starts: [], malformed: [] };
    let [lastStart, lastLine] = [-1, 0];
    for (let isSkipping = true; ; ) {
      if (isSkipping && !filter.needsNextRow && length <= MAX_RECORD_BYTES && this.skip(cursor, writer))
        [lastStart, lastLine] = [cursor.start, cursor.line];
      if (!cursor.next()) break;
      const { start, end, position, line } = cursor;
      checkRecordSize(this.context.file, end - start, line);
      const reason = filter.rejectReason(cursor, isUnterminated && position === length);
      if (reason) {
        rejections.starts.push(start);
        if (reason !== BLANK)
          rejections.malformed.push({ line, text: cursor.bytes.toString("utf8", start, end), reason });
        continue;
      }
      lastStart = start;
      lastLine = line;
      // A record whose values must be classified or converted one by one is usually followed by another.
      isSkipping = this.reporter.report(cursor, this.inferrer.isSampled(this.rows++)) && cursor.isStored;
      if (writer) writeRecord(cursor, writer);
    }
    this.line = cursor.nextLine;
    if (lastStart >= 0) this.keepLastRow(lastStart, lastLine);
    return rejections;
  }

  /** Passes over the rows that tell the inferrer nothing and need no converter. True if there were any. */
  private skip(cursor: RecordCursor, writer: PieceWriter | undefined): boolean {
    const count = cursor.skip(cursor.bytes.length, HAS_NEW_KIND | HAS_PENDING, writer?.rows.room);
    writer?.rows.addRows(count);
    this.rows += count;
    return count > 0;
  }

  private keepLastRow(start: number, line: number): void {
    const cursor = new RecordCursor(this.memory, line, true);
    cursor.position = start;
    cursor.next();
    this.lastRow = { line, cells: Array.from({ length: cursor.width }, (_, field) => cursor.text(field)) };
  }
}
