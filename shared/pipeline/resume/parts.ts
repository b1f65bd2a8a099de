import { randomUUID } from "node:crypto";
import { mapLimit } from "../../concurrency.js";
import { type AddFile, fileKey } from "../../delta/actions.js";
import { mappingMode } from "../../delta/mapping.js";
import { serializeSchema } from "../../delta/schema.js";
import type { Layout } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { identifier } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import { MERGE_AFTER_ROWS } from "../../sql/stream/partials.js";
import { fileGroups, memoryEstimator } from "../../table/scan/file-groups.js";
import type { Table } from "../../table/table.js";
import type { Transaction } from "../../table/write/transaction.js";
import { type Deadline, OutOfTime } from "../deadline.js";
import type { SavedLoop, SavedRefresh } from "../state/saved-refresh.js";
import { exportRows, importRows } from "./collected-rows.js";
import { ASSUMED_RATE, Pace } from "./pace.js";

/** What a loop goes through. */
export interface Items<Item> {
  /** As many as fit in memory at once. A deadline may divide a group further. */
  groups: readonly (readonly Item[])[];
  /** The same in every process. */
  keyOf(item: Item): string;
  bytesOf(item: Item): number;
}

export interface LoopOptions {
  /** The transactions that the loop inserts into. */
  transactions?: readonly Transaction[] | undefined;
  /** A table from `Parts.table` that the loop appends to, and changes in no other way. */
  rows?: string | undefined;
  /** A query that says the same as such a table in fewer rows. It replaces them whenever they have grown. */
  merge?: ((rows: string) => string) | undefined;
  /** How many groups run at once. */
  concurrency?: number | undefined;
}

/** Work on some of a loop's items that was done before the loop began. */
export interface PrecomputedPart<Result> {
  keys: readonly string[];
  /** Has the effects that doing the work now would have. Undefined, with no effect, if it turns out not to fit. */
  use(): Promise<Result | undefined>;
}

export type Progress = Pick<SavedRefresh, "loops" | "values">;

/** The rows that a loop has appended in this invocation. */
interface NewRows {
  table: string;
  from: number;
  to: number;
}

export function filesOf(table: Table, layout: Layout, files: readonly AddFile[]): Items<AddFile> {
  return { groups: fileGroups(table, files), keyOf: fileKey, bytesOf: memoryEstimator(layout) };
}

/**
 * Runs the long loops of a refresh so that it can stop between their parts. When it is resumed, the same code
 * runs again from its start, and each loop, known by its name, takes over what it had done.
 */
export class Parts {
  /** Whether a later invocation would be better off for what has happened in this one. */
  madeProgress = false;
  private readonly progress: Progress;
  private readonly entered = new Set<string>();
  private readonly newRows = new Map<string, NewRows>();
  private readonly transactions = new Map<string, Transaction>();
  private readonly tables: string[] = [];

  constructor(
    /** Where collected rows are saved. */
    private readonly home: Table,
    private readonly deadline: Deadline | undefined,
    private readonly earlier: Progress | undefined,
  ) {
    this.progress = structuredClone({ loops: earlier?.loops ?? {}, values: earlier?.values ?? {} });
  }

  /** An empty table with a query's columns. Every connection sees it, until the refresh's attempt ends. */
  async table(connection: Connection, query: string): Promise<string> {
    const name = identifier(`lakelet rows ${randomUUID()}`);
    this.tables.push(name);
    await connection.run(`CREATE TABLE ${name} AS SELECT * FROM (${query}) LIMIT 0`);
    return name;
  }

