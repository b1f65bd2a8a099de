import { rm, writeFile } from "node:fs/promises";
import { isEngineError } from "../../engine/errors.js";
import { fileLiteral, identifiers, literal } from "../../engine/fragments.js";
import type { SyntaxNode } from "../../engine/syntax.js";
import { hasCode } from "../../errors.js";
import { keyRanges, pruneFiles } from "../../table/scan/prune.js";
import { type BoundColumn, bindColumns } from "../compile/binding.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import {
  discardPartialAggregates,
  savePartialAggregates,
  streamPartialAggregates,
} from "../state/partial-aggregates.js";
import type { FileChange, GoldRun, InputTable } from "./gold-run.js";
import { overwrite, type RuleResults } from "./overwrite.js";
import { MERGED, type SplitAggregate, splitAggregate } from "./split-aggregate.js";

/** A split query whose halves both bind. */
export interface BoundAggregate extends SplitAggregate {
  /** The columns of `partial`. */
  columns: BoundColumn[];
}

/** Undefined when the query relies on something that splitting loses, such as an alias used in WHERE. */
export async function bindAggregate(
  run: GoldRun,
  input: InputTable,
  tree: SyntaxNode,
): Promise<BoundAggregate | undefined> {
  const { connection } = run;
  try {
    const split = await splitAggregate(connection, tree, input.snapshot.schema);
    let columns: BoundColumn[] = [];
    await input.forEachGroup([], split.partial, async (partial) => {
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
 * Refreshes a GROUP BY from its partial aggregates, which are stored beside the table, one row a group.
 * The table itself has only the query's columns, and is written whole from them.
 */
export async function refreshAggregate(
  run: GoldRun,
  input: InputTable,
  aggregate: BoundAggregate,
  change: FileChange | undefined,
): Promise<RuleResults> {
  const { connection, target } = run;
  const partials = change
    ? await partialsAfter(run, input, aggregate, change)
    : await input.materialize(input.snapshot.files, aggregate.partial);
  const merged = await connection.materialize(mergeQuery(aggregate, partials));

  const id = await savePartials(run, aggregate, merged);
  const final = `WITH ${MERGED} AS (FROM ${merged}) ${aggregate.final}`;
  const named = `SELECT * FROM (${final}) t(${identifiers(run.schema.map(({ name }) => name))})`;
  try {
    return await overwrite(run, named, id);
  } catch (error) {
    // After any other failure the commit may have landed, and would then need the file.
    if (hasCode(error, "conflict", "constraint")) await discardPartialAggregates(target.table, id);
    throw error;
  }
}

/** The stored partial aggregates and those of the change. A removal recomputes the groups it touches. */
async function partialsAfter(
  run: GoldRun,
  input: InputTable,
  aggregate: BoundAggregate,
  change: FileChange,
): Promise<string> {
  const { connection } = run;
  const stored = await loadPartials(run, aggregate);
  if (change.removed.length === 0) {
    await input.forEachGroup(change.added, aggregate.partial, (rows) =>
      connection.run(`INSERT INTO ${stored} ${rows}`),
    );
    return stored;
  }
  const touched = await input.materialize([...change.added, ...change.removed], aggregate.partial);
  const same = aggregate.keys
    .map(({ name }) => `touched.${name} IS NOT DISTINCT FROM t.${name}`)
    .join(" AND ");
  const isTouched = `EXISTS (SELECT 1 FROM ${touched} touched WHERE ${same || "true"})`;
  const keys = aggregate.keys.flatMap(({ name, column }) => (column ? { column, expression: name } : []));
  const files = pruneFiles(input.snapshot, await keyRanges(connection, touched, keys));
  const recomputed = await input.materialize(files, aggregate.partial, isTouched);
  await connection.run(`INSERT INTO ${recomputed} SELECT * FROM ${stored} t WHERE NOT ${isTouched}`);
  return recomputed;
}

function mergeQuery({ keys, parts, columns }: BoundAggregate, partials: string): string {
  const types = new Map(columns.map(({ name, engineType }) => [name, engineType]));
  const merges = parts.map(({ name, merge }) => `${merge}(${name})::${types.get(name)} AS ${name}`);
  const names = keys.map(({ name }) => name);
  return `SELECT ${[...names, ...merges].join(", ")} FROM ${partials} ${names.length > 0 ? `GROUP BY ${names.join(", ")}` : ""}`;
}

async function savePartials(
  { connection, target: { table } }: GoldRun,
  { columns }: BoundAggregate,
  merged: string,
): Promise<number> {
  // Parquet would round a 128-bit sum to a double, and an interval to milliseconds.
  const list = columns.map(({ name, engineType }) =>
    /HUGEINT|INTERVAL/.test(engineType) ? `${name}::VARCHAR AS ${name}` : name,
  );
  const file = table.engine.scratch.path("state.parquet");
  try {
    await connection.run(
      `COPY (SELECT ${list.join(", ")} FROM ${merged}) TO ${literal(file)} (FORMAT parquet)`,
    );
    return await savePartialAggregates(table, file);
  } finally {
    await rm(file, { force: true });
  }
}

async function loadPartials(
  { connection, target: { table, lineage } }: GoldRun,
  { columns, partial }: BoundAggregate,
): Promise<string> {
  if (lineage?.partialAggregates === undefined) throw new NeedsRebuild("it has no partial aggregates");
  const list = columns.map(({ name, engineType }) => `${name}::${engineType} AS ${name}`);
  const file = table.engine.scratch.path("state.parquet");
  try {
    await writeFile(file, streamPartialAggregates(table, lineage.partialAggregates, partial));
    return await connection.materialize(`SELECT ${list.join(", ")} FROM read_parquet(${fileLiteral(file)})`);
  } finally {
    await rm(file, { force: true });
  }
}
