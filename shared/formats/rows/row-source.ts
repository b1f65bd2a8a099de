import type { SchemaInferrer } from "../inference/schema-inferrer.js";
import type { Fact } from "../memory/feed-memory.js";
import type { MalformedRow, ReadAs } from "../piece.js";
import type { PieceWriter } from "../pieces/piece-writer.js";
import type { RowBuffer } from "../pieces/row-buffer.js";

/** About a megabyte of whole records that the inferrer has seen, buffered until their types are known. */
export interface RowBlock {
  /** Its approximate size, in memory or on disk. */
  sizeBytes: number;
  rows: number;
  malformed: MalformedRow[];
  rewrite(writer: PieceWriter): void;
}

/** Where a source's rows go. */
export interface RowOutput {
  buffer: RowBuffer;
  /** A source may ask before each block. If it gets a writer, it must write that block's rows as it reads them. */
  writerAhead(): PieceWriter | undefined;
}

/** A file whose types must be inferred from its rows: CSV, JSON or a worksheet. */
export interface RowSource {
  inferrer: SchemaInferrer;
  /** JSON distinguishes "" from null. CSV writers do not agree on it, so in CSV both are null. */
  keepsEmptyStrings: boolean;
  /** Makes one pass over the file, and reports the values that it sees to the inferrer. */
  blocks(blockBytes: number, output: RowOutput): AsyncIterable<RowBlock>;
  /** After a pass: a source to read instead, if the pass has shown that this one's dialect is wrong. */
  corrected?(): Promise<RowSource> | undefined;
  /** The settings that the file was read with, its warnings and what it showed. Complete only after a pass. */
  summary(): { readAs: ReadAs; warnings: string[]; facts?: Fact[] };
}