  /** Calls `work` for each group of items that is not done yet. Its results, which must be JSON, include earlier ones. */
  async forEach<Item, Result>(
    name: string,
    { groups, keyOf, bytesOf }: Items<Item>,
    options: LoopOptions,
    work: (group: readonly Item[]) => Promise<Result>,
    precomputed: readonly PrecomputedPart<Result>[] = [],
  ): Promise<Result[]> {
    if (this.entered.has(name)) throw new Error(`Two loops are named "${name}"`);
    this.entered.add(name);
    const { deadline } = this;
    const { concurrency = 1, transactions = [] } = options;
    const mergeIfGrown = this.merger(name, options);
    if (!deadline) {
      const early = await usePrecomputed(precomputed, groups.flat().map(keyOf));
      const left = groups.map((group) => group.filter((item) => !early.keys.has(keyOf(item))));
      const results = await mapLimit(
        left.filter((group) => group.length > 0 || early.keys.size === 0),
        concurrency,
        async (group, index) => {
          if (index > 0) await mergeIfGrown();
          return work(group);
        },
      );
      return [...early.results, ...results];
    }

    const loop = await this.enter(name, options);
    const record = async (run: () => Promise<DoneItems<Result>>): Promise<void> => {
      const before = new Set(transactions.flatMap(({ added }) => added));
      const { keys, results } = await run();
      if (keys.size === 0) return;
      const rows = this.newRows.get(name);
      if (rows) rows.to = await this.count(rows.table);
      loop.done = [...loop.done, ...keys];
      loop.results = [...loop.results, ...results];
      for (const transaction of transactions) noteFiles(loop, transaction, before);
      this.madeProgress = true;
    };
    const itemsLeft = (): Item[] => {
      const done = new Set(loop.done);
      return groups.flat().filter((item) => !done.has(keyOf(item)));
    };
    // Only now, since another worker may have done the same items, and saved them.
    await record(() => usePrecomputed(precomputed, itemsLeft().map(keyOf)));
    // Work that has run out of time before may be slow at any size.
    const pace = new Pace(deadline, loop.rate ?? (this.earlier ? 0 : ASSUMED_RATE));
    for (let left = itemsLeft(); left.length > 0; ) {
      if (this.madeProgress && deadline.isNear) throw new OutOfTime();
      // Rows can be merged only between parts, so a part is then no more than a group.
      const next = options.merge && groups.find((group) => group.some((item) => item === left[0]));
      const part = new Set(pace.take(next ? left.filter((item) => next.includes(item)) : left, bytesOf));
      // If this part is interrupted, the next invocation will know to begin with a single item.
      loop.rate = 0;
      if (!this.earlier || part.size > 1) this.madeProgress = true;
      const within = groups.map((group) => group.filter((item) => part.has(item)));
      await record(async () => ({
        keys: new Set([...part].map(keyOf)),
        results: await mapLimit(
          within.filter((group) => group.length > 0),
          concurrency,
          (group) => work(group),
        ),
      }));
      loop.rate = pace.finish();
      left = left.slice(part.size);
      if (left.length > 0) await mergeIfGrown();
    }
    return loop.results as Result[];
  }

  /** Enters a loop that earlier invocations have finished, so that what it needs is not prepared in vain. */
  async ifFinished<Item, Result>(
    name: string,
    { groups, keyOf }: Items<Item>,
    options: LoopOptions,
  ): Promise<Result[] | undefined> {
    const done = new Set(this.progress.loops[name]?.done);
    if (done.size === 0 || !groups.flat().every((item) => done.has(keyOf(item)))) return undefined;
    this.entered.add(name);
    return (await this.enter(name, options)).results as Result[];
  }

  /** Drops a table from `table` that has served its purpose, and forgets the loops that filled it. */
  async drop(table: string): Promise<void> {
    for (const [name, rows] of this.newRows) {
      if (rows.table !== table) continue;
      delete this.progress.loops[name];
      this.newRows.delete(name);
    }
    await this.uninterrupted((connection) => connection.run(`DROP TABLE ${table}`));
  }

  /** A JSON value that is computed in only one invocation. The loops and tables made for it are then dropped. */
  async once<Value>(name: string, compute: () => Promise<Value>): Promise<Value> {
    const { values, loops } = this.progress;
    if (Object.hasOwn(values, name)) return values[name] as Value;
    const [entered, tables] = [this.entered.size, this.tables.length];
    const forgetLoops = async (): Promise<void> => {
      for (const inner of [...this.entered].slice(entered)) {
        delete loops[inner];
        this.entered.delete(inner);
        this.newRows.delete(inner);
      }
      await this.dropTables(tables);
    };
    const value = await compute().catch(async (error: unknown) => {
      if (!(error instanceof OutOfTime)) await forgetLoops();
      throw error;
    });
    await forgetLoops();
    values[name] = value;
    this.madeProgress = true;
    return value;
  }

