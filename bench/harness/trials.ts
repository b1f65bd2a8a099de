import { type Answer, assertSameAnswer } from "./answers.js";
import type { Usage } from "./usage.js";

export interface Trial extends Partial<Usage> {
  seconds: number;
  /** Absent for a baseline that computes nothing, or works on other rows. */
  answer?: Answer | undefined;
}

export interface Contender {
  name: string;
  run(round: number): Promise<Trial>;
}

/** A contender's median time, and its highest peaks. */
export interface Measurement extends Trial {
  name: string;
  /** The time of every trial, in ascending order. */
  times: number[];
}

/** Runs the contenders in turn, round after round, so that a slow period affects them all alike. */
export async function runInterleaved(
  contenders: readonly Contender[],
  rounds: number,
): Promise<Measurement[]> {
  const trials = new Map(contenders.map((contender) => [contender, [] as Trial[]]));
  for (let round = 0; round < rounds; round++) {
    let expected: Answer | undefined;
    for (const [{ name, run }, done] of trials) {
      const trial = await run(round);
      console.error(`  ${name}: ${trial.seconds.toFixed(3)} s`);
      expected ??= trial.answer;
      if (trial.answer && expected) assertSameAnswer(name, trial.answer, expected);
      done.push(trial);
    }
  }
  return [...trials].map(([{ name }, done]) => summarize(name, done));
}

function summarize(name: string, trials: Trial[]): Measurement {
  const times = trials.map(({ seconds }) => seconds).sort((a, b) => a - b);
  const peak = (kind: keyof Usage): number | undefined =>
    trials[0]?.[kind] === undefined ? undefined : Math.max(...trials.map((trial) => trial[kind] ?? 0));
  return { name, times, seconds: percentile(times, 0.5), memory: peak("memory"), disk: peak("disk") };
}

/** Interpolated between the two nearest values. */
export function percentile(sorted: readonly number[], share: number): number {
  const place = (sorted.length - 1) * share;
  const [low = Number.NaN, high = low] = sorted.slice(Math.floor(place));
  return low + (high - low) * (place % 1);
}

export function measurementOf(results: readonly Measurement[], name: string): Measurement {
  const result = results.find((candidate) => candidate.name === name);
  if (!result) throw new Error(`${name} did not run`);
  return result;
}
