import { Mutex } from "../../concurrency.js";
import type { QueueName } from "../../storage/queues.js";
import type { StageContext } from "../context.js";
import { OutOfTime } from "../deadline.js";
import { type Announcement, Arrivals } from "./arrivals.js";
import { removeAndCarry } from "./deletion-work.js";
import type { SweepSettings } from "./folder-sweep.js";
import { GroupCommit } from "./group-commit.js";
import { pipelineOf } from "./landing.js";
import { narrowed, readIngestMessage, readTableMessage } from "./messages.js";
import { retryAlone } from "./poison.js";
import { sweep } from "./sweep.js";
import { TableWork } from "./table-work.js";
import { DEFAULT_TIMEOUT, TimeLimit } from "./time-limit.js";
import { type LeftOver, loadAndCarry, queueLeftOver } from "./upload-work.js";

export interface WorkerSettings extends SweepSettings {
  /** The host's `functionTimeout`. */
  timeoutMilliseconds?: number | undefined;
}

/**
 * The stages as queue messages drive them, one for each process. A message only says where to look.
 * A method throws when its message should be delivered again. `startedAt` is when its invocation began.
 */
export class Worker {
  // Each of these does one thing at a time: that bounds memory, and lets waiting messages share a commit.
  private readonly uploads: GroupCommit<Announcement, LeftOver>;
  private readonly loneUploads: GroupCommit<Announcement, LeftOver>;
  private readonly deletions: GroupCommit<string, boolean>;
  private readonly cleans: GroupCommit<never, void>;
  private readonly quickGold: GroupCommit<string, void>;
  private readonly slowGold: GroupCommit<never, void>;
  private readonly maintenance = new Mutex();

  constructor(
    private readonly context: StageContext,
    private readonly settings: WorkerSettings = {},
  ) {
    const { clock } = context;
    const load = (
      name: string,
      announced: Announcement[],
      alone: boolean,
      limit: TimeLimit,
    ): Promise<LeftOver> => {
      const arrivals = new Arrivals(context, settings.settleMilliseconds ?? 0, announced);
      return loadAndCarry(context, name, { arrivals, alone }, limit);
    };
    const ingestLock = new Mutex();
    this.uploads = new GroupCommit(clock, ingestLock, (name, announced, limit) =>
      load(name, announced, false, limit),
    );
    this.loneUploads = new GroupCommit(clock, ingestLock, (path, announced, limit) =>
      load(pipelineOf(path), announced, true, limit),
    );
    this.deletions = new GroupCommit(clock, ingestLock, (name, paths, limit) =>
      removeAndCarry(context, name, { paths, settleMilliseconds: settings.settleMilliseconds ?? 0 }, limit),
    );
    this.cleans = new GroupCommit(clock, new Mutex(), async (pipeline, _, limit) =>
      (await TableWork.open(context, limit)).clean(pipeline),
    );
    this.quickGold = new GroupCommit(clock, new Mutex(), async (_, pipelines, limit) =>
      (await TableWork.open(context, limit)).transformBriefly([...new Set(pipelines)]),
    );
    this.slowGold = new GroupCommit(clock, new Mutex(), async (table, _, limit) =>
      (await TableWork.open(context, limit)).transform(table),
    );
  }

  async ingest(received: unknown, startedAt?: number): Promise<void> {
    const [message, limit] = [readIngestMessage(received), this.limit(startedAt)];
    // First, so that the rows of a renamed file are never in bronze twice.
    if (message.deleted) await this.remove(message.deleted, limit);
    const outcomes = await Promise.all(
      message.paths.map((path) =>
        message.alone
          ? this.loneUploads.join(path, [{ path, message }], limit)
          : this.uploads.join(pipelineOf(path), [{ path, message }], limit),
      ),
    );
    const byPath = new Map(message.paths.map((path, index) => [path, outcomes[index]]));
    await queueLeftOver(this.context, message, (path) => byPath.get(path));
  }

  async clean(received: unknown, startedAt?: number): Promise<void> {
    const message = readTableMessage(received);
    if (!message) return this.ignore("clean");
    if (await this.cleans.isLeftOver(message.pipeline, this.limit(startedAt)))
      await this.context.queues.send("clean", message);
  }

  async transform(received: unknown, startedAt?: number): Promise<void> {
    const [message, limit] = [readTableMessage(received), this.limit(startedAt)];
    if (!message) return this.ignore("transform");
    const isLeftOver =
      message.table === undefined
        ? (await this.quickGold.join("gold", [message.pipeline], limit)) === "late"
        : await this.slowGold.isLeftOver(message.table, limit);
    if (isLeftOver) await this.context.queues.send("transform", message);
  }

  /** One task at a time, since each may need the instance's whole disk. */
  async compact(message: object, startedAt?: number): Promise<void> {
    const { context } = this;
    const limit = this.limit(startedAt);
    const isLeft = await this.maintenance.run(async () => {
      const { runMaintenance } = await import("../maintenance/compact.js");
      const { hasFullTime, deadline } = limit;
      if (deadline.isNear) return true;
      try {
        await context.catalog.engine.interruptible(deadline.throwIfPassed, () =>
          runMaintenance(context, message),
        );
        return false;
      } catch (error) {
        if (!(error instanceof OutOfTime)) throw error;
        if (hasFullTime)
          context.report.warn(`${limit.tooLong(JSON.stringify(message))}. Run lakelet compact.`);
        return !hasFullTime;
      }
    });
    if (isLeft) await context.queues.send("compact", message);
  }

  sweep(startedAt?: number): Promise<void> {
    const { deadline } = this.limit(startedAt);
    return sweep({ ...this.context, deadline }, this.settings);
  }

  /** Sends the message's work again, in a way that finds out what is to blame. The timer plans compaction anew. */
  async poisoned(queue: QueueName, received: unknown): Promise<void> {
    const { context } = this;
    if (queue === "ingest") {
      const message = readIngestMessage(received);
      for (const path of message.paths) await retryAlone(context, path, narrowed(message, [path]));
    } else if (queue !== "compact") {
      const message = readTableMessage(received);
      if (message) await (await TableWork.open(context, this.limit())).retrySuspects(queue, message);
    }
  }

  private async remove(paths: readonly string[], limit: TimeLimit): Promise<void> {
    const outcomes = await Promise.all(
      paths.map((path) => this.deletions.join(pipelineOf(path), [path], limit)),
    );
    const deleted = paths.filter((_, index) => outcomes[index] !== true);
    if (deleted.length > 0) await this.context.queues.send("ingest", { paths: [], deleted });
  }

  private ignore(queue: QueueName): void {
    this.context.report.warn(`Ignored a message on the ${queue} queue that names no pipeline`);
  }

  private limit(startedAt?: number): TimeLimit {
    return new TimeLimit(this.context.clock, this.settings.timeoutMilliseconds ?? DEFAULT_TIMEOUT, startedAt);
  }
}
