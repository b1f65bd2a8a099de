import { AsyncLocalStorage } from "node:async_hooks";
import type { InvocationContext } from "@azure/functions";
import type { Reporter, StageRecord } from "../../shared/pipeline/context.js";
import { STAGE_LOG_PREFIX } from "../../shared/storage/names.js";

const PROGRESS_MILLISECONDS = 10_000;

type InvocationLog = Pick<InvocationContext, "log" | "warn">;

/** Logs on the invocation that a piece of work belongs to, so that Application Insights links the two. */
export class InvocationReporter implements Reporter {
  private readonly origin = new AsyncLocalStorage<InvocationContext>();
  private readonly running = new Set<InvocationContext>();
  private quietSince = performance.now();

  async during<Result>(invocation: InvocationContext, work: () => Promise<Result>): Promise<Result> {
    if (this.running.size === 0) this.quietSince = performance.now();
    this.running.add(invocation);
    try {
      return await this.origin.run(invocation, work);
    } finally {
      this.running.delete(invocation);
    }
  }

  progress(message: string): void {
    if (performance.now() - this.quietSince < PROGRESS_MILLISECONDS) return;
    this.quietSince = performance.now();
    this.target().log(message);
  }

  warn(message: string): void {
    this.target().warn(message);
  }

  record(record: StageRecord): void {
    this.target().log(`${STAGE_LOG_PREFIX} ${JSON.stringify(record)}`);
  }

  /** Work shared by a batch can outlive the invocation that began it; it then logs on one that still runs. */
  private target(): InvocationLog {
    const origin = this.origin.getStore();
    if (origin && this.running.has(origin)) return origin;
    return [...this.running].find(({ functionName }) => functionName === origin?.functionName) ?? console;
  }
}
