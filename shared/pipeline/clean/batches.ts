import { mapLimit } from "../../concurrency.js";
import { findField } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { identifier, identifiers } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import { keyRanges, pruneFiles } from "../../table/scan/prune.js";
import { estimatedMemory, fileGroups, withScan } from "../../table/scan/scan.js";
import type { Table } from "../../table/table.js";
import type { KeyedPart, Program } from "../compile/compile.js";
import type { Deliveries } from "../compile/deliveries.js";
import { ALIVE, chain, enter, type Layer, WEIGHT } from "../compile/query-builder.js";
import type { Reporter } from "../context.js";
import { filesOfSources, fromSources } from "../state/sources.js";
import type { Change, Rows } from "./change.js";

/** A pass holds its input, the window's sorted copy and its result at once. */
const COPIES_IN_MEMORY = 3;
/** Each pass reads all the files again, so beyond this a cluster is the better tool. */
const MOST_PASSES = 64;
/** Fewer rows than this are quicker to hold than to plan a query for three times. */
const HELD_BYTES = 16 << 20;
/** More key columns than this seldom prune further. */
const MOST_PRUNING_KEYS = 32;

const SPARK_HINT = "Rebuild it on Spark (docs/spark.md), or raise LAKELET_MEMORY_MB on a larger instance.";

export interface Job {
  table: Table;
  bronze: Snapshot;
  change: Change;
  /** The bronze columns that the program reads. */
  columns: readonly string[];
  /** The columns whose types the pipeline file declares. */
  declared: readonly string[];
  deliveries: Deliveries;
  /** A condition for the arriving rows to keep apart from other uploads' rows. */
  apart: string;
  /** Multiplies the passes over keyed rows, after a try that ran out of memory. */
  caution: number;
  report: Reporter;
}

export interface Batch {
  /** A query for its rows with their verdicts. */
  judged: string;
  /**
   * The query for just those bronze rows that meet a condition. Present when running the query again
   * gives the same rows, and costs less than holding them.
   */
  again?: ((condition: string) => string) | undefined;
}

export type BatchConsumer = (connection: Connection, batch: Batch) => Promise<void>;

/** Runs a program over a change, in batches that fit in memory. Keyed batches all come on `main`. */
export async function forEachBatch(
  main: Connection,
  job: Job,
  program: Program,
  consume: BatchConsumer,
): Promise<void> {
  if (program.unit === "row") return byFiles(job, program, consume);
  const files = job.change.arriving.flatMap((rows) => rows.files);
  const room = job.table.engine.limits.memoryBytes / COPIES_IN_MEMORY;
  const bytes = estimatedMemory(job.bronze, files);
  const passes = Math.max(1, Math.ceil(bytes / room)) * job.caution;
  if (passes > (program.keyed ? MOST_PASSES : 1)) {
    const reason = `Cleaning ${job.table.name} compares about ${Math.ceil(bytes / 1e6)} MB of rows, too many for one instance`;
    throw new LakeletError("too-large", reason, { hint: SPARK_HINT });
  }
  for (let pass = 0; pass < passes; pass++) {
    if (passes > 1) job.report.progress(`${job.table.name}: cleaning, pass ${pass + 1} of ${passes}`);
    await byKeys(main, job, program, { pass, passes }, consume);
  }
}

async function byFiles(job: Job, program: Program, consume: BatchConsumer): Promise<void> {
  const { table, bronze, apart } = job;
  const groups = job.change.arriving.flatMap(({ files, where }) =>
    fileGroups(table, files).map((group) => ({ files: group, where })),
  );
  // Two at a time, so that one's transfers overlap the other's work.
  await mapLimit(groups, 2, async ({ files, where }, index) => {
    job.report.progress(`${table.name}: cleaning, part ${index + 1} of ${groups.length}`);
    const isRepeatable = program.isStable && estimatedMemory(bronze, files) > HELD_BYTES;
    await withScan(table, bronze, { files, columns: job.columns }, (rows) => {
      const only = (condition: string): string =>
        chain(enter(`SELECT * FROM (${rows}) WHERE ${where} AND ${condition}`, { apart }), program.layers);
      const batch = { judged: only("true"), again: isRepeatable ? only : undefined };
      return table.engine.withConnection((connection) => consume(connection, batch));
    });
  });
}

