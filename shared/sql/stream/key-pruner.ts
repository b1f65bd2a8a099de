import { totalRows } from "../../delta/stats.js";
import type { Connection } from "../../engine/connection.js";
import { identifier } from "../../engine/fragments.js";
import { keyRanges, pruneFiles } from "../../table/scan/prune.js";
import { storedOf } from "../decompose/block.js";
import type { Branch } from "../decompose/branches.js";
import type { Link } from "../decompose/links.js";
import type { Key } from "../decompose/namespace.js";
import type { Source } from "../decompose/sources.js";
import { printExpression } from "../syntax/tree.js";
import { type FileInput, filesOf, forEachGroup, type Input, type Inputs, withInput } from "./inputs.js";

const BYTES_PER_VALUE = 16;
/** The share of the memory that the matching rows of one source may take, if all of them match. */
const SHARE_OF_MEMORY = 0.15;

/** Leaves out what a query's links show to be of no use. */
export class KeyPruner {
  constructor(
    private readonly connection: Connection,
    private readonly onlyColumns = false,
  ) {}

  /**
   * Prunes the files of the sources that `start` is linked to. Its input must be a SELECT. With `goesOn`,
   * their matching rows prune the sources beyond them in turn, which is worth it only for few rows.
   */
  async narrow(branch: Branch, given: Inputs, start: Source, goesOn: boolean): Promise<Inputs> {
    let inputs = given;
    const links = branch.links.filter(({ from, to }) => !this.onlyColumns || (from.column && to.column));
    const isDivided = (source: Source): boolean => (filesOf(inputs, source)?.length ?? 0) > 1;
    const reached = new Set([start]);
    const leadsToFiles = (source: Source): boolean => {
      const beyond = new Set([source]);
      for (const each of beyond)
        for (const { from, to } of links)
          if (from.source === each && !reached.has(to.source)) beyond.add(to.source);
      return [...beyond].slice(1).some(isDivided);
    };

    const queue = [start];
    for (const source of queue) {
      const own = inputs.get(source);
      const outgoing = links.filter(({ from }) => from.source === source);
      const targets = [...new Set(outgoing.map(({ to }) => to.source))].filter(
        (target) => !reached.has(target),
      );
      for (const target of targets) reached.add(target);
      for (const target of targets) {
        const input = inputs.get(target);
        if (!own || !("select" in own) || !input || !("files" in input)) continue;
        const pairs = outgoing
          .filter(({ to }) => to.source === target)
          .map(({ from, to }) => [from, to] as const);
        const files = isDivided(target) ? await this.matchingFiles(own.select, pairs, input) : input.files;
        inputs = withInput(inputs, target, { ...input, files });
        if (!goesOn || files.length === 0 || !leadsToFiles(target) || !fitsInMemory(target, files)) continue;
        const rows = await this.collect(
          target,
          await this.matching(own.select, pairs, { ...input, files }),
          "*",
        );
        inputs = withInput(inputs, target, { select: `FROM ${rows}` });
        queue.push(target);
      }
    }
    return inputs;
  }

  /** The rows of a chain's first source that these rows of its last source can have an effect on. */
  async affected(
    chain: Source[],
    links: readonly Link[],
    inputs: Inputs,
    changes: readonly Input[],
  ): Promise<FileInput> {
    let known = chain.at(-1);
    const selects: string[] = [];
    for (const input of changes) {
      if ("select" in input) selects.push(input.select);
      else if (known) selects.push(`FROM ${await this.collect(known, input, "DISTINCT *")}`);
    }
    let rows = selects.join(" UNION ALL ");
    for (const source of chain.slice(0, -1).reverse()) {
      const between = links.filter(({ from, to }) => from.source === source && to.source === known);
      const pairs = between.map(({ from, to }) => [to, from] as const);
      const all = { files: filesOf(inputs, source) ?? [] };
      const input = await this.matching(rows, pairs, { files: await this.matchingFiles(rows, pairs, all) });
      if (source === chain[0]) return input;
      [known, rows] = [source, `FROM ${await this.collect(source, input, "DISTINCT *")}`];
    }
    throw new Error("A chain has at least two sources");
  }

  /** Each pair is a key of `rows`, and the key of the input that must equal it. */
  async matchingFiles(
    rows: string,
    pairs: readonly (readonly [Key, Key])[],
    { files }: FileInput,
  ): Promise<FileInput["files"]> {
    let kept = files;
    for (const [known, { source, column }] of pairs) {
      if (!column || kept.length === 0) continue;
      const values = `(SELECT ${await keySql(this.connection, known)} AS value FROM (${rows}) WHERE ${await keySql(this.connection, known)} IS NOT NULL)`;
      // A UUID or a time is compared with text as its own type, but would be pruned with as text.
      if (!known.column && column.type === "string") {
        const [value] = await this.connection.columns(`FROM ${values}`);
        if (value?.type.toString() !== "VARCHAR") continue;
      }
      const predicate = await keyRanges(this.connection, values, [{ column, expression: "value" }]);
      kept = pruneFiles(storedOf(source).snapshot, predicate, kept);
    }
    return kept;
  }

  private async matching(
    rows: string,
    pairs: readonly (readonly [Key, Key])[],
    input: FileInput,
  ): Promise<FileInput> {
    const conditions = input.filter ? [input.filter] : [];
    for (const [known, own] of pairs) {
      const keys = await this.connection.materialize(
        `SELECT DISTINCT ${await keySql(this.connection, known)} AS lakelet_key FROM (${rows})`,
      );
      conditions.push(
        `EXISTS (SELECT 1 FROM ${keys} WHERE lakelet_key = ${await keySql(this.connection, own)})`,
      );
    }
    return { files: input.files, filter: conditions.join(" AND ") };
  }

  private async collect(source: Source, input: FileInput, list: string): Promise<string> {
    let table = "";
    await forEachGroup(source, input, async (rows) => {
      const select = `SELECT ${list} FROM (${rows})`;
      if (table) await this.connection.run(`INSERT INTO ${table} ${select}`);
      else table = await this.connection.materialize(select);
    });
    return table;
  }
}

/** The query may filter out a row before it computes the key, so a key that fails here is no error. */
export async function keySql(connection: Connection, { column, expression }: Key): Promise<string> {
  return column ? identifier(column.name) : `TRY(${await printExpression(connection, expression)})`;
}

function fitsInMemory(source: Source, files: FileInput["files"]): boolean {
  const bytes = (totalRows(files) ?? Number.POSITIVE_INFINITY) * source.columns.length * BYTES_PER_VALUE;
  return bytes <= storedOf(source).table.engine.limits.memoryBytes * SHARE_OF_MEMORY;
}
