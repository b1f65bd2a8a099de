import type { Dev } from "./host.js";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Resolves on the first signal to stop. A second one ends the process at once, and its children with it. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    const onSignal = (): void => {
      for (const signal of STOP_SIGNALS) process.off(signal, onSignal);
      resolve();
    };
    for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  });
}

export async function serveUntil(stop: Promise<void>, dev: Dev): Promise<void> {
  const cause = await Promise.race([stop, dev.storageExited]);
  if (cause) throw new Error(`Azurite ended unexpectedly (${cause})`);
}
