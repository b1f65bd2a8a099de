import type { WasmInstance } from "../wasm/instance.js";
import * as map from "../wasm/memory-map.js";
import { type ColumnChunk, dataPageHeader, dictionaryPageHeader, type PageSize } from "./parquet-metadata.js";
import type { PieceColumn } from "./piece-columns.js";
import type { PieceFile } from "./piece-file.js";
import { STORED_TYPES } from "./stored-types.js";

/** A longer text is no use as a bound, and would swell the footer. */
const MAX_BOUND_BYTES = 2048;

/** Rows in WebAssembly's memory. */
export interface BufferedRows {
  count: number;
  /** The places of `_rescued_data` and of an unused column in the module's arrays. */
  rescuedIndex: number;
  spareIndex: number;
  /** The size of all their texts. Memory is free from `end` on. */
  textBytes: number;
  end: number;
}

/** Encodes the rows, column by column, as one row group of the file. */
export class RowGroupWriter {
  private free: number;

  constructor(
    private readonly wasm: WasmInstance,
    private readonly file: PieceFile,
    private readonly rows: BufferedRows,
  ) {
    this.free = rows.end;
  }

  write(): void {
    const chunks = this.file.columns.map((column) => this.writeChunk(column));
    this.file.addRowGroup(this.rows.count, chunks);
  }

  private writeChunk(column: PieceColumn): ColumnChunk {
    const { wasm, file } = this;
    const { count, textBytes, end: rowsEnd } = this.rows;
    const { storage } = STORED_TYPES[column.type];
    const index = this.placeOf(column);
    const indexes = this.free;
    const start = indexes + 2 * count + 16;
    wasm.reserve(start + 9 * count + textBytes + (this.free - rowsEnd) + 64);
    const end = wasm.run.writePages(index, storage, count, indexes, start);
    const [present, distinct, dataStart] = [map.PRESENT_COUNT, map.DICTIONARY_SIZE, map.DICTIONARY_END].map(
      (address) => wasm.ints[address / 4],
    ) as [number, number, number];
    const offset = file.size;
    let raw = 0;
    if (distinct > 0)
      raw += this.writePage(start, dataStart, end, (size) => dictionaryPageHeader(size, distinct));
    const dataOffset = file.size;
    raw += this.writePage(dataStart, end, end, (size) => dataPageHeader(size, count, distinct > 0));
    const bounds = present > 0 ? this.bounds(storage) : undefined;
    return {
      offset,
      dataOffset,
      size: { raw, compressed: file.size - offset },
      nulls: count - present,
      bounds,
    };
  }

  /** Values that do not come from the upload's rows are first put into the spare column. */
  private placeOf({ values }: PieceColumn): number {
    const { wasm } = this;
    const { count, rescuedIndex, spareIndex } = this.rows;
    if (values.from === "field") return values.index;
    if (values.from === "rescued") return rescuedIndex;
    if (values.from === "sequence") {
      const { first, step } = values;
      wasm.run.fillColumn(spareIndex, count, first + step * BigInt(this.file.rows), step);
    } else if (values.from === "text") {
      wasm.reserve(this.free + 3 * values.text.length);
      const length = wasm.bytes.write(values.text, this.free);
      wasm.run.fillColumn(spareIndex, count, (BigInt(length) << 32n) | BigInt(this.free), 0n);
      this.free += length;
    } else {
      const states = wasm.ints[map.STATES / 4 + spareIndex] as number;
      wasm.bytes.fill(map.ABSENT, states, states + count);
    }
    return spareIndex;
  }

  /** Compresses it at `output`. Returns its size before that, with its header. */
  private writePage(
    start: number,
    end: number,
    output: number,
    headerOf: (size: PageSize) => Uint8Array,
  ): number {
    const { wasm, file } = this;
    const raw = end - start;
    wasm.reserve(output + 1.25 * raw + 32);
    const compressed = wasm.run.compress(start, raw, output) - output;
    const header = headerOf({ raw, compressed });
    file.append(header);
    file.append(wasm.bytes.subarray(output, output + compressed));
    return header.length + raw;
  }

  private bounds(storage: number): ColumnChunk["bounds"] {
    const { bytes, ints, doubles } = this.wasm;
    if (storage === map.DOUBLE) {
      const [min, max] = [map.MIN_VALUE / 8, map.MAX_VALUE / 8];
      if (Number.isNaN(doubles[min])) return undefined;
      // Parquet asks for this, since readers differ on whether the two zeros are equal.
      if (doubles[min] === 0) doubles[min] = -0;
      if (doubles[max] === 0) doubles[max] = 0;
    }
    const width = storage === map.BOOLEAN ? 1 : storage === map.INT32 || storage === map.DAYS ? 4 : 8;
    const [min, max] = [map.MIN_VALUE, map.MAX_VALUE].map((address) => {
      const start = storage === map.TEXT ? (ints[address / 4] as number) : address;
      const length = storage === map.TEXT ? (ints[address / 4 + 1] as number) : width;
      return length > MAX_BOUND_BYTES ? undefined : new Uint8Array(bytes.subarray(start, start + length));
    });
    return min && max && [min, max];
  }
}
