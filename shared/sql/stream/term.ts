import { type AddFile, totalSize } from "../../delta/actions.js";
import type { Connection } from "../../engine/connection.js";
import { tooLarge } from "../../engine/errors.js";
import { downloadSize } from "../../table/scan/download-size.js";
import type { Scan } from "../../table/scan/scan.js";
import {
  type Block,
  type Relations,
  type RunnableBranch,
  storedOf,
  withoutRows,
} from "../decompose/block.js";
import type { Source } from "../decompose/sources.js";
import { filesOf, filteredFiles, groupsOf, type Inputs, openInput, withInput } from "./inputs.js";
import { KeyPruner } from "./key-pruner.js";

/** One branch of a block, with rows for each of its sources. */
export interface Term {
  block: Block;
  branch: RunnableBranch;
  inputs: Inputs;
  /** A linear source whose input is a change, or is narrowed to one. The others are pruned by its keys. */
  changed?: Source | undefined;
}

/** A query for some of a term's rows. It can run until the next one is asked for. */
export interface Part {
  relations: Relations;
  sql: string;
  /** The local files that it reads. */
  paths: string[];
}

/** A term, ready to run on one group of its driver's files after another. */
export interface PreparedTerm {
  /** Undefined if there is nothing to divide: `parts` is then called once, with no files. */
  driver: { source: Source; files: readonly AddFile[] } | undefined;
  parts(files: readonly AddFile[]): AsyncGenerator<Part>;
}

export interface RunnerOptions {
  /** The query's own expressions are not to be evaluated on this connection. */
  isConfined?: boolean;
  /** Gives the rows for the terms of a change. */
  shared?: { inputsOf(term: Term, inputs: Inputs): Promise<Inputs> } | undefined;
}

/** Scans may hold this share of the cache together. Other columns of their files may be cached besides. */
const SHARE_OF_CACHE = 0.7;

/** Runs terms a few files at a time. */
export class TermRunner {
  private readonly pruner: KeyPruner;

  constructor(
    private readonly connection: Connection,
    private readonly options: RunnerOptions = {},
  ) {
    this.pruner = new KeyPruner(connection, options.isConfined);
  }

  /** Every part of a block's rows, with its tables as they are. */
  async *partsOf(block: Block): AsyncGenerator<Part> {
    for (const term of wholeTerms(block)) {
      const prepared = await this.prepare(term);
      if (!prepared) continue;
      const { driver } = prepared;
      for (const files of driver ? groupsOf(driver.source, driver.files) : [[]]) yield* prepared.parts(files);
    }
  }

  /** Undefined for a term that has no rows. */
  async prepare(term: Term): Promise<PreparedTerm | undefined> {
    const { branch, changed } = term;
    let inputs: Inputs = new Map(term.inputs);
    if (hasNoRows(branch, inputs)) return undefined;
    for (const [source, input] of term.inputs)
      if ("files" in input)
        inputs = withInput(inputs, source, {
          ...input,
          files: await filteredFiles(this.connection, term.block, source, input.files),
        });
    const { shared } = this.options;
    if (changed && shared && !hasNoRows(branch, inputs)) inputs = await shared.inputsOf(term, inputs);
    else if (changed && !filesOf(inputs, changed))
      inputs = await this.pruner.narrow(branch, inputs, changed, true);
    if (hasNoRows(branch, inputs)) return undefined;

    const source = changed && filesOf(inputs, changed) ? changed : largestLinear(branch, inputs);
    if (!source) return { driver: undefined, parts: () => this.remaining(term, inputs, [], 0) };
    const driver = { source, files: filesOf(inputs, source) ?? [] };
    if (groupsOf(source, driver.files).length > 1)
      inputs = withInput(inputs, source, { ...inputs.get(source), files: driver.files, isStreamed: true });
    return { driver, parts: (files) => this.withGroup(term, inputs, source, files, [], 0) };
  }

