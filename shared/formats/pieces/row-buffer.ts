import { MIB } from "../limits.js";
import type { WasmInstance } from "../wasm/instance.js";
import * as map from "../wasm/memory-map.js";
import { ANY_TEXT, type ColumnTarget, IGNORED } from "./column-targets.js";
import type { PieceFile } from "./piece-file.js";
import { RowGroupWriter } from "./row-group-writer.js";
import { STORED_TYPES } from "./stored-types.js";

/** A row group has as many rows as DuckDB gives one, unless they have many cells or much text. */
const MAX_ROWS = 122_880;
const MIN_ROWS = 512;
const MAX_CELLS = 2_500_000;
const MAX_TEXT_BYTES = 16 * MIB;
/** Enough for the usual block of CSV, with its index. */
const USUAL_SCAN_BYTES = 3 * MIB;

function parseDouble(text: string): number {
  const value = Number(text);
  return Number.isNaN(value) ? Number(text.replace(/inf(inity)?/, "Infinity")) : value;
}

/**
 * The rows of the next row group, column by column in WebAssembly's memory. The CSV scanner stores values in
 * the current row too. The heap holds the lines that are being scanned, then the cells, then the texts.
 */
export class RowBuffer {
  private targets: readonly ColumnTarget[] = [];
  private file: PieceFile | undefined;
  private capacity = 0;
  private row = 0;
  private scanBytes = USUAL_SCAN_BYTES;
  private textsStart = 0;
  /** Where `_rescued_data` is in the module's arrays. A CSV record may have one more field than columns. */
  private rescuedIndex = 0;

  constructor(readonly wasm: WasmInstance) {}

  /** Starts on the rows of a piece. */
  open(file: PieceFile, targets: readonly ColumnTarget[]): void {
    this.layOut(file, targets, Math.min(MAX_ROWS, Math.max(MIN_ROWS, MAX_CELLS / (targets.length + 1))));
  }

  /** Lets the scanner read records of so many columns, whose values are not wanted. */
  openUnused(columns: number): void {
    this.layOut(undefined, new Array<ColumnTarget>(columns).fill(IGNORED), 1);
  }

  /** Leaves so many bytes at the start of the heap to the scanner, and as many for the texts that it stores. */
  reserveForScan(bytes: number): void {
    if (bytes > this.scanBytes) {
      this.flush();
      this.scanBytes = 8 * Math.ceil(bytes / 4);
      this.layOut(this.file, this.targets, this.capacity);
    }
    this.reserveTexts(0);
  }

  /** How many more rows fit. At least one does. */
  get room(): number {
    return this.capacity - this.row;
  }

  isPending(column: number): boolean {
    return this.wasm.bytes[this.stateAt(column)] === map.PENDING;
  }

  /** Stores a converter's result in the current row. */
  set(column: number, text: string | null): void {
    if (text !== null) this.encode(column, text);
    this.wasm.bytes[this.stateAt(column)] = text === null ? map.ABSENT : map.PRESENT;
  }

  setRescued(json: string): void {
    this.set(this.rescuedIndex, json);
  }

  /** Keeps the current row, or so many as the scanner has stored. */
  addRows(count: number): void {
    if (count === 0) return;
    this.row += count;
    this.wasm.run.setRow(this.row);
    if (this.row === this.capacity || this.textsEnd - this.textsStart > MAX_TEXT_BYTES) this.flush();
  }

  /** Writes the rows in memory as a row group. */
  flush(): void {
    const { wasm, file, row: count, rescuedIndex, textsEnd: end } = this;
    if (!file || count === 0) return;
    const rows = { count, rescuedIndex, spareIndex: rescuedIndex + 1, textBytes: end - this.textsStart, end };
    new RowGroupWriter(wasm, file, rows).write();
    this.clear();
  }

  private layOut(file: PieceFile | undefined, targets: readonly ColumnTarget[], rows: number): void {
    [this.file, this.targets, this.rescuedIndex] = [file, targets, targets.length + 1];
    this.capacity = Math.floor(rows);
    const count = this.rescuedIndex + 2;
    // An odd number of cache lines for each column spreads the current row over the CPU's cache.
    const stride = this.capacity < 64 ? this.capacity : 64 * (Math.ceil(this.capacity / 64) | 1) + 8;
    const values = map.HEAP + this.scanBytes;
    const states = values + 8 * stride * count;
    this.textsStart = states + stride * count;
    this.wasm.reserve(this.textsStart + this.scanBytes);
    const { ints } = this.wasm;
    for (let column = 0; column < count; column++) {
      const target = targets[column] ?? IGNORED;
      ints[map.STORAGE / 4 + column] = STORED_TYPES[target.storedAs].storage;
      ints[map.DECODED / 4 + column] = target.decoded;
      ints[map.MARKS / 4 + column] = target.marks;
      ints[map.COPIED / 4 + column] = target.copied;
      ints[map.NULLS / 4 + column] = target.nulls;
      ints[map.VALUES / 4 + column] = values + 8 * stride * column;
      ints[map.STATES / 4 + column] = states + stride * column;
    }
    ints.fill(0, map.ACCEPTED / 4, map.ACCEPTED / 4 + 2 * count);
    this.row = this.capacity;
    this.clear();
  }

  private clear(): void {
    const { wasm, row: used } = this;
    this.row = 0;
    // Every other cell of a row is set before the row is kept.
    const rescued = this.stateAt(this.rescuedIndex);
    wasm.bytes.fill(map.ABSENT, rescued, rescued + used);
    this.textsEnd = this.textsStart;
    wasm.run.setRow(0);
  }

  private get textsEnd(): number {
    return this.wasm.ints[map.TEXTS_END / 4] as number;
  }

  private set textsEnd(address: number) {
    this.wasm.ints[map.TEXTS_END / 4] = address;
  }

  private reserveTexts(bytes: number): void {
    this.wasm.reserve(this.textsEnd + bytes + this.scanBytes);
  }

  private stateAt(column: number): number {
    return (this.wasm.ints[map.STATES / 4 + column] as number) + this.row;
  }

  private encode(column: number, text: string): void {
    const { wasm } = this;
    const { storedAs } = this.targets[column] ?? ANY_TEXT;
    const slot = (wasm.ints[map.VALUES / 4 + column] as number) / 8 + this.row;
    if (storedAs === "double") wasm.doubles[slot] = parseDouble(text);
    else if (storedAs === "long" || storedAs === "integer") wasm.longs[slot] = BigInt(text);
    else if (storedAs === "boolean") wasm.longs[slot] = text === "true" ? 1n : 0n;
    else {
      this.reserveTexts(3 * text.length);
      const address = this.textsEnd;
      const length = wasm.bytes.write(text, address);
      if (storedAs === "string") {
        wasm.ints[2 * slot] = address;
        wasm.ints[2 * slot + 1] = length;
        this.textsEnd = address + length;
      } else if (!wasm.run.storeDateTime(column, address, length))
        throw new Error(`A converter gave "${text}", which is no date in canonical form`);
    }
  }
}
