import type { LogLine } from "../dev-host/protocol.js";
import { STAGE_LOG_PREFIX } from "../shared/storage/names.js";
import { printable } from "./terminal.js";

export function isProblem({ level }: LogLine): boolean {
  return ["warning", "error", "critical"].includes(level);
}

export function printLogLine(line: LogLine): void {
  const time = new Date().toTimeString().slice(0, 8);
  const label = isProblem(line) ? `${line.level}: ` : "";
  const text = readable(line.message).split("\n").map(printable).join("\n         ");
  console.error(`${time} ${line.source.padEnd(12)} ${label}${text}`);
}

/** A stage logs JSON, for Application Insights. This turns it into a line of text. */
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
