import { spawnSync } from "node:child_process";
import { resolve } from "node:path";

export const root = resolve(import.meta.dirname, "..");

/** Runs a program in the checkout, and ends this process with its exit code if it fails. */
export function run(program, args, options = {}) {
  const { status, error } = spawnSync(program, args, { cwd: root, stdio: "inherit", ...options });
  if (error) console.error(`error: could not run ${program}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** For set-up steps, whose output must stay out of the stdout of the command that follows them. */
export const toStderr = { stdio: ["ignore", 2, 2] };
