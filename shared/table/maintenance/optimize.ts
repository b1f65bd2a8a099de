import { mapLimit } from "../../concurrency.js";
import { type AddFile, fileKey, totalSize } from "../../delta/actions.js";
import { checkWritable, featuresOf } from "../../delta/protocol.js";
import type { Field } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { LakeletError } from "../../errors.js";
import { pack } from "../scan/file-groups.js";
import { type Predicate, pruneFiles } from "../scan/prune.js";
import type { Table } from "../table.js";
import { retryOnConflict } from "../write/retry.js";
import { byPartition, combineRewrites, commitRewrite, mergeBin, planBins } from "./rewrite.js";
import { declaredOrder, orderColumns, orderCube, planCubes } from "./zorder.js";

export interface OptimizeOptions {
  /** Only files that may hold such rows. */
  where?: Predicate | undefined;
  /** Default: the table's `lakelet.zorderBy` property. */
  zorderBy?: readonly string[] | undefined;
}

export type OptimizeMetrics = {
  numFilesAdded: number;
  numFilesRemoved: number;
  numBytesAdded: number;
  numBytesRemoved: number;
  partitionsOptimized: number;
};

/** The work of one commit, which one instance can do within a function's time limit. */
export interface OptimizeBatch {
  /** Each is rewritten by itself. */
  groups: AddFile[][];
  /** None for plain bin-packing. */
  zorderBy: Field[];
}

export const NOTHING_OPTIMIZED: OptimizeMetrics = {
  numFilesAdded: 0,
  numFilesRemoved: 0,
  numBytesAdded: 0,
  numBytesRemoved: 0,
  partitionsOptimized: 0,
};

const BATCH_BYTES = 512 << 20;
const BATCH_GROUPS = 500;
const PARALLEL_BINS = 2;

/** What there is to do, from the log alone. Every instance gets the same plan for the same version. */
export function planOptimize(
  table: Table,
  snapshot: Snapshot,
  { where, zorderBy }: OptimizeOptions = {},
): OptimizeBatch[] {
  checkWritable(table.name, snapshot.protocol);
  if (featuresOf(snapshot.protocol).includes("clustering")) {
    throw new LakeletError(
      "unsupported",
      `Cannot optimize ${table.name}: Lakelet lacks the Delta feature clustering`,
      {
        hint: "Run OPTIMIZE on Spark.",
      },
    );
  }
  const columns = orderColumns(table.name, snapshot, zorderBy ?? declaredOrder(snapshot));
  const files = where ? pruneFiles(snapshot, where) : snapshot.files;
  const groups =
    columns.length > 0 ? planCubes(table, snapshot, files, columns) : planBins(table, snapshot, files);
  const share = (group: AddFile[]): number => Math.max(totalSize(group) / BATCH_BYTES, 1 / BATCH_GROUPS);
  return pack(groups, share, 1).map((batch) => ({ groups: batch, zorderBy: columns }));
}

/** Rewrites and commits the groups whose files are all still in the snapshot. */
export async function optimizeBatch(
  table: Table,
  snapshot: Snapshot,
  { groups, zorderBy }: OptimizeBatch,
): Promise<OptimizeMetrics> {
  const isLive = (file: AddFile): boolean => {
    const live = snapshot.file(file.path);
    return live !== undefined && fileKey(live) === fileKey(file);
  };
  const current = groups.filter((group) => group.every(isLive));
  if (current.length === 0) return NOTHING_OPTIMIZED;
  const rewrite = combineRewrites(
    zorderBy.length > 0
      ? await mapLimit(current, 1, (cube) => orderCube(table, snapshot, cube, zorderBy))
      : await mapLimit(current, PARALLEL_BINS, (bin) => mergeBin(table, snapshot, bin)),
  );
  const parameters = { zOrderBy: JSON.stringify(zorderBy.map(({ name }) => name)), auto: "false" };
  await commitRewrite(table, snapshot, rewrite, parameters);
  return {
    numFilesAdded: rewrite.added.length,
    numFilesRemoved: rewrite.removed.length,
    numBytesAdded: totalSize(rewrite.added),
    numBytesRemoved: totalSize(rewrite.removed),
    partitionsOptimized: byPartition(snapshot, rewrite.removed).length,
  };
}

/** Merges small files, or puts rows in Z-order. No row changes, and loads may go on meanwhile. */
export async function optimize(table: Table, options: OptimizeOptions = {}): Promise<OptimizeMetrics> {
  const metrics = { ...NOTHING_OPTIMIZED };
  await retryOnConflict(table.clock, async () => {
    const snapshot = await table.existing();
    for (const batch of planOptimize(table, snapshot, options)) {
      const done = await optimizeBatch(table, snapshot, batch);
      for (const key of Object.keys(metrics) as (keyof OptimizeMetrics)[]) metrics[key] += done[key];
    }
  });
  return metrics;
}
