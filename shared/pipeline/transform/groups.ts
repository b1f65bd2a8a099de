import { randomInt } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { isEngineError } from "../../engine/errors.js";
import { fileLiteral, identifiers, literal } from "../../engine/fragments.js";
import type { SyntaxNode } from "../../engine/syntax.js";
import { hasCode } from "../../errors.js";
import { fingerprint } from "../../hash.js";
import { keyRanges, pruneFiles } from "../../table/scan/prune.js";
import type { Table } from "../../table/table.js";
import { bindColumns, type Column } from "../compile/binding.js";
import { NeedsRebuild } from "../state/derived-table.js";
import type { FileChange, GoldRun, Input } from "./gold-run.js";
import { overwrite, type RuleResults } from "./overwrite.js";
import { MERGED, type SplitAggregate, splitAggregate } from "./split-aggregate.js";

/** A split query whose halves both bind. */
export interface Grouping extends SplitAggregate {
  /** The columns of `partial`. */
  columns: Column[];
}

/** Undefined when the query leans on something that splitting loses, such as an alias used in WHERE. */
export async function groupingOf(
  run: GoldRun,
  input: Input,
  tree: SyntaxNode,
): Promise<Grouping | undefined> {
  const { connection } = run;
  try {
    const split = await splitAggregate(connection, tree, input.snapshot.schema);
    let columns: Column[] = [];
    await input.over([], split.partial, async (partial) => {
      columns = await bindColumns(connection, partial);
      await bindColumns(connection, `WITH ${MERGED} AS (${partial}) ${split.final}`);
    });
    return { ...split, columns };
  } catch (error) {
    if (isEngineError(error) || hasCode(error, "bad-statement")) return undefined;
    throw error;
  }
}

/**
 * Keeps an aggregate from partial results, one row a group, stored beside the table under `_state/`.
 * The table itself has only the query's columns, and is written whole from them.
 */
export async function refreshGroups(
  run: GoldRun,
  input: Input,
  grouping: Grouping,
  change: FileChange | undefined,
): Promise<RuleResults> {
  const { connection, target } = run;
  const earlier = target.lineage?.state;
  const partials = change
    ? await revise(run, input, grouping, change)
    : await input.gather(input.snapshot.files, grouping.partial);
  const merged = await connection.materialize(mergeQuery(grouping, partials));

  const state = randomInt(2 ** 47);
  await saveState(run, grouping, merged, state);
  const final = `WITH ${MERGED} AS (FROM ${merged}) ${grouping.final}`;
  const named = `SELECT * FROM (${final}) t(${identifiers(run.schema.map(({ name }) => name))})`;
  try {
    const results = await overwrite(run, named, state);
    if (earlier !== undefined) await discardState(target.table, earlier);
    return results;
  } catch (error) {
    // After any other failure the commit may have landed, and would then need its state.
    if (hasCode(error, "conflict", "constraint")) await discardState(target.table, state);
    throw error;
  }
}

/** The stored partial results and those of the change. A removal recomputes the groups it touches. */
async function revise(run: GoldRun, input: Input, grouping: Grouping, change: FileChange): Promise<string> {
  const { connection } = run;
  const state = await loadState(run, grouping);
  if (change.removed.length === 0) {
    await input.over(change.added, grouping.partial, (rows) =>
      connection.run(`INSERT INTO ${state} ${rows}`),
    );
    return state;
  }
  const touched = await input.gather([...change.added, ...change.removed], grouping.partial);
  const same = grouping.keys
    .map(({ name }) => `touched.${name} IS NOT DISTINCT FROM t.${name}`)
    .join(" AND ");
  const isTouched = `EXISTS (SELECT 1 FROM ${touched} touched WHERE ${same || "true"})`;
  const keys = grouping.keys.flatMap(({ name, column }) => (column ? { column, expression: name } : []));
  const files = pruneFiles(input.snapshot, await keyRanges(connection, touched, keys));
  const recomputed = await input.gather(files, grouping.partial, isTouched);
  await connection.run(`INSERT INTO ${recomputed} SELECT * FROM ${state} t WHERE NOT ${isTouched}`);
  return recomputed;
}

function mergeQuery({ keys, parts, columns }: Grouping, partials: string): string {
  const types = new Map(columns.map(({ name, engineType }) => [name, engineType]));
  const merges = parts.map(({ name, merge }) => `${merge}(${name})::${types.get(name)} AS ${name}`);
  const names = keys.map(({ name }) => name);
  return `SELECT ${[...names, ...merges].join(", ")} FROM ${partials} ${names.length > 0 ? `GROUP BY ${names.join(", ")}` : ""}`;
}

function statePath(table: Table, state: number): string {
  return `${table.root}_state/${state}.parquet`;
}

async function saveState(
  { connection, target: { table } }: GoldRun,
  { columns }: Grouping,
  merged: string,
  state: number,
): Promise<void> {
  // Parquet would round a 128-bit sum to a double, and an interval to milliseconds.
  const list = columns.map(({ name, engineType }) =>
    /HUGEINT|INTERVAL/.test(engineType) ? `${name}::VARCHAR AS ${name}` : name,
  );
  const file = table.engine.scratch.path("state.parquet");
  try {
    await connection.run(
      `COPY (SELECT ${list.join(", ")} FROM ${merged}) TO ${literal(file)} (FORMAT parquet)`,
    );
    await table.store.putFile(statePath(table, state), file);
  } finally {
    await rm(file, { force: true });
  }
}

async function loadState(
  { connection, target: { table, lineage } }: GoldRun,
  { columns, partial }: Grouping,
): Promise<string> {
  if (lineage?.state === undefined) throw new NeedsRebuild("it has no partial results");
  const list = columns.map(({ name, engineType }) => `${name}::${engineType} AS ${name}`);
  const file = table.engine.scratch.path("state.parquet");
  try {
    await writeFile(file, streamState(table, lineage.state, partial));
    return await connection.materialize(`SELECT ${list.join(", ")} FROM read_parquet(${fileLiteral(file)})`);
  } finally {
    await rm(file, { force: true });
  }
}

/** Spark cannot name the file it writes, so its rebuild leaves one in a folder named after the query it ran. */
async function* streamState(table: Table, state: number, partial: string): AsyncIterable<Uint8Array> {
  try {
    yield* table.store.stream(statePath(table, state));
  } catch (error) {
    if (!hasCode(error, "not-found")) throw error;
    const files = await table.store.list(`${table.root}_state/${state}-${fingerprint(partial)}/`);
    const rebuilt = files.find(({ path }) => path.endsWith(".parquet"));
    if (!rebuilt) throw error;
    yield* table.store.stream(rebuilt.path);
  }
}

/** A leftover state file wastes a little space and misleads nobody. */
async function discardState(table: Table, state: number): Promise<void> {
  await table.store.delete(statePath(table, state)).catch(() => undefined);
}
