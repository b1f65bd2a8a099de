import { printable } from "../cli/terminal.js";
import { STAGE_LOG_PREFIX } from "../shared/storage/names.js";
import type { Dev } from "./host.js";
import type { LogLine } from "./protocol.js";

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

export function isProblem({ level }: LogLine): boolean {
  return ["warning", "error", "critical"].includes(level);
}

export function printLogLine(line: LogLine): void {
  const time = new Date().toTimeString().slice(0, 8);
  const label = isProblem(line) ? `${line.level}: ` : "";
  const text = readable(line.message).split("\n").map(printable).join("\n         ");
  console.error(`${time} ${line.source.padEnd(12)} ${label}${text}`);
}

/** A stage's record is JSON, for Application Insights. People get words. */
function readable(message: string): string {
  if (!message.startsWith(`${STAGE_LOG_PREFIX} {`)) return message;
  const {
    stage: _stage,
    outcome,
    milliseconds,
    ...measures
  } = JSON.parse(message.slice(STAGE_LOG_PREFIX.length));
  const details = Object.entries(measures).map(([name, value]) => `${name}=${value}`);
  return `${outcome} in ${Math.round(milliseconds)} ms  ${details.join(" ")}`;
}
