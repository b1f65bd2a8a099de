import { rm } from "node:fs/promises";
import type { Connection } from "../../engine/connection.js";
import { fileLiteral, literal } from "../../engine/fragments.js";
import { printSelect } from "../../engine/syntax.js";
import { fingerprint } from "../../hash.js";
import type { Grouping } from "../../sql/decompose/grouping.js";
import { rewritten } from "../../sql/decompose/nodes.js";
import { sourceAt } from "../../sql/decompose/sources.js";
import { partialSelect } from "../../sql/decompose/split-select.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import { savePartialAggregates, withPartialAggregates } from "../state/partial-aggregates.js";
import type { GoldRun } from "./gold-run.js";

/** Which GROUP BY of a query is stored can change with the sizes of its tables, so a file says which it holds. */
const QUERY_KEY = "lakelet_query";

export async function savePartials(
  { connection, target: { table } }: GoldRun,
  { types, sql }: Grouping,
  { id, index }: { id: number; index: number },
  merged: string,
): Promise<void> {
  // Parquet would round a 128-bit sum to a double, and an interval to milliseconds.
  const list = [...types].map(([name, type]) =>
    /HUGEINT|INTERVAL/.test(type) ? `${name}::VARCHAR AS ${name}` : name,
  );
  const file = table.engine.scratch.path("state.parquet");
  try {
    await connection.run(
      `COPY (SELECT ${list.join(", ")} FROM ${merged}) TO ${literal(file)} (FORMAT parquet, KV_METADATA {${QUERY_KEY}: '${fingerprint(sql)}'})`,
    );
    await savePartialAggregates(table, id, index, file);
  } finally {
    await rm(file, { force: true });
  }
}

/**
 * Calls `work` with a SELECT of the stored partial aggregates. Files from Spark and from earlier releases have
 * only the keys and the parts. Their other columns are null, which stands for unknown.
 */
export async function withStoredPartials<Result>(
  { connection, target: { table, lineage } }: GoldRun,
  grouping: Grouping,
  index: number,
  work: (stored: string) => Promise<Result>,
): Promise<Result> {
  const id = lineage?.partialAggregates;
  if (id === undefined) throw new NeedsRebuild("it has no partial aggregates");
  const sparkQuery = (): Promise<string> => portablePartial(connection, grouping);
  return withPartialAggregates(table, { id, index }, sparkQuery, async (file) => {
    const source = `read_parquet(${fileLiteral(file)})`;
    const { names, query } = await connection.one<{ names: string[]; query: string | null }>(
      `SELECT list(name) AS names,
         (SELECT decode(value) FROM parquet_kv_metadata(${fileLiteral(file)}) WHERE key = '${QUERY_KEY}') AS query
       FROM parquet_schema(${fileLiteral(file)})`,
    );
    const present = new Set(names);
    const isOwn = query === null || query === String(fingerprint(grouping.sql));
    if (!isOwn || ![...grouping.keys, ...grouping.parts].every(({ name }) => present.has(name)))
      throw new NeedsRebuild("its partial aggregates are those of another query");
    const list = [...grouping.types].map(
      ([name, type]) => `${present.has(name) ? name : "NULL"}::${type} AS ${name}`,
    );
    return work(`SELECT ${list.join(", ")} FROM ${source}`);
  });
}

/** The query for the keys and parts, over tables by their own names. Spark's files are named for this text. */
export function portablePartial(
  connection: Connection,
  { select, keys, parts, sources }: Grouping,
): Promise<string> {
  const byId = new Map(sources.map((source) => [source.id, source]));
  const tree = rewritten(partialSelect(select, keys, parts), (node) => {
    const written = sourceAt(node, byId)?.written;
    return (
      written && { ...written, alias: written.alias === written.table_name ? "" : (written.alias ?? "") }
    );
  });
  return printSelect(connection, tree);
}
