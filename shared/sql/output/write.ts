import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { rename, rm, stat } from "node:fs/promises";
import { basename, dirname, extname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Scratch } from "../../engine/scratch.js";
import { LakeletError } from "../../errors.js";
import type { StatementResult } from "../result.js";
import { arrowChunks, parquetChunks, writeParquet } from "./columnar.js";
import { type CsvOptions, csvChunks } from "./csv.js";
import { jsonChunks } from "./json.js";

export type OutputFormat = "json" | "csv" | "parquet" | "arrow";
export type OutputChunks = AsyncIterable<string | Uint8Array>;

const EXTENSIONS = new Map<string, OutputFormat>([
  [".json", "json"],
  [".csv", "csv"],
  [".parquet", "parquet"],
  [".arrow", "arrow"],
  [".arrows", "arrow"],
  [".feather", "arrow"],
]);

export function formatOfFile(path: string): OutputFormat | undefined {
  return EXTENSIONS.get(extname(path).toLowerCase());
}

export interface OutputOptions extends CsvOptions {
  format: OutputFormat;
  /** Parquet and Arrow pass through a temporary file. */
  scratch: Scratch;
}

/** A result's bytes as they are computed. Arrow comes in its stream layout. */
export function resultChunks(result: StatementResult, options: OutputOptions): OutputChunks {
  switch (options.format) {
    case "json":
      return jsonChunks(result);
    case "csv":
      return csvChunks(result, options);
    case "parquet":
      return parquetChunks(result, options.scratch);
    case "arrow":
      return arrowChunks(result, options.scratch, "stream");
  }
}

/** Writes a result to a file. Arrow comes in its file layout, unless the name ends in `.arrows`. */
export async function saveResult(
  result: StatementResult,
  path: string,
  options: OutputOptions,
): Promise<void> {
  if (options.format === "parquet" && !(await isDevice(path))) {
    // Written beside the destination, since the temporary disk may be too small.
    return replaceFile(path, (draft) => writeParquet(result, draft));
  }
  const isArrowFile = options.format === "arrow" && extname(path) !== ".arrows";
  await saveChunks(
    isArrowFile ? arrowChunks(result, options.scratch, "file") : resultChunks(result, options),
    path,
  );
}

/** The file appears whole or not at all, so a failed query leaves an earlier export as it was. */
export async function saveChunks(chunks: OutputChunks, path: string): Promise<void> {
  const write = (target: string): Promise<void> => pipeline(chunks, createWriteStream(target));
  await ((await isDevice(path)) ? write(path) : replaceFile(path, write));
}

/** Refuses a path that cannot become a file, before a statement is run for it. */
export async function checkDestination(path: string): Promise<void> {
  const [folder, existing] = await Promise.all(
    [dirname(path), path].map((part) => stat(part).catch(() => undefined)),
  );
  if (existing?.isDirectory())
    throw new LakeletError("usage", `${path} is a folder`, { hint: "Name a file." });
  if (!folder?.isDirectory())
    throw new LakeletError("usage", `The folder ${resolve(dirname(path))} does not exist`);
}

async function isDevice(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isFile() === false;
}

async function replaceFile(path: string, write: (draft: string) => Promise<void>): Promise<void> {
  const draft = join(dirname(resolve(path)), `.${basename(path)}.${randomUUID()}.tmp`);
  try {
    await write(draft);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}
