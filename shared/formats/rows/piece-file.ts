import { closeSync, openSync, rmSync, writeFileSync } from "node:fs";
import type { Scratch } from "../../engine/scratch.js";
import { BYTE_ARRAY } from "../wasm/memory-map.js";
import { ThriftWriter } from "./thrift.js";

const MAGIC = Buffer.from("PAR1");
/** Parquet's codes. */
const [DATA_PAGE, PLAIN, RLE, UNCOMPRESSED, OPTIONAL, UTF8] = [0, 0, 3, 0, 1, 0];

export const MAX_PAGE_HEADER_BYTES = 32;

/** Each column has one page, whose offset counts from the group's. */
export interface RowGroup {
  rows: number;
  offset: number;
  pages: { offset: number; size: number }[];
}

export function pieceColumnName(index: number): string {
  return `c${index}`;
}

export function pageHeader(rows: number, size: number): number[] {
  const out = new ThriftWriter().i32(1, DATA_PAGE).i32(2, size).i32(3, size);
  return out.struct(5, () => out.i32(1, rows).i32(2, PLAIN).i32(3, RLE).i32(4, RLE)).end().bytes;
}

/** The field ids are those of FileMetaData, SchemaElement, RowGroup, ColumnChunk and ColumnMetaData. */
function footer(types: readonly number[], groups: readonly RowGroup[]): Buffer {
  const out = new ThriftWriter().i32(1, 1);
  out.structs(2, [undefined, ...types], (type, index) => {
    if (type === undefined) out.string(4, "piece").i32(5, types.length);
    else
      out
        .i32(1, type)
        .i32(3, OPTIONAL)
        .string(4, pieceColumnName(index - 1));
    if (type === BYTE_ARRAY) out.i32(6, UTF8);
  });
  const allRows = groups.reduce((sum, { rows }) => sum + rows, 0);
  out.i64(3, allRows).structs(4, groups, ({ rows, pages, offset: start }) => {
    out.structs(1, pages, ({ offset, size }, index) =>
      out.i64(2, 0).struct(3, () => {
        out.i32(1, types[index] as number).singleI32(2, PLAIN);
        out.singleString(3, pieceColumnName(index)).i32(4, UNCOMPRESSED);
        out
          .i64(5, rows)
          .i64(6, size)
          .i64(7, size)
          .i64(9, start + offset);
      }),
    );
    const groupBytes = pages.reduce((sum, { size }) => sum + size, 0);
    out.i64(2, groupBytes).i64(3, rows);
  });
  const length = Buffer.alloc(4);
  length.writeUInt32LE(out.end().bytes.length);
  return Buffer.concat([Buffer.from(out.bytes), length, MAGIC]);
}

/**
 * The piece that is being written: an uncompressed Parquet file, which DuckDB reads seven times as fast as
 * CSV. Writes are synchronous, since DuckDB's queries may hold all of Node's worker threads for seconds.
 */
export class PieceFile {
  private open: { path: string; descriptor: number; size: number } | undefined;

  constructor(private readonly scratch: Scratch) {}

  /** Returns the offset of the bytes. */
  append(bytes: Uint8Array): number {
    const file = this.open ?? this.create();
    writeFileSync(file.descriptor, bytes);
    file.size += bytes.length;
    return file.size - bytes.length;
  }

  /**
   * Ends the file with these row groups, in this order, whatever else was appended. The caller removes it,
   * and the next `append` starts another.
   */
  finish(types: readonly number[], groups: readonly RowGroup[]): { path: string; size: number } {
    const file = this.open ?? this.create();
    this.append(footer(types, groups));
    this.open = undefined;
    closeSync(file.descriptor);
    return file;
  }

  discard(): void {
    if (!this.open) return;
    const { path, descriptor } = this.open;
    this.open = undefined;
    closeSync(descriptor);
    rmSync(path, { force: true });
  }

  private create(): NonNullable<PieceFile["open"]> {
    const path = this.scratch.path("piece.parquet");
    this.open = { path, descriptor: openSync(path, "w"), size: 0 };
    this.append(MAGIC);
    return this.open;
  }
}
