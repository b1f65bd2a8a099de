import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

const SAMPLE_MILLISECONDS = 50;
const BLOCK_BYTES = 512;

/** Peaks, in bytes. */
export interface Usage {
  memory: number;
  disk: number;
}

/**
 * Samples some processes with their descendants, and their temporary folder, until the returned
 * function is called. It reads Linux's /proc.
 */
export function watchUsage(processes: () => number[], temporary: string): () => Usage {
  const peak = { memory: 0, disk: 0 };
  const sample = (): void => {
    const statuses = processes()
      .flatMap(withDescendants)
      .map((pid) => unlessGone(() => readFileSync(`/proc/${pid}/status`, "utf8"), ""));
    const together = statuses.reduce((sum, status) => sum + bytesOf("VmRSS", status), 0);
    // The kernel's high-water mark catches a peak between two samples.
    peak.memory = Math.max(peak.memory, together, ...statuses.map((status) => bytesOf("VmHWM", status)));
    peak.disk = Math.max(peak.disk, diskUse(temporary));
  };
  const timer = setInterval(sample, SAMPLE_MILLISECONDS);
  return () => {
    clearInterval(timer);
    sample();
    return peak;
  };
}

export function childrenOf(pid: number): number[] {
  const text = unlessGone(() => readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8"), "");
  return text.split(" ").filter(Boolean).map(Number);
}

function withDescendants(pid: number): number[] {
  return [pid, ...childrenOf(pid).flatMap(withDescendants)];
}

function bytesOf(field: string, status: string): number {
  return Number(new RegExp(`^${field}:\\s*(\\d+) kB`, "m").exec(status)?.[1] ?? 0) * 1024;
}

function diskUse(path: string): number {
  return unlessGone(() => {
    const entry = statSync(path);
    if (!entry.isDirectory()) return entry.blocks * BLOCK_BYTES;
    return readdirSync(path).reduce((sum, name) => sum + diskUse(join(path, name)), 0);
  }, 0);
}

/** A process may end, or a file be deleted, while it is being sampled. */
function unlessGone<Value>(read: () => Value, otherwise: Value): Value {
  try {
    return read();
  } catch (error) {
    if (["ENOENT", "ESRCH"].includes((error as NodeJS.ErrnoException).code ?? "")) return otherwise;
    throw error;
  }
}
