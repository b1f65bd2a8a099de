import { readFileSync } from "node:fs";
import { vi } from "vitest";
import { pipelineStatus } from "../../../shared/pipeline/report/status.js";
import { Worker } from "../../../shared/pipeline/runtime/worker.js";
import { Transaction } from "../../../shared/table/write/transaction.js";
import { servedLake } from "../../support/served-lake.js";

export const TIMEOUT = 600_000;

/** A served lake whose clock moves only when a test says that something takes time. */
export async function timedLake(yaml: string, settleMilliseconds = 0, pageFiles?: number) {
  const lake = await servedLake({ p: yaml });
  const time = { now: Date.now() };
  lake.context.clock = { now: () => time.now++, sleep: async () => {} };
  const start = () =>
    new Worker(lake.context, { timeoutMilliseconds: TIMEOUT, settleMilliseconds, pageFiles });
  const worker = start();
  /** How long each invocation took. */
  const invocations: number[] = [];
  const deliver = async ({ queue, message }) => {
    const startedAt = time.now;
    await worker[queue](message);
    invocations.push(time.now - startedAt);
  };
  return {
    ...lake,
    time,
    worker,
    start,
    invocations,
    deliver,
    /** Delivers each queue's waiting messages at once, as the host does, until none is left. */
    async drain(between: () => unknown = () => {}) {
      for (let round = 0; lake.queued.length > 0; round++) {
        if (round > 200) throw new Error("The messages never end");
        const waiting = lake.queued.splice(0);
        // The queues take turns, since they share this clock.
        for (const name of new Set(waiting.map(({ queue }) => queue)))
          await Promise.all(waiting.filter(({ queue }) => queue === name).map(deliver));
        await between();
      }
    },
    /**
     * Makes each write to a table take time, which may depend on its query or on the file that it stores.
     * Restore it with `vi.restoreAllMocks`.
     */
    slowWrites(table: string, milliseconds: (query: string) => number) {
      const { insert, insertFile } = Transaction.prototype;
      vi.spyOn(Transaction.prototype, "insertFile").mockImplementation(function (connection, path) {
        if (this.table.name === table) time.now += milliseconds(readFileSync(path, "latin1"));
        return insertFile.call(this, connection, path);
      });
      return vi
        .spyOn(Transaction.prototype, "insert")
        .mockImplementation(function (connection, query, options) {
          if (this.table.name === table) time.now += milliseconds(query);
          return insert.call(this, connection, query, options);
        });
    },
    tableError: async (table: string) =>
      (await pipelineStatus(lake.context, "p")).tables.find(({ name }) => name === table)?.error,
  };
}
