import { fork } from "node:child_process";
import { tmpdir } from "node:os";
import type { SandboxJob, SandboxReply } from "./job.js";

/** Resolves once the process has ended, by its reply or at its time limit. */
export function runInChildProcess(job: SandboxJob): Promise<SandboxReply> {
  const child = fork(new URL("./process.js", import.meta.url), {
    env: { TMPDIR: tmpdir(), TEMP: tmpdir() },
    execArgv: [],
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  const { milliseconds } = job.limits;
  return new Promise((resolve, reject) => {
    let reply: SandboxReply | undefined;
    const finish = (first: SandboxReply): void => {
      reply ??= first;
      child.kill("SIGKILL");
    };
    const timedOut = `The query was stopped after ${milliseconds / 1000} seconds. Filter it, or run it with lakelet sql.`;
    const timer = setTimeout(() => finish({ code: "too-large", message: timedOut }), milliseconds);
    child.on("message", (message) => finish(message as SandboxReply));
    child.on("error", reject);
    child.once("close", (code, signal) => {
      clearTimeout(timer);
      if (reply) resolve(reply);
      else
        reject(new Error(`The query's process ended without an answer (${signal ?? `exit code ${code}`})`));
    });
    child.send(job);
  });
}
