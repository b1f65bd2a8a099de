import { type AddFile, totalSize } from "../../delta/actions.js";
import type { Connection } from "../../engine/connection.js";
import { type Predicate, pruneFiles } from "../../table/scan/prune.js";
import { fileGroups, type Scan, scan } from "../../table/scan/scan.js";
import type { PushedFilter } from "../bind/filters.js";
import { predicateOf } from "../bind/predicate.js";
import { type Block, storedOf } from "../decompose/block.js";
import type { Source } from "../decompose/sources.js";

/** Some of a table's files, perhaps with a condition on their rows. */
export interface FileInput {
  files: readonly AddFile[];
  filter?: string | undefined;
  /** The files are one of several parts of the table that are read in turn, which the disk cache allows for. */
  isStreamed?: boolean | undefined;
}

/** The rows that stand in for a source: files, or a SELECT that can run already. */
export type Input = FileInput | { select: string };
export type Inputs = ReadonlyMap<Source, Input>;

const predicates = new WeakMap<PushedFilter[], Predicate>();

export function withInput(inputs: Inputs, source: Source, input: Input): Inputs {
  return new Map(inputs).set(source, input);
}

/** Undefined for a source whose input is a SELECT. */
export function filesOf(inputs: Inputs, source: Source): readonly AddFile[] | undefined {
  const input = inputs.get(source);
  return input && "files" in input ? input.files : undefined;
}

/** The files that the query's own conditions leave. */
export async function filteredFiles(
  connection: Connection,
  block: Block,
  source: Source,
  files: readonly AddFile[],
): Promise<readonly AddFile[]> {
  const filters = block.filters.get(source) ?? [];
  // Evaluating the conditions takes longer than reading a small file.
  if (filters.length === 0 || (files.length <= 1 && totalSize(files) < 1 << 20)) return files;
  const { snapshot } = storedOf(source);
  const predicate = predicates.get(filters) ?? (await predicateOf(connection, filters, snapshot.schema));
  predicates.set(filters, predicate);
  return pruneFiles(snapshot, predicate, files);
}

export function groupsOf(source: Source, files: readonly AddFile[]): AddFile[][] {
  return fileGroups(storedOf(source).table, files);
}

export async function openInput(source: Source, { files, filter, isStreamed }: FileInput): Promise<Scan> {
  const { table, snapshot } = storedOf(source);
  const columns = source.columns.map(({ name }) => name);
  const opened = await scan(table, snapshot, { files, columns, isStreamed });
  return filter ? { ...opened, sql: `SELECT * FROM (${opened.sql}) WHERE ${filter}` } : opened;
}

/** Calls `work` with a SELECT for each group of the files, or once with no rows if there are none. */
export async function forEachGroup(
  source: Source,
  input: FileInput,
  work: (select: string) => Promise<unknown>,
): Promise<void> {
  for (const files of input.files.length > 0 ? groupsOf(source, input.files) : [[]]) {
    const opened = await openInput(source, { ...input, files });
    await work(opened.sql).finally(opened.release);
  }
}
