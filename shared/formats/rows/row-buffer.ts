import { MIB } from "../limits.js";
import type { WasmInstance } from "../wasm/instance.js";
import * as map from "../wasm/memory-map.js";
import { ANY_TEXT, type ColumnTarget, STORAGE_OF } from "./column-targets.js";
import { MAX_PAGE_HEADER_BYTES, type PieceFile, pageHeader, type RowGroup } from "./piece-file.js";

/** A row group has at most so many cells, so that they stay in the CPU's cache. */
const MAX_CELLS = 1 << 19;
/** But each page takes DuckDB some microseconds, so the groups of a wide table may have this many rows. */
const MIN_CAPACITY = 512;
const MAX_CONVERTED_BYTES = 8 * MIB;
/** For a page's header, the start of its definition levels, and what `writePage` writes beyond its end. */
const PAGE_OVERHEAD_BYTES = MAX_PAGE_HEADER_BYTES + 32;

function parseDouble(text: string): number {
  const value = Number(text);
  return Number.isNaN(value) ? Number(text.replace(/inf(inity)?/, "Infinity")) : value;
}

/**
 * Rows in WebAssembly's memory, column by column, on their way to the piece's file. The CSV scanner stores
 * values in the current row too. `_rescued_data` is the last column.
 */
export class RowBuffer {
  private targets: readonly ColumnTarget[] = [];
  private groups: RowGroup[] = [];
  private capacity = 0;
  private row = 0;
  /** Where `_rescued_data` is in the module's arrays. */
  private rescuedIndex = 0;
  /** The size of the lines that are being scanned, and where the texts from converters start. */
  private scannedBytes = 0;
  private convertedStart = 0;

  constructor(
    readonly wasm: WasmInstance,
    readonly file: PieceFile,
  ) {}

  /**
   * Makes room for about so many rows. `scanned` describes the lines in memory, if there are any: their
   * records may have one field more than there are columns.
   */
  start(targets: readonly ColumnTarget[], rows: number, scanned?: { bytes: number; fields: number }): void {
    const { wasm } = this;
    if (!scanned) wasm.top = map.HEAP;
    this.targets = targets;
    this.scannedBytes = scanned?.bytes ?? 0;
    this.rescuedIndex = scanned?.fields ?? targets.length;
    const count = this.rescuedIndex + 1;
    const wanted = Math.min(rows, Math.max(MIN_CAPACITY, MAX_CELLS / count));
    // An odd number of cache lines for each column spreads the current row over the CPU's cache.
    this.capacity = 8 * (Math.ceil(wanted / 8) | 1);
    const values = wasm.allocate(8 * this.capacity * count);
    const states = wasm.allocate(this.capacity * count);
    const { ints } = wasm;
    for (let column = 0; column < count; column++) {
      const target = targets[column] ?? ANY_TEXT;
      ints[map.STORAGE / 4 + column] = STORAGE_OF[target.encoding];
      ints[map.DECODED / 4 + column] = target.decoded;
      ints[map.MARKS / 4 + column] = target.marks;
      ints[map.COPIED / 4 + column] = target.copied;
      ints[map.NULLS / 4 + column] = target.nulls;
      ints[map.VALUES / 4 + column] = values + 8 * this.capacity * column;
      ints[map.STATES / 4 + column] = states + this.capacity * column;
    }
    this.convertedStart = wasm.top;
    this.clear();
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
    this.row += count;
    this.wasm.run.setRow(this.row);
    if (this.row === this.capacity || this.wasm.top - this.convertedStart > MAX_CONVERTED_BYTES) this.flush();
  }

  /** Adds rows that were written to the file earlier. */
  addGroups(groups: readonly RowGroup[]): void {
    this.groups.push(...groups);
  }

  /** Writes the last rows, and returns the row groups since the last call. */
  take(): RowGroup[] {
    this.flush();
    return this.groups.splice(0);
  }

  /** Forgets the rows since the last `take`. */
  drop(): undefined {
    this.groups = [];
    this.clear();
  }

  /** Writes the rows in memory as a row group. */
  flush(): void {
    const { wasm, row: rows } = this;
    if (rows === 0) return;
    const columns = [...this.targets.keys(), this.rescuedIndex];
    const textBytes = this.scannedBytes + wasm.top - this.convertedStart;
    const start = wasm.allocate(columns.length * (PAGE_OVERHEAD_BYTES + 9 * rows) + textBytes);
    let end = start;
    const pages = columns.map((column) => {
      // The header's size depends on the page's, so a few unused bytes remain before it.
      const body = end + MAX_PAGE_HEADER_BYTES;
      end = wasm.run.writePage(column, rows, body);
      const header = pageHeader(rows, end - body);
      const page = body - header.length;
      wasm.bytes.set(header, page);
      return { offset: page - start, size: end - page };
    });
    this.groups.push({ rows, pages, offset: this.file.append(wasm.bytes.subarray(start, end)) });
    this.clear();
  }

  private stateAt(column: number): number {
    return (this.wasm.ints[map.STATES / 4 + column] as number) + this.row;
  }

  private encode(column: number, text: string): void {
    const { wasm } = this;
    const { encoding } = this.targets[column] ?? ANY_TEXT;
    const slot = (wasm.ints[map.VALUES / 4 + column] as number) / 8 + this.row;
    if (encoding === "double") wasm.doubles[slot] = parseDouble(text);
    else if (encoding === "whole") wasm.longs[slot] = BigInt(text);
    else if (encoding === "boolean") wasm.longs[slot] = text === "true" ? 1n : 0n;
    else {
      const address = wasm.allocate(3 * text.length);
      const length = wasm.bytes.write(text, address);
      wasm.top = encoding === "text" ? address + length : address;
      if (encoding === "text") {
        wasm.ints[2 * slot] = address;
        wasm.ints[2 * slot + 1] = length;
      } else if (!wasm.run.storeDateTime(column, address, length))
        throw new Error(`A converter gave "${text}", which is no date in canonical form`);
    }
  }

  private clear(): void {
    this.row = 0;
    this.wasm.run.setRow(0);
    this.wasm.top = this.convertedStart;
    this.wasm.bytes.fill(map.ABSENT, this.stateAt(0), this.convertedStart);
  }
}
