import { rm } from "node:fs/promises";

/** Makes a piece's `release`. As a closure inside the reader, it would keep the piece's rows in memory. */
export function fileRemover(path: string): () => Promise<void> {
  return () => rm(path, { force: true });
}
