import type { AddFile } from "../../delta/actions.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import type { ConnectionOptions } from "../../engine/engine.js";
import { identifiers } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import { estimatedMemory, withScan } from "../../table/scan/scan.js";
import type { Table } from "../../table/table.js";
import type { CompiledQuery } from "../compile/compile.js";
import type { Deliveries } from "../compile/deliveries.js";
import { chainCtes, WEIGHT, withControlColumns } from "../compile/query-builder.js";
import type { Reporter } from "../context.js";
import type { CleanedFiles } from "../precomputed.js";
import { filesOf, type Items, type LoopOptions, type Parts, type PrecomputedPart } from "../resume/parts.js";
import type { BronzeChange, BronzeRows } from "./change.js";
import { StagingTable, stageExistingRows } from "./staging.js";

/** Cleaning a key range holds its input, the window's sorted copy and its result at once. */
const COPIES_IN_MEMORY = 3;
/** Each key range reads all the files again, so beyond this a cluster is the better tool. */
const MAX_KEY_RANGES = 64;
/** A key range is a run of these. */
const HASH_BUCKETS = 256;
/** Rows that take less memory than this are quicker to materialize than to query three times. */
const MATERIALIZE_BYTES = 16 << 20;

const SPARK_HINT = "Rebuild it on Spark (docs/spark.md), or raise LAKELET_MEMORY_MB on a larger instance.";

export interface CleanJob {
  table: Table;
  bronze: Snapshot;
  change: BronzeChange;
  /** See `cleanFingerprint`. */
  plan: number;
  /** The bronze columns that the query reads. */
  columns: readonly string[];
  /** The columns whose types the pipeline file declares. */
  declared: readonly string[];
  deliveries: Deliveries;
  /** A condition for the incoming rows to isolate from other uploads' rows. */
  isolated: string;
  /** Multiplies the number of key ranges, after a try that ran out of memory. */
  rangeMultiplier: number;
  parts: Parts;
  report: Reporter;
  precomputed: readonly CleanedFiles[];
  /** How to connect for the batches of steps that work row by row. */
  connection?: ConnectionOptions;
}

export interface RowBatch {
  /** A query for its rows with their outcomes. */
  evaluated: string;
  /**
   * The query for just those bronze rows that meet a condition. Present when running the query again
   * gives the same rows, and costs less than materializing them.
   */
  recompute?: ((condition: string) => string) | undefined;
}

/** One of a pass's readings of the change. See `Parts.forEach`. */
export interface BatchLoop<Result> extends LoopOptions {
  name: string;
  consume(connection: Connection, batch: RowBatch): Promise<Result>;
  /** What `consume` has already made of some of these rows. */
  precomputed?(rows: BronzeRows): PrecomputedPart<Result>[];
}

/** Runs a compiled query over a change, in batches that fit in memory. Keyed batches all come on `main`. */
export async function forEachBatch<Result>(
  main: Connection,
  job: CleanJob,
  compiled: CompiledQuery,
  loop: BatchLoop<Result>,
): Promise<Result[]> {
  if (compiled.unit === "row") return byFiles(job, compiled, loop);
  const files = job.change.incoming.flatMap((rows) => rows.files);
  const memoryPerRange = job.table.engine.limits.memoryBytes / COPIES_IN_MEMORY;
  const bytes = estimatedMemory(job.bronze, files);
  const ranges = Math.max(1, Math.ceil(bytes / memoryPerRange)) * job.rangeMultiplier;
  if (ranges > (compiled.keyed ? MAX_KEY_RANGES : 1)) {
    const reason = `Cleaning ${job.table.name} compares about ${Math.ceil(bytes / 1e6)} MB of rows, too many for one instance`;
    throw new LakeletError("too-large", reason, { hint: SPARK_HINT });
  }
  const buckets = Array.from({ length: compiled.keyed ? HASH_BUCKETS : 1 }, (_, bucket) => bucket);
  const start = (range: number): number => Math.floor((range * buckets.length) / ranges);
  const results: Result[][] = [];
  for (let range = 0; range < ranges; range++) {
    if (ranges > 1) job.report.progress(`${job.table.name}: cleaning, key range ${range + 1} of ${ranges}`);
    const items = {
      groups: [buckets.slice(start(range), start(range + 1))],
      keyOf: String,
      bytesOf: () => bytes / buckets.length,
    };
    results.push(
      await byKeys(main, job, compiled, items, { ...loop, name: `${loop.name} range ${range} of ${ranges}` }),
    );
  }
  return results.flat();
}

