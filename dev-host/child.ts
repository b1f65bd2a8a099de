import { type ChildProcess, fork } from "node:child_process";
import { fileURLToPath } from "node:url";

export interface Child {
  process: ChildProcess;
  /** Resolves with the signal or exit code. */
  exited: Promise<string>;
  /** Closes the IPC channel, which makes the child exit, and waits until it has. */
  stop(): Promise<void>;
}

const STOP_MILLISECONDS = 15_000;

export function startChild(
  module: URL,
  args: string[],
  env: NodeJS.ProcessEnv,
  stdout: "pipe" | "stderr",
): Child {
  const child = fork(fileURLToPath(module), args, {
    env,
    execArgv: [],
    // Out of the terminal's process group, so that Ctrl-C reaches only the host, which stops them in order.
    detached: process.platform !== "win32",
    serialization: "advanced",
    stdio: ["ignore", stdout === "pipe" ? "pipe" : 2, 2, "ipc"],
  });
  const exited = new Promise<string>((resolve) => {
    child.once("exit", (code, signal) => resolve(signal ?? `exit code ${code}`));
    child.on("error", (error) => resolve(error.message));
  });
  return {
    process: child,
    exited,
    async stop() {
      if (child.connected) child.disconnect();
      const deadline = setTimeout(() => child.kill("SIGKILL"), STOP_MILLISECONDS);
      await exited;
      clearTimeout(deadline);
    },
  };
}
