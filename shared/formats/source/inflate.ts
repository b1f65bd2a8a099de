import { pipeline, type Transform } from "node:stream";
import { checkExpansion } from "../limits.js";
import { badFile } from "../upload.js";
import type { ByteChunks } from "./chunks.js";

export const INFLATE_OPTIONS = { chunkSize: 1 << 18 };

export function corruptFile(file: string, what: string, detail: string): Error {
  return badFile(file, `The ${what} is cut short or damaged (${detail})`, "Upload it again");
}

/** Runs bytes through one of zlib's decompressors, within the limit on expansion. */
export async function* inflate(
  file: string,
  chunks: ByteChunks,
  decompressor: Transform & { bytesWritten: number },
): AsyncGenerator<Uint8Array> {
  let expanded = 0;
  try {
    // A failure on either side destroys the decompressor, and so arrives in the loop.
    for await (const chunk of pipeline(chunks, decompressor, () => {})) {
      expanded += chunk.length;
      checkExpansion(file, decompressor.bytesWritten, expanded);
      yield chunk;
    }
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw String(code).startsWith("Z_") ? corruptFile(file, "compressed data", message) : error;
  }
}