async function byKeys(
  connection: Connection,
  job: Job,
  { layers, keyed }: Program,
  { pass, passes }: { pass: number; passes: number },
  consume: BatchConsumer,
): Promise<void> {
  const start = keyed?.start ?? 0;
  const keys = identifiers(keyed?.keys.map(({ name }) => name) ?? []);
  const inPass = passes > 1 ? `hash(${keys}) % ${passes} = ${pass}` : "true";
  const gathered = await Gathered.create(connection, job, layers.slice(0, start));
  for (const rows of job.change.arriving) await gathered.add(rows, 1, inPass);
  const revises = keyed !== undefined && (await gatherRivals(connection, job, keyed, gathered, inPass));
  const judged = chain(`SELECT * FROM ${gathered.name}`, revises ? keyed.revising : layers.slice(start));
  await consume(connection, { judged });
  await connection.drop(gathered.name);
}

/** Adds the earlier rows that share a key with an arriving or leaving one. False if there are none. */
async function gatherRivals(
  connection: Connection,
  job: Job,
  { keys }: KeyedPart,
  gathered: Gathered,
  inPass: string,
): Promise<boolean> {
  const before = await job.change.before?.();
  if (!before) return false;
  const { dirty, stopped } = job.change;
  const passed = `NOT ${job.deliveries.among(stopped)}`;
  await gathered.add(
    { files: filesOfSources(before, dirty), where: `${fromSources(dirty)} AND ${passed}` },
    -1,
    `${ALIVE} AND ${inPass}`,
  );

  const changed = `(SELECT * FROM ${gathered.name} WHERE ${ALIVE} AND ${WEIGHT} <> 0)`;
  const prunable = keys.flatMap(({ name, origin }) => {
    const column = origin === undefined ? undefined : findField(before.schema, origin);
    return column ? { column, expression: identifier(name) } : [];
  });
  const files = pruneFiles(
    before,
    await keyRanges(connection, changed, prunable.slice(0, MOST_PRUNING_KEYS)),
  );
  const sameKey = keys.map(
    ({ name }) => `changed.${identifier(name)} IS NOT DISTINCT FROM t.${identifier(name)}`,
  );
  const shared = `${ALIVE} AND EXISTS (SELECT 1 FROM ${changed} changed WHERE ${sameKey.join(" AND ")})`;
  const found = await gathered.add({ files, where: `NOT ${fromSources(dirty)} AND ${passed}` }, 0, shared);
  if (found === 0) await connection.run(`DELETE FROM ${gathered.name} WHERE ${WEIGHT} < 0`);
  return found > 0;
}

/** A temporary table of rows that have been through the steps before the keyed one. */
class Gathered {
  static async create(connection: Connection, job: Job, layers: readonly Layer[]): Promise<Gathered> {
    const name = await withScan(job.table, job.bronze, { files: [] }, (none) =>
      connection.materialize(chain(enter(none, {}), layers)),
    );
    return new Gathered(name, connection, job, layers);
  }

  private constructor(
    readonly name: string,
    private readonly connection: Connection,
    private readonly job: Job,
    private readonly layers: readonly Layer[],
  ) {}

  /** `wanted` sees each row as `t`. Returns how many were added. */
  async add({ files, where }: Rows, weight: number, wanted: string): Promise<number> {
    const { table, bronze } = this.job;
    const apart = weight > 0 ? this.job.apart : "false";
    let added = 0;
    for (const group of fileGroups(table, files)) {
      added += await withScan(table, bronze, { files: group }, async (rows) => {
        const stepped = chain(
          enter(`SELECT * FROM (${rows}) WHERE ${where}`, { weight, apart }),
          this.layers,
        );
        const insert = `INSERT INTO ${this.name} SELECT * FROM (${stepped}) t WHERE ${wanted}`;
        return Number((await this.connection.one<{ Count: bigint }>(insert)).Count);
      });
    }
    return added;
  }
}
