import { fileURLToPath } from "node:url";
import { inspect } from "node:util";
import { messageOf } from "../shared/errors.js";
import { App } from "./app.js";
import type { HostMessage, Invocation, InvocationResult, WorkerMessage } from "./protocol.js";

/** A worker process: loads the compiled functions, and runs what the host sends it. */

function send(message: WorkerMessage): void {
  // A failure to send means that the host is gone, which `disconnect` deals with.
  process.send?.(message, () => undefined);
}

function exitNow(): void {
  // Runs after the other exit handlers. An ordinary exit would wait for DuckDB's running queries.
  process.once("exit", () => process.kill(process.pid, "SIGKILL"));
  process.exit();
}

async function run(app: App, call: Invocation): Promise<InvocationResult> {
  try {
    return { kind: "returned", value: await app.invoke(call) };
  } catch (error) {
    return { kind: "threw", message: process.env.LAKELET_DEBUG ? inspect(error) : messageOf(error) };
  }
}

// The channel closes when the host stops, and also when it is killed.
process.once("disconnect", exitNow);
if (!process.connected) exitNow();

const folder = fileURLToPath(new URL("../functions", import.meta.url));
const app = await App.load(folder, (line) => send({ kind: "log", line }));
process.on("message", async ({ id, call }: HostMessage) => {
  send({ kind: "outcome", id, outcome: await run(app, call) });
});
send({ kind: "ready", functions: app.functions });
