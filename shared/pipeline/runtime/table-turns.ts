import { hasCode, messageOf } from "../../errors.js";
import type { Failure, RunRecord } from "../../ledger/records.js";
import type { TableName } from "../../table-name.js";
import type { TableOutcome } from "../attempt.js";
import type { StageContext } from "../context.js";
import { tryLedgerWrite } from "../failures.js";
import type { TimeLimit } from "./time-limit.js";

/*
 * A table first gets a short turn, among the others that an upload reaches. If that is not enough, it gets
 * long turns, each an invocation of its own.
 *
 * Work that kills its worker takes every message in that process with it. So when a message is poisoned, the
 * tables that it was about become suspects. They get only long turns, and the ledger counts each before it
 * begins. A table that uses them up has failed, and stays so until it is retried or its pipeline changes.
 */
const TRIES = 3;
/** Long turns in a row that end with nothing to keep. One may be the fault of slow storage. */
const STALLS = 2;

/** A stage's work on one table. */
export interface TableJob {
  stage: "clean" | "transform";
  pipeline: string;
  table: TableName;
  /** See `RunRecord.plan`. */
  plan: number;
  hasWork(): Promise<boolean>;
  run(context: StageContext, options?: { rebuild: boolean }): Promise<TableOutcome>;
}

type JobIdentity = Pick<TableJob, "pipeline" | "table" | "plan">;

/** Comes back `unfinished` if the table needs a long turn. */
export async function shortTurn(
  context: StageContext,
  job: TableJob,
  limit: TimeLimit,
): Promise<TableOutcome> {
  const { table } = job;
  const last = await lastRun(context, job);
  if (last?.error && !(await job.hasWork())) return { table, worked: false };
  if (last && needsLongTurn(last, limit) && (await job.hasWork()))
    return { table, worked: false, unfinished: true };
  const outcome = await job.run({ ...context, deadline: limit.shortTurn() });
  if (outcome.unfinished && !outcome.worked) await noteUnfinished(context, job, last, {});
  return outcome;
}

/** Whether a table's last run, if it had one, went well and fitted in a short turn. */
export async function isQuick(context: StageContext, job: JobIdentity, limit: TimeLimit): Promise<boolean> {
  const last = await lastRun(context, job);
  return !last || !(last.error || needsLongTurn(last, limit));
}

function needsLongTurn({ startedAt, finishedAt, unfinished }: RunRecord, limit: TimeLimit): boolean {
  return finishedAt - startedAt > limit.shortTurnMilliseconds || unfinished !== undefined;
}

export async function longTurn(
  context: StageContext,
  job: TableJob,
  limit: TimeLimit,
): Promise<TableOutcome> {
  const { table } = job;
  const last = await lastRun(context, job);
  if (last?.error && last.plan === job.plan) return { table, worked: false, error: last.error };
  const { tries, stalls = 0, error: thrown } = last?.unfinished ?? {};
  if (tries !== undefined && tries >= TRIES) {
    // An error is no crash, so the sweep may try again.
    if (thrown !== undefined)
      return fail(context, job, { code: "transient", message: `${table}: ${thrown}` });
    const message = `${table}: The worker died each of the ${tries} times it ran this table, perhaps out of memory. Give the app more memory or change the pipeline, then run lakelet retry.`;
    return fail(context, job, { code: "crashed", message });
  }
  if (tries !== undefined)
    await noteUnfinished(context, job, last, { ...last?.unfinished, tries: tries + 1 });

  const { hasFullTime, deadline } = limit;
  // Applying a change has steps that cannot be divided, such as deleting rows, which a rebuild does without.
  const rebuild = stalls > 0 && (await job.hasWork());
  const outcome = await job.run({ ...context, deadline }, { rebuild }).catch(async (error: unknown) => {
    if (tries !== undefined) {
      const counted = hasCode(error, "conflict") ? { tries } : { tries: tries + 1, error: messageOf(error) };
      await noteUnfinished(context, job, last, { ...last?.unfinished, ...counted });
    }
    throw error;
  });
  // The stage has then written a record of its own.
  if (outcome.worked || outcome.error) return outcome;
  if (!outcome.unfinished) {
    if (last?.unfinished) await noteUnfinished(context, job, await lastRun(context, job), undefined);
    return outcome;
  }
  const stalled = outcome.stalled ? stalls + Number(hasFullTime) : 0;
  if (stalled >= STALLS) {
    const message = `${table}: ${limit.tooLong("A step that cannot be divided")}. Raise functionTimeout in host.json, change the pipeline or rebuild it on Spark, then run lakelet retry.`;
    return fail(context, job, { code: "too-large", message });
  }
  await noteUnfinished(context, job, last, { stalls: stalled });
  return outcome;
}

/** For a table whose message has run out of deliveries. False if it has nothing to do, and so is not to blame. */
export async function markSuspect(context: StageContext, job: TableJob): Promise<boolean> {
  if (!(await job.hasWork())) return false;
  const last = await lastRun(context, job);
  if (last?.unfinished?.tries === undefined) await noteUnfinished(context, job, last, { tries: 0 });
  return true;
}

/** Without the ledger, every table is simply tried. What it counted under another plan no longer counts. */
async function lastRun(
  { ledger }: StageContext,
  { pipeline, table, plan }: JobIdentity,
): Promise<RunRecord | undefined> {
  const last = await ledger.get("run", pipeline, table).catch(() => undefined);
  return last?.unfinished && last.unfinished.plan !== plan ? { ...last, unfinished: undefined } : last;
}

function noteUnfinished(
  context: StageContext,
  job: TableJob,
  last: RunRecord | undefined,
  state: Omit<NonNullable<RunRecord["unfinished"]>, "plan"> | undefined,
): Promise<void> {
  const now = context.clock.now();
  const unfinished = state && { ...state, plan: job.plan };
  return put(context, job, { startedAt: now, finishedAt: now, ...last, unfinished });
}

async function fail(context: StageContext, job: TableJob, error: Failure): Promise<TableOutcome> {
  const { stage, pipeline, table } = job;
  const now = context.clock.now();
  context.report.record({ stage, outcome: "failed", milliseconds: 0, pipeline, table, error: error.message });
  const held = error.code === "transient" ? {} : { plan: job.plan, error };
  await put(context, job, { startedAt: now, finishedAt: now, ...held });
  return { table, worked: false, error };
}

function put(context: StageContext, { pipeline, table }: TableJob, record: RunRecord): Promise<void> {
  return tryLedgerWrite(context, context.ledger.put("run", pipeline, new Map([[table, record]])));
}
