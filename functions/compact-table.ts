import { app } from "@azure/functions";
import { Mutex } from "../shared/concurrency.js";
import { QUEUE_NAMES } from "../shared/storage/queues.js";
import { invoke } from "./support/runtime.js";
import { onQueue } from "./support/triggers.js";

// The host delivers a whole batch at once, and each piece may need the instance's whole disk.
const oneAtATime = new Mutex();

app.storageQueue("compactTable", {
  ...onQueue(QUEUE_NAMES.compact),
  handler: async (message, invocation) => {
    const { runMaintenance } = await import("../shared/pipeline/maintenance/compact.js");
    await invoke(invocation, ({ context }) => oneAtATime.run(() => runMaintenance(context, message)));
  },
});
