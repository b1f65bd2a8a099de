import { randomUUID } from "node:crypto";
import { type AddFile, fileKey } from "../../delta/actions.js";
import { totalRows } from "../../delta/stats.js";
import type { Connection } from "../../engine/connection.js";
import type { Engine } from "../../engine/engine.js";
import { tooLarge } from "../../engine/errors.js";
import { identifier, identifiers } from "../../engine/fragments.js";
import { estimatedMemory } from "../../table/scan/scan.js";
import { type Block, storedOf } from "../decompose/block.js";
import type { Link } from "../decompose/links.js";
import type { Key } from "../decompose/namespace.js";
import type { Source } from "../decompose/sources.js";
import { filesOf, filteredFiles, forEachGroup, type Input, type Inputs } from "./inputs.js";
import { KeyPruner, keySql } from "./key-pruner.js";
import { routesOf } from "./routes.js";
import type { Term } from "./term.js";

/** Some rows of a table: those of a change, or those whose keys match the rows of another look-up. */
interface Lookup {
  /** One of the sources that it stands for. */
  source: Source;
  files: readonly AddFile[];
  /** Undefined for a change. */
  parent: Lookup | undefined;
  links: Link[];
  readers: { block: Block; source: Source }[];
  /** By `nameOf`. */
  children: Map<string, Lookup>;
  table?: Promise<string>;
}

/** The share of the memory that all the rows may take. */
const SHARE_OF_MEMORY = 0.2;
/** For files that do not say how many rows they have. */
const UNKNOWN_VALUE_BYTES = 64;

/**
 * For terms that join the same few changed rows to the same tables. Each table is read once, and its matching
 * rows are kept in memory with the columns that any of the terms needs.
 */
export class SharedRows {
  private readonly changes = new Map<string, Lookup>();
  private readonly tables: string[] = [];
  private count = 0;

  /** The terms' inputs must be whole files, and all must read a table at the same version. */
  constructor(
    private readonly engine: Engine,
    terms: readonly Term[],
  ) {
    for (const term of terms)
      for (const [source, lookup] of this.lookupsOf(term)) lookup.readers.push({ block: term.block, source });
  }

  /** Inputs that give one of the terms the same result. Throws `too-large` if too many rows match. */
  async inputsOf(term: Term, inputs: Inputs): Promise<Inputs> {
    const lookups = [...this.lookupsOf(term)];
    const isKnown = lookups.every(([source, { readers }]) => readers.some((each) => each.source === source));
    if (!isKnown) throw new Error("The rows of this term were not to be shared");
    const settled = await Promise.allSettled(
      lookups.map(async ([source, lookup]): Promise<[Source, Input]> => {
        const list = identifiers(source.columns.map(({ name }) => name)) || "NULL";
        return [source, { select: `SELECT ${list} FROM ${await this.tableOf(lookup)}` }];
      }),
    );
    const shared = new Map(inputs);
    for (const result of settled) {
      if (result.status === "rejected") throw result.reason;
      shared.set(...result.value);
    }
    return shared;
  }

  async drop(): Promise<void> {
    const statements = this.tables.splice(0).map((table) => `DROP TABLE IF EXISTS ${table}`);
    if (statements.length > 0)
      await this.engine.withConnection((connection) => connection.run(statements.join("; ")));
  }

  private lookupsOf({ branch, inputs, changed }: Term): Map<Source, Lookup> {
    const lookups = new Map<Source, Lookup>();
    for (const [source, links] of changed ? routesOf(branch, changed) : []) {
      const parent = links[0] && lookups.get(links[0].from.source);
      const files = filesOf(inputs, source);
      if (!files) throw new Error(`The rows of ${source.table} are not files`);
      const known = parent?.children ?? this.changes;
      const name = JSON.stringify([source.table, parent ? links.map(nameOf).sort() : files.map(fileKey)]);
      let lookup = known.get(name);
      if (!lookup) {
        lookup = { source, files, parent, links, readers: [], children: new Map() };
        known.set(name, lookup);
        this.count++;
      }
      lookups.set(source, lookup);
    }
    return lookups;
  }

  private tableOf(lookup: Lookup): Promise<string> {
    lookup.table ??= this.fill(lookup);
    return lookup.table;
  }

  private async fill(lookup: Lookup): Promise<string> {
    const known = lookup.parent && (await this.tableOf(lookup.parent));
    const { snapshot } = storedOf(lookup.source);
    const columns = snapshot.schema.filter((column) =>
      lookup.readers.some(({ source }) => source.columns.includes(column)),
    );
    const source = { ...lookup.source, columns };
    const table = identifier(`lakelet shared ${randomUUID()}`);
    this.tables.push(table);
    await this.engine.withConnection(async (connection) => {
      const files = await this.filesToRead(connection, lookup, known);
      const join = known ? await semiJoin(connection, known, lookup.links) : "";
      let room = known ? this.mostRows(source, files) : undefined;
      let statement = `CREATE TABLE ${table} AS`;
      await forEachGroup(source, { files }, async (rows) => {
        const limit = room === undefined ? "" : `LIMIT ${room + 1}`;
        const { Count } = await connection.one<{ Count: bigint }>(
          `${statement} FROM (${rows}) ${join} ${limit}`,
        );
        statement = `INSERT INTO ${table}`;
        if (room !== undefined) room -= Number(Count);
        if (room !== undefined && room < 0)
          throw tooLarge(`Too many rows of ${source.table} match the change`);
      });
    });
    return table;
  }

  /** Those that some reader's conditions leave, and that may hold the keys. */
  private async filesToRead(
    connection: Connection,
    lookup: Lookup,
    known: string | undefined,
  ): Promise<readonly AddFile[]> {
    if (lookup.files.length <= 1) return lookup.files;
    const wanted = new Set<AddFile>();
    for (const { block, source } of lookup.readers)
      for (const file of await filteredFiles(connection, block, source, lookup.files)) wanted.add(file);
    const files = lookup.files.filter((file) => wanted.has(file));
    if (!known) return files;
    const pairs = lookup.links.map(({ from, to }) => [from, to] as const);
    return new KeyPruner(connection).matchingFiles(`FROM ${known}`, pairs, { files });
  }

  private mostRows(source: Source, files: readonly AddFile[]): number {
    const { snapshot } = storedOf(source);
    const rows = totalRows(files);
    const rowBytes = rows
      ? estimatedMemory(snapshot, files) / rows
      : snapshot.schema.length * UNKNOWN_VALUE_BYTES;
    return Math.floor((this.engine.limits.memoryBytes * SHARE_OF_MEMORY) / this.count / rowBytes);
  }
}

/** The same for two links that compare the same values, in whichever query. */
function nameOf({ from, to }: Link): string {
  const keyOf = ({ column, expression }: Key): unknown => column?.name ?? expression;
  return JSON.stringify([from, to].map(keyOf), (key, value: unknown) =>
    key === "query_location" ? undefined : value,
  );
}

async function semiJoin(connection: Connection, known: string, links: readonly Link[]): Promise<string> {
  const keys: string[] = [];
  const conditions: string[] = [];
  for (const [index, { from, to }] of links.entries()) {
    keys.push(`${await keySql(connection, from)} AS lakelet_key_${index}`);
    conditions.push(`lakelet_key_${index} = ${await keySql(connection, to)}`);
  }
  return `SEMI JOIN (SELECT ${keys.join(", ")} FROM ${known}) ON ${conditions.join(" AND ")}`;
}
