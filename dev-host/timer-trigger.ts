import { setTimeout } from "node:timers/promises";
import { CronExpressionParser } from "cron-parser";
import { LakeletError, messageOf } from "../shared/errors.js";
import type { Invoker } from "./protocol.js";

/** Long waits are split, since `setTimeout` has a limit and does not count the time a machine sleeps. */
const MAX_WAIT_MILLISECONDS = 60_000;

/** Calls a function on one worker at each time of a schedule, never twice at once. Returns how to stop. */
export function startTimer(pool: Invoker, functionName: string, schedule: string): () => void {
  let due = nextTime(functionName, schedule, Date.now());
  const stopped = new AbortController();
  const { signal } = stopped;
  const run = async (): Promise<void> => {
    while (!signal.aborted) {
      const wait = Math.min(due - Date.now(), MAX_WAIT_MILLISECONDS);
      if (wait > 0) {
        await setTimeout(wait, undefined, { signal }).catch(() => undefined);
      } else {
        await pool.invoke({ functionName, data: { json: JSON.stringify({ IsPastDue: wait < -1000 }) } });
        due = nextTime(functionName, schedule, Date.now());
      }
    }
  };
  void run();
  return () => stopped.abort();
}

function nextTime(functionName: string, schedule: string, now: number): number {
  try {
    // The parser would fill in missing fields, where Azure refuses them.
    if (schedule.trim().split(/\s+/).length < 5) throw new Error("too few fields");
    return CronExpressionParser.parse(schedule, { currentDate: now, tz: "UTC" }).next().getTime();
  } catch (error) {
    throw new LakeletError(
      "usage",
      `The schedule of ${functionName}, "${schedule}", is not valid: ${messageOf(error)}`,
      {
        hint: 'Write six fields, seconds first: "0 */15 * * * *" is every 15 minutes.',
      },
    );
  }
}
