import { closeSync, openSync, rmSync, writeFileSync } from "node:fs";
import { MIB } from "../limits.js";
import { type ColumnChunk, fileMetadata, type RowGroup } from "./parquet-metadata.js";
import type { PieceColumn } from "./piece-columns.js";

const MAGIC = Buffer.from("PAR1");
/** Smaller writes are gathered. */
const WRITE_BYTES = MIB / 16;

/**
 * A piece's Parquet file, while it is written. Writes are synchronous, since DuckDB's queries may hold all of
 * Node's worker threads for seconds.
 */
export class PieceFile {
  size = 0;
  rows = 0;
  private readonly groups: RowGroup[] = [];
  private descriptor: number | undefined;
  private readonly gathered = Buffer.allocUnsafe(WRITE_BYTES);
  private gatheredBytes = 0;

  constructor(
    readonly path: string,
    readonly columns: readonly PieceColumn[],
  ) {
    this.append(MAGIC);
  }

  append(bytes: Uint8Array): void {
    if (this.gatheredBytes + bytes.length > WRITE_BYTES) this.flush();
    this.size += bytes.length;
    if (bytes.length > WRITE_BYTES) this.write(bytes);
    else {
      this.gathered.set(bytes, this.gatheredBytes);
      this.gatheredBytes += bytes.length;
    }
  }

  /** Records chunks that have been appended, one for each column. */
  addRowGroup(rows: number, chunks: ColumnChunk[]): void {
    this.groups.push({ rows, chunks });
    this.rows += rows;
  }

  finish(): void {
    const metadata = fileMetadata(this.columns, this.groups);
    const length = Buffer.alloc(4);
    length.writeUInt32LE(metadata.length);
    for (const part of [metadata, length, MAGIC]) this.append(part);
    this.flush();
    this.close();
  }

  discard(): void {
    this.close();
    rmSync(this.path, { force: true });
  }

  private flush(): void {
    this.write(this.gathered.subarray(0, this.gatheredBytes));
    this.gatheredBytes = 0;
  }

  private write(bytes: Uint8Array): void {
    this.descriptor ??= openSync(this.path, "w");
    writeFileSync(this.descriptor, bytes);
  }

  private close(): void {
    const { descriptor } = this;
    this.descriptor = undefined;
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
