import { backOff, type Clock } from "../../clock.js";
import { hasCode } from "../../errors.js";

/** Runs `attempt` again after a conflict. It must plan from a fresh snapshot each time. */
export async function retryOnConflict<Result>(
  clock: Clock,
  attempt: () => Promise<Result>,
  tries = 12,
): Promise<Result> {
  for (let failures = 1; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      if (failures >= tries || !hasCode(error, "conflict")) throw error;
      await backOff(clock, failures);
    }
  }
}
