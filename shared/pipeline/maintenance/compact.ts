import * as z from "zod";
import { mapLimit } from "../../concurrency.js";
import { hasCode, LakeletError, messageOf } from "../../errors.js";
import {
  NOTHING_OPTIMIZED,
  type OptimizeMetrics,
  optimize,
  optimizeBatch,
  planOptimize,
} from "../../table/maintenance/optimize.js";
import { isVacuumDue, lastVacuum, vacuum } from "../../table/maintenance/vacuum.js";
import type { Table } from "../../table/table.js";
import { parseTableName } from "../../table-name.js";
import type { StageContext, StageRecord } from "../context.js";
import { OutOfTime } from "../deadline.js";

/** `piece` is the index of a batch in the plan for a version, since its files would not fit in a message. */
const taskSchema = z.discriminatedUnion("task", [
  z.object({ task: z.literal("optimize"), table: z.string(), version: z.number(), piece: z.number() }),
  z.object({ task: z.literal("vacuum"), table: z.string() }),
]);

type Task = z.infer<typeof taskSchema>;

export type VacuumMetrics = { numFilesDeleted: number; numBytesDeleted: number; numLogFilesDeleted: number };

export interface CompactResult extends OptimizeMetrics, VacuumMetrics {
  table: string;
  error?: string;
}

const NOTHING_VACUUMED: VacuumMetrics = { numFilesDeleted: 0, numBytesDeleted: 0, numLogFilesDeleted: 0 };
const PARALLEL_TABLES = 8;

/** The timer. It reads only logs, and queues the work as tasks that any instance can take. */
export async function planMaintenance(context: StageContext): Promise<void> {
  const { catalog, queues, report } = context;
  await mapLimit(await catalog.folderNames(), PARALLEL_TABLES, async (name) => {
    try {
      await mapLimit(await tasksFor(catalog.table(name)), PARALLEL_TABLES, (task) =>
        queues.send("compact", task),
      );
    } catch (error) {
      // One table must not keep the others from their maintenance.
      report.warn(`${name} was not maintained: ${messageOf(error)}`);
    }
  });
}

async function tasksFor(table: Table): Promise<Task[]> {
  const [snapshot, vacuumed] = await Promise.all([table.snapshot(), lastVacuum(table)]);
  if (!snapshot) return [];
  const { name } = table;
  const tasks = planOptimize(table, snapshot).map(
    (_, piece): Task => ({ task: "optimize", table: name, version: snapshot.version, piece }),
  );
  return isVacuumDue(snapshot, vacuumed, table.clock.now())
    ? [...tasks, { task: "vacuum", table: name }]
    : tasks;
}

/** Does one queued task. It throws only when another delivery could succeed. */
export async function runMaintenance(context: StageContext, message: unknown): Promise<void> {
  const { data: task } = taskSchema.safeParse(message);
  if (!task)
    return context.report.warn("Ignored a message on the compact queue that names no maintenance task");
  try {
    await recorded(context, task.table, task.task, () => runTask(context, task));
  } catch (error) {
    if (!(error instanceof LakeletError)) throw error;
    context.report.warn(`${task.table} was not maintained: ${error.message}`);
  }
}

async function runTask(context: StageContext, task: Task): Promise<OptimizeMetrics | VacuumMetrics> {
  const table = context.catalog.table(parseTableName(task.table));
  const latest = await table.snapshot();
  if (task.task === "vacuum") {
    const isDue = latest && isVacuumDue(latest, await lastVacuum(table), table.clock.now());
    return isDue ? vacuumTable(context, table) : NOTHING_VACUUMED;
  }
  try {
    const planned = latest?.version === task.version ? latest : await table.snapshotAt(task.version);
    const batch = planOptimize(table, planned)[task.piece];
    const isStale = !latest || !batch || latest.metadata.schemaString !== planned.metadata.schemaString;
    return isStale ? NOTHING_OPTIMIZED : await optimizeBatch(table, latest, batch);
  } catch (error) {
    // The table has moved on, and the timer will plan again from where it is now.
    if (hasCode(error, "conflict") || (hasCode(error, "not-found") && latest?.version !== task.version))
      return NOTHING_OPTIMIZED;
    throw error;
  }
}

/** What the timer would do, now and in this process, for one table or all. A table that fails does so alone. */
export async function compactNow(context: StageContext, only?: string): Promise<CompactResult[]> {
  const { catalog, report } = context;
  const tables = (only ? [parseTableName(only)] : await catalog.tableNames()).map((name) =>
    catalog.table(name),
  );
  const results: CompactResult[] = [];
  for (const table of tables) {
    report.progress(`Maintaining ${table.name}`);
    const result: CompactResult = { table: table.name, ...NOTHING_OPTIMIZED, ...NOTHING_VACUUMED };
    results.push(result);
    try {
      Object.assign(result, await recorded(context, table.name, "optimize", () => optimize(table)));
      Object.assign(result, await recorded(context, table.name, "vacuum", () => vacuumTable(context, table)));
    } catch (error) {
      if (!(error instanceof LakeletError)) throw error;
      result.error = error.message;
    }
  }
  return results;
}

async function vacuumTable({ catalog }: StageContext, table: Table): Promise<VacuumMetrics> {
  const { files, bytes, logFilesDeleted } = await vacuum(catalog, table);
  return { numFilesDeleted: files.length, numBytesDeleted: bytes, numLogFilesDeleted: logFilesDeleted };
}

async function recorded<Measures extends Record<string, number>>(
  { clock, report }: StageContext,
  table: string,
  task: Task["task"],
  work: () => Promise<Measures>,
): Promise<Measures> {
  const started = clock.now();
  const record = (outcome: StageRecord["outcome"], details: Record<string, string | number>): void =>
    report.record({
      stage: "compact",
      outcome,
      milliseconds: clock.now() - started,
      table,
      task,
      ...details,
    });
  try {
    const measures = await work();
    record("done", measures);
    return measures;
  } catch (error) {
    if (error instanceof OutOfTime) record("unfinished", {});
    else record("failed", { error: messageOf(error) });
    throw error;
  }
}
