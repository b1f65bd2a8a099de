import type { Compressors, FileMetaData } from "hyparquet";
import { parquetMetadata, parquetSchema } from "hyparquet/src/metadata.js";
import { getTreePath } from "hyparquet/src/schema.js";
import { readPages } from "./checkpoint-pages.js";
import { Assembler, type Struct } from "./checkpoint-rows.js";

/** A Parquet file of structs whose members are plain values, structs, or lists and maps of plain values. */
export class CheckpointFile {
  private built: Struct[] | undefined;

  private constructor(
    private readonly buffer: ArrayBuffer,
    readonly metadata: FileMetaData,
    private readonly compressors: Compressors | undefined,
  ) {}

  /** Filled by `load`. As in JSON, a null member is absent. */
  get rows(): Struct[] {
    this.built ??= Array.from({ length: this.rowCount }, () => ({}));
    return this.built;
  }

  get rowCount(): number {
    return this.metadata.row_groups.reduce((sum, group) => sum + Number(group.num_rows), 0);
  }

  get bytes(): Uint8Array {
    return new Uint8Array(this.buffer);
  }

  /** Some of its row groups, as a file of their own. */
  slice(start: number, end: number): CheckpointFile {
    const metadata = { ...this.metadata, row_groups: this.metadata.row_groups.slice(start, end) };
    return new CheckpointFile(this.buffer, metadata, this.compressors);
  }

  static async open(body: Uint8Array): Promise<CheckpointFile> {
    const isWhole = body.buffer instanceof ArrayBuffer && body.length === body.buffer.byteLength;
    const buffer = isWhole ? (body.buffer as ArrayBuffer) : new Uint8Array(body).buffer;
    const metadata = parquetMetadata(buffer);
    const codecs = metadata.row_groups.flatMap(({ columns }) =>
      columns.map((column) => column.meta_data?.codec),
    );
    // Snappy is built in, and is what nearly every writer uses.
    const isPlain = codecs.every((codec) => codec === "SNAPPY" || codec === "UNCOMPRESSED");
    return new CheckpointFile(
      buffer,
      metadata,
      isPlain ? undefined : (await import("hyparquet-compressors")).compressors,
    );
  }

  /** Adds the chosen leaf columns to the rows. */
  load(isWanted: (path: readonly string[]) => boolean): void {
    const root = parquetSchema(this.metadata);
    let firstRow = 0;
    for (const group of this.metadata.row_groups) {
      const end = firstRow + Number(group.num_rows);
      const assembler = new Assembler(this.rows.slice(firstRow, end));
      for (const { meta_data: chunk } of group.columns) {
        if (!chunk || !isWanted(chunk.path_in_schema)) continue;
        const path = getTreePath(root, chunk.path_in_schema);
        assembler.add(path, () => readPages(this.buffer, chunk, path, this.compressors));
      }
      firstRow = end;
    }
  }
}
