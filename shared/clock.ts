import { setTimeout } from "node:timers/promises";

/** In milliseconds. */
export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

/** Time is passed in, so that tests can age a table and simulations need not wait. */
export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  sleep(milliseconds: number): Promise<void>;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  sleep: (milliseconds) => setTimeout(milliseconds),
};

/** Waits a random time that grows with the attempt, so that concurrent writers do not retry together. */
export function backOff(clock: Clock, attempt: number): Promise<void> {
  return clock.sleep(Math.random() * Math.min(2000, 10 * 2 ** attempt));
}
