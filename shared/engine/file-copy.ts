import { closeSync, ftruncateSync, openSync, renameSync } from "node:fs";
import { open } from "node:fs/promises";
import { Mutex, mapLimit } from "../concurrency.js";
import { LakeletError } from "../errors.js";
import type { ObjectStore } from "../storage/store.js";
import { type ByteRange, bytesIn, joinRanges, splitRanges, subtractRanges } from "./byte-ranges.js";
import { type ColumnChunks, rangesWithout, readColumnChunks } from "./column-chunks.js";
import { rethrow } from "./errors.js";

/** A Parquet file in a store. Its name is never used for other content. */
export interface RemoteFile {
  path: string;
  size: number;
}

export type ColumnFilter = (column: Pick<ColumnChunks, "name" | "fieldId">) => boolean;

const PARALLEL_RANGES = 4;
const LONGEST_REQUEST = 8 << 20;
/** A smaller file is fetched whole, in one request. */
const SMALLEST_SPARSE_FILE = 1 << 20;

/** A local copy of a remote file, with holes where nothing has been asked for. */
export class FileCopy {
  pins = 0;
  /** Its table, if it was last read as one of several parts of that. */
  streamOf: string | undefined;
  /** The ranges that are on disk or reserved for a download. */
  claimed: ByteRange[] = [];
  private present: ByteRange[] = [];
  private chunks: ColumnChunks[] | undefined;
  private readonly downloads = new Mutex();

  constructor(
    private readonly store: ObjectStore,
    private readonly file: RemoteFile,
    readonly localPath: string,
  ) {}

  get whole(): ByteRange[] {
    return [{ start: 0, end: this.file.size }];
  }

  takeOver(localFile: string): void {
    renameSync(localFile, this.localPath);
    this.claimed = this.present = this.whole;
  }

  async rangesFor(isWanted: ColumnFilter | undefined): Promise<ByteRange[]> {
    const { path, size } = this.file;
    if (!isWanted || size < SMALLEST_SPARSE_FILE || bytesIn(this.present) === size) return this.whole;
    this.chunks ??= await readColumnChunks(this.store, path, size);
    return rangesWithout(
      this.chunks.filter((column) => !isWanted(column)),
      size,
    );
  }

  download(ranges: readonly ByteRange[]): Promise<void> {
    return this.downloads.run(async () => {
      const missing = splitRanges(subtractRanges(ranges, this.present), LONGEST_REQUEST);
      if (missing.length === 0) return;
      if (this.present.length === 0) this.createSparse();
      await mapLimit(missing, PARALLEL_RANGES, (range) => this.downloadRange(range)).catch(rethrow);
      this.present = joinRanges([...this.present, ...missing]);
    });
  }

  private createSparse(): void {
    const descriptor = openSync(this.localPath, "w");
    ftruncateSync(descriptor, this.file.size);
    closeSync(descriptor);
  }

  private async downloadRange({ start, end }: ByteRange): Promise<void> {
    const target = await open(this.localPath, "r+");
    let position = start;
    try {
      for await (const chunk of this.store.stream(this.file.path, { offset: start, length: end - start })) {
        for (let done = 0; done < chunk.length; ) {
          done += (await target.write(chunk, done, chunk.length - done, position + done)).bytesWritten;
        }
        position += chunk.length;
      }
    } finally {
      await target.close();
    }
    if (position !== end) {
      throw new LakeletError(
        "corrupt-table",
        `${this.file.path} is shorter than the ${this.file.size} bytes in the log`,
      );
    }
  }
}