async function byFiles<Result>(
  job: CleanJob,
  compiled: CompiledQuery,
  loop: BatchLoop<Result>,
): Promise<Result[]> {
  const { table, bronze, isolated } = job;
  const results: Result[][] = [];
  // Two at a time, so that one's transfers overlap the other's work.
  const options = { ...loop, concurrency: 2 };
  for (const [index, incoming] of job.change.incoming.entries()) {
    const { files: all, where } = incoming;
    if (all.length === 0) continue;
    const cleanFiles = (files: readonly AddFile[]): Promise<Result> => {
      const first = files[0] ? all.indexOf(files[0]) : 0;
      job.report.progress(`${table.name}: cleaning, from data file ${first + 1} of ${all.length}`);
      const isRepeatable = compiled.isDeterministic && estimatedMemory(bronze, files) > MATERIALIZE_BYTES;
      return withScan(table, bronze, { files, columns: job.columns }, (rows) => {
        const only = (condition: string): string =>
          chainCtes(
            withControlColumns(`SELECT * FROM (${rows}) WHERE ${where} AND ${condition}`, { isolated }),
            compiled.ctes,
          );
        const batch = { evaluated: only("true"), recompute: isRepeatable ? only : undefined };
        return table.engine.withConnection((connection) => loop.consume(connection, batch), job.connection);
      });
    };
    results.push(
      await job.parts.forEach(
        `${loop.name} ${index}`,
        filesOf(table, bronze, all),
        options,
        cleanFiles,
        loop.precomputed?.(incoming),
      ),
    );
  }
  return results.flat();
}

/** The steps before the keyed one go through the files, and the rest through the buckets of one key range. */
async function byKeys<Result>(
  connection: Connection,
  job: CleanJob,
  { ctes, keyed }: CompiledQuery,
  range: Items<number>,
  loop: BatchLoop<Result>,
): Promise<Result[]> {
  const finished = await job.parts.ifFinished<number, Result>(loop.name, range, loop);
  if (finished) return finished;
  const among = (buckets: readonly number[]): string =>
    keyed && buckets.length < HASH_BUCKETS
      ? `hash(${identifiers(keyed.keys.map(({ name }) => name))}) % ${HASH_BUCKETS} BETWEEN ${buckets[0]} AND ${buckets.at(-1)}`
      : "true";
  const inRange = among(range.groups.flat());
  const start = keyed?.start ?? 0;
  const staging = await StagingTable.create(connection, job, ctes.slice(0, start), loop.name);
  for (const rows of job.change.incoming) await staging.add(rows, 1, inRange);
  const hasExistingRows =
    keyed !== undefined && (await stageExistingRows(connection, job, keyed, staging, inRange));
  // With no stored row left to take their place, removed rows change nothing else.
  const staged = `SELECT * FROM ${staging.name} WHERE ${hasExistingRows ? "true" : `${WEIGHT} > 0`}`;
  const results = await job.parts.forEach(loop.name, range, loop, (buckets) =>
    loop.consume(connection, {
      evaluated: chainCtes(
        `${staged} AND ${among(buckets)}`,
        hasExistingRows ? keyed.incremental : ctes.slice(start),
      ),
    }),
  );
  await job.parts.drop(staging.name);
  return results;
}
