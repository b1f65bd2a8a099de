import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { type Usage, watchUsage } from "./usage.js";
import { PIPELINES, ROOT, type Workspace } from "./workspace.js";

export const CLI = join(ROOT, "dist/cli/main.js");

export type Command = [program: string, ...args: string[]];

export interface Finished extends Usage {
  seconds: number;
  stdout: string;
}

export function lakelet(lake: string, args: string[], pipelines = PIPELINES): Command {
  return [process.execPath, CLI, "--lake", lake, "--pipelines", pipelines, ...args];
}

/** The scripts that time DuckDB, Polars or delta-rs. The others need what the interop tests have. */
const ON_NEWEST_ENGINES = new Set(["taxi_duckdb", "taxi_duckdb_delta", "taxi_polars", "table_delta_rs"]);

export function peer(script: string, ...args: string[]): Command {
  const python = join(ROOT, ON_NEWEST_ENGINES.has(script) ? "bench" : "", ".venv/bin/python");
  return [python, join(ROOT, "bench/peers", `${script}.py`), ...args];
}

export function onOneCore(command: Command): Command {
  return ["taskset", "--cpu-list", "0", ...command];
}

/** Sends every contender's temporary files to one folder, where they can be measured. */
export function environment(temporary: string): NodeJS.ProcessEnv {
  return {
    ...process.env,
    TMPDIR: temporary,
    SPARK_LOCAL_DIRS: temporary,
    // Spark is set up as it is for the interop tests.
    PYTHONPATH: join(ROOT, "test/interop"),
  };
}

/** Runs a process from start to exit, and throws if it fails. */
export function measure(workspace: Workspace, [program, ...args]: Command): Promise<Finished> {
  return workspace.within(async (temporary) => {
    const startedAt = performance.now();
    const child = spawn(program, args, {
      cwd: temporary,
      env: environment(temporary),
      stdio: ["ignore", "pipe", "pipe"],
    });
    const stop = watchUsage(() => (child.pid ? [child.pid] : []), temporary);
    const ended = once(child, "exit").then(([code]) => ({ code, seconds: secondsSince(startedAt) }));
    const [{ code, seconds }, stdout, stderr] = await Promise.all([
      ended,
      text(child.stdout),
      text(child.stderr),
    ]).finally(stop);
    if (code !== 0) throw new Error(`${args.slice(0, 8).join(" ")} exited with ${code}:\n${stderr}`);
    return { seconds, stdout, ...stop() };
  });
}

export function secondsSince(startedAt: number): number {
  return (performance.now() - startedAt) / 1000;
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return secondsSince(startedAt);
}