  /** What the finished parts made. Their files now outlast an abort of their transactions. */
  async save(): Promise<Progress> {
    for (const [name, { table, from, to }] of this.newRows) {
      if (to === from) continue;
      const id = await exportRows(this.home, `SELECT * FROM ${table} LIMIT ${to - from} OFFSET ${from}`);
      this.progress.loops[name]?.rows.push(id);
    }
    for (const { written } of Object.values(this.progress.loops)) {
      for (const [table, { files }] of Object.entries(written)) this.transactions.get(table)?.keep(files);
    }
    return this.progress;
  }

  async dropTables(from = 0): Promise<void> {
    for (const table of this.tables.splice(from))
      await this.uninterrupted((connection) => connection.run(`DROP TABLE IF EXISTS ${table}`));
  }

  /** Gives a loop's transactions and table what it had put in them. */
  private async enter(name: string, { transactions = [], rows }: LoopOptions): Promise<SavedLoop> {
    const loop = this.progress.loops[name] ?? { done: [], results: [], written: {}, rows: [] };
    this.progress.loops[name] = loop;
    for (const transaction of transactions) {
      this.transactions.set(transaction.table.name, transaction);
      restoreFiles(loop, transaction);
    }
    if (rows !== undefined) {
      for (const id of loop.rows) await importRows(this.home, id, rows);
      const count = await this.count(rows);
      this.newRows.set(name, { table: rows, from: count, to: count });
    }
    return loop;
  }

  private merger(name: string, { rows, merge }: LoopOptions): () => Promise<void> {
    let kept = 0;
    return async () => {
      if (rows === undefined || !merge || (await this.count(rows)) < kept + Math.max(kept, MERGE_AFTER_ROWS))
        return;
      await this.uninterrupted((connection) =>
        connection.run(`CREATE OR REPLACE TABLE ${rows} AS ${merge(rows)}`),
      );
      kept = await this.count(rows);
      const loop = this.progress.loops[name];
      if (!loop) return;
      // What earlier invocations saved is among these rows now.
      loop.rows = [];
      this.newRows.set(name, { table: rows, from: 0, to: kept });
    };
  }

  private count(table: string): Promise<number> {
    return this.uninterrupted((connection) => connection.count(table));
  }

  private uninterrupted<Result>(work: (connection: Connection) => Promise<Result>): Promise<Result> {
    const { engine } = this.home;
    return engine.uninterrupted(() => engine.withConnection(work));
  }
}

interface DoneItems<Result> {
  keys: ReadonlySet<string>;
  results: Result[];
}

/** Uses the parts whose items are all still wanted. */
async function usePrecomputed<Result>(
  parts: readonly PrecomputedPart<Result>[],
  wanted: readonly string[],
): Promise<DoneItems<Result>> {
  const [left, keys, results] = [new Set(wanted), new Set<string>(), [] as Result[]];
  for (const part of parts) {
    const result = part.keys.every((key) => left.has(key) && !keys.has(key)) ? await part.use() : undefined;
    if (result === undefined) continue;
    for (const key of part.keys) keys.add(key);
    results.push(result);
  }
  return { keys, results };
}

function noteFiles({ written }: SavedLoop, transaction: Transaction, before: ReadonlySet<AddFile>): void {
  const { table, schema, partitionColumns, properties, added } = transaction;
  const files = [...(written[table.name]?.files ?? []), ...added.filter((file) => !before.has(file))];
  written[table.name] = { definition: { schema, partitionColumns, properties }, files };
}

function restoreFiles({ written }: SavedLoop, transaction: Transaction): void {
  const { name } = transaction.table;
  const saved = written[name];
  if (!saved) return;
  if (serializeSchema(saved.definition.schema) !== serializeSchema(transaction.schema)) {
    if (mappingMode(transaction.layout) === "none" || transaction.added.length > 0)
      throw new LakeletError("not-found", `The files that were saved for ${name} have other columns`);
    // Under column mapping, each invocation would give a new column another random name in the files.
    transaction.replaceMetadata(saved.definition);
  }
  transaction.add(saved.files);
}
