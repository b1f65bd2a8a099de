import { closeSync, openSync, writeSync } from "node:fs";
import type { Engine } from "../../engine/engine.js";
import { LakeletError } from "../../errors.js";
import { MIB } from "../limits.js";
import { firstBytes } from "../source/chunks.js";
import { fileRemover } from "../source/file-remover.js";
import { corruptFile } from "../source/inflate.js";
import type { Upload } from "../upload.js";

const MAGIC = "PAR1";
/** The footer's length and the magic. */
const TRAILER_BYTES = 8;
const MAX_FOOTER_BYTES = 64 * MIB;

export interface LocalCopy {
  path: string;
  bytes: number;
  release(): Promise<void>;
}

export async function readFooter(file: Upload): Promise<Buffer> {
  const tail = (length: number): Promise<Buffer> =>
    firstBytes(file.stream({ offset: file.size - length, length }), length);
  const trailer = await tail(Math.min(TRAILER_BYTES, file.size));
  const length =
    trailer.toString("latin1", 4) === MAGIC ? trailer.readUInt32LE(0) + TRAILER_BYTES : Number.NaN;
  if (length <= Math.min(file.size - MAGIC.length, MAX_FOOTER_BYTES)) return tail(length);
  throw corruptFile(file.name, "Parquet file", "it has no valid footer");
}

/**
 * A sparse file for DuckDB to open, holding only the footer and one byte range. The
 * rest takes no disk space.
 */
export async function localCopy(
  file: Upload,
  footer: Buffer,
  { start, end }: { start: number; end: number },
  engine: Engine,
): Promise<LocalCopy> {
  if (file.localPath) return { path: file.localPath, bytes: 0, release: async () => {} };
  if (end - start > engine.limits.diskBytes / 2) {
    throw new LakeletError(
      "too-large",
      `A row group of ${Math.round((end - start) / MIB)} MB does not fit the temporary disk`,
      {
        at: { file: file.name },
        hint: "Write the file with smaller row groups, such as 128 MB",
      },
    );
  }
  const path = engine.scratch.path("piece.parquet");
  const descriptor = openSync(path, "w");
  try {
    writeSync(descriptor, MAGIC, 0);
    writeSync(descriptor, footer, 0, footer.length, file.size - footer.length);
    let position = start;
    if (end > start) {
      for await (const chunk of file.stream({ offset: start, length: end - start }))
        position += writeSync(descriptor, chunk, 0, chunk.length, position);
    }
    return { path, bytes: end - start + footer.length, release: fileRemover(path) };
  } catch (error) {
    await fileRemover(path)();
    throw error;
  } finally {
    closeSync(descriptor);
  }
}