  /** Holds some files of one source, and prunes the others by their keys. */
  private async *withGroup(
    term: Term,
    inputs: Inputs,
    source: Source,
    files: readonly AddFile[],
    paths: string[],
    heldBytes: number,
  ): AsyncGenerator<Part> {
    const opened = await openInput(source, { ...inputs.get(source), files });
    try {
      const bound = withInput(inputs, source, { select: opened.sql });
      const narrowed = await this.pruner.narrow(term.branch, bound, source, source === term.changed);
      if (hasNoRows(term.branch, narrowed)) return;
      const bytes = heldBytes + (await this.bytesOf(source, files));
      yield* this.remaining(term, narrowed, [...paths, ...opened.paths], bytes);
    } finally {
      await opened.release();
    }
  }

  /** Opens the other sources together if they fit the disk. If not, it divides the largest of them too. */
  private async *remaining(
    term: Term,
    inputs: Inputs,
    paths: string[],
    heldBytes: number,
  ): AsyncGenerator<Part> {
    const unopened = [...inputs].flatMap(([source, input]) => ("files" in input ? { source, input } : []));
    const capacity = unopened[0] ? storedOf(unopened[0].source).table.engine.files.capacity : 0;
    let bytes = heldBytes + totalSize(unopened.flatMap(({ input }) => input.files));
    if (bytes > capacity * SHARE_OF_CACHE) {
      bytes = heldBytes;
      for (const { source, input } of unopened) bytes += await this.bytesOf(source, input.files);
    }
    const next =
      unopened.length > 0 && bytes > capacity * SHARE_OF_CACHE
        ? largestDivisible(term.branch, inputs)
        : undefined;
    if (next) {
      for (const files of groupsOf(next, filesOf(inputs, next) ?? []))
        yield* this.withGroup(term, inputs, next, files, paths, heldBytes);
      return;
    }
    if (unopened.length > 0 && bytes > capacity) {
      const [asked, allowed] = [bytes, capacity].map((size) => Math.ceil(size / 2 ** 20));
      throw tooLarge(
        `This job must download ${asked} MB at once, and one instance has room for ${allowed} MB`,
      );
    }

    const relations = withoutRows(term.block.sources);
    for (const [source, input] of inputs) if ("select" in input) relations.set(source.id, input.select);
    const scans: Scan[] = [];
    try {
      for (const { source, input } of unopened) {
        const opened = await openInput(source, input);
        scans.push(opened);
        relations.set(source.id, opened.sql);
      }
      yield { relations, sql: term.branch.sql, paths: [...paths, ...scans.flatMap((each) => each.paths)] };
    } finally {
      for (const opened of scans) await opened.release();
    }
  }

  private bytesOf(source: Source, files: readonly AddFile[]): Promise<number> {
    const { table, snapshot } = storedOf(source);
    return downloadSize(table, snapshot, files, source.columns);
  }
}

/** The terms whose rows together are all of a block's. */
export function wholeTerms(block: Block): Term[] {
  return block.branches.map((branch) => ({
    block,
    branch,
    inputs: new Map(branch.sources.map((source) => [source, { files: storedOf(source).snapshot.files }])),
  }));
}

function hasNoRows({ linear }: RunnableBranch, inputs: Inputs): boolean {
  return linear.some((source) => filesOf(inputs, source)?.length === 0);
}

function largestLinear({ linear }: RunnableBranch, inputs: Inputs): Source | undefined {
  const sizeOf = (source: Source): number => totalSize(filesOf(inputs, source) ?? []);
  return linear.filter((source) => filesOf(inputs, source)).sort((a, b) => sizeOf(b) - sizeOf(a))[0];
}

function largestDivisible(branch: RunnableBranch, inputs: Inputs): Source | undefined {
  const linear = branch.linear.filter((source) => groupsOf(source, filesOf(inputs, source) ?? []).length > 1);
  return largestLinear({ ...branch, linear }, inputs);
}
