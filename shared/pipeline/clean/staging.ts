import { findField } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { identifier } from "../../engine/fragments.js";
import { keyRanges, pruneFiles } from "../../table/scan/prune.js";
import { withScan } from "../../table/scan/scan.js";
import type { KeyedSection } from "../compile/compile.js";
import { type Cte, chainCtes, KEPT, WEIGHT, withControlColumns } from "../compile/query-builder.js";
import { filesOf } from "../resume/parts.js";
import { filesOfSources, fromSources } from "../state/sources.js";
import type { CleanJob } from "./batches.js";
import type { BronzeRows } from "./change.js";

/** More key columns than this seldom prune further. */
const MAX_PRUNING_KEYS = 32;

/** Stages the rows that are being removed, and the stored rows that share a key with those or with incoming ones. False if there are none. */
export async function stageExistingRows(
  connection: Connection,
  job: CleanJob,
  { keys }: KeyedSection,
  staging: StagingTable,
  inRange: string,
): Promise<boolean> {
  const before = await job.change.before?.();
  if (!before) return false;
  const { dirty, stopped } = job.change;
  const notStopped = `NOT ${job.deliveries.among(stopped)}`;
  await staging.add(
    { files: filesOfSources(before, dirty), where: `${fromSources(dirty)} AND ${notStopped}` },
    -1,
    `${KEPT} AND ${inRange}`,
  );

  const changed = `(SELECT * FROM ${staging.name} WHERE ${KEPT} AND ${WEIGHT} <> 0)`;
  const prunable = keys.flatMap(({ name, origin }) => {
    const column = origin === undefined ? undefined : findField(before.schema, origin);
    return column ? { column, expression: identifier(name) } : [];
  });
  const files = pruneFiles(before, await keyRanges(connection, changed, prunable.slice(0, MAX_PRUNING_KEYS)));
  const sameKey = keys.map(
    ({ name }) => `changed.${identifier(name)} IS NOT DISTINCT FROM t.${identifier(name)}`,
  );
  const shared = `${KEPT} AND ${inRange} AND EXISTS (SELECT 1 FROM ${changed} changed WHERE ${sameKey.join(" AND ")})`;
  const found = await staging.add({ files, where: `NOT ${fromSources(dirty)} AND ${notStopped}` }, 0, shared);
  return found > 0;
}

/** A table of rows that have been through the steps before the keyed one. */
export class StagingTable {
  private loops = 0;

  /** `purpose` names the loops that fill it. */
  static async create(
    connection: Connection,
    job: CleanJob,
    ctes: readonly Cte[],
    purpose: string,
  ): Promise<StagingTable> {
    const name = await withScan(job.table, job.bronze, { files: [] }, (none) =>
      job.parts.table(connection, chainCtes(withControlColumns(none, {}), ctes)),
    );
    return new StagingTable(name, connection, job, ctes, purpose);
  }

  private constructor(
    readonly name: string,
    private readonly connection: Connection,
    private readonly job: CleanJob,
    private readonly ctes: readonly Cte[],
    private readonly purpose: string,
  ) {}

  /** `wanted` sees each row as `t`. Returns how many were added. */
  async add(
    { files, where }: Pick<BronzeRows, "files" | "where">,
    weight: number,
    wanted: string,
  ): Promise<number> {
    const { table, bronze, parts } = this.job;
    const isolated = weight > 0 ? this.job.isolated : "false";
    const loop = `${this.purpose} staging ${this.loops++}`;
    if (files.length === 0) return 0;
    const added = await parts.forEach(loop, filesOf(table, bronze, files), { rows: this.name }, (group) =>
      withScan(table, bronze, { files: group }, async (rows) => {
        const stepped = chainCtes(
          withControlColumns(`SELECT * FROM (${rows}) WHERE ${where}`, { weight, isolated }),
          this.ctes,
        );
        const insert = `INSERT INTO ${this.name} SELECT * FROM (${stepped}) t WHERE ${wanted}`;
        return Number((await this.connection.one<{ Count: bigint }>(insert)).Count);
      }),
    );
    return added.reduce((sum, count) => sum + count, 0);
  }
}
