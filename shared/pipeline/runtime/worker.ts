import { Mutex } from "../../concurrency.js";
import { hasCode } from "../../errors.js";
import type { LoadRecord } from "../../ledger/records.js";
import type { Pipeline } from "../../spec/pipeline.js";
import type { QueueName } from "../../storage/queues.js";
import type { StageContext } from "../context.js";
import { failureOf } from "../failures.js";
import { ingest } from "../ingest/ingest.js";
import { goldGraph, tablesOfPipeline } from "./graph.js";
import { GroupCommit } from "./group-commit.js";
import { pipelineOf, whyIgnored } from "./landing.js";
import { ingestAlone, retryAlone } from "./poison.js";
import { cleanPipeline, refreshGold } from "./propagate.js";
import { queueUploads, sweep } from "./sweep.js";

/**
 * The stages as queue messages drive them, one for each process. A message only says where to look.
 * A method throws when its message should be delivered again.
 */
export class Worker {
  // Each stage does one thing at a time: that bounds memory, and lets waiting messages share a commit.
  private readonly ingestLock = new Mutex();
  private readonly uploads: GroupCommit;
  private readonly cleans: GroupCommit;
  private readonly transforms: GroupCommit;

  constructor(private readonly context: StageContext) {
    this.uploads = new GroupCommit(context.clock, this.ingestLock, (name, paths) => {
      const files = paths.map((path) => ({ path }));
      return this.load(name, paths, (pipeline) => ingest(context, pipeline, files));
    });
    this.cleans = new GroupCommit(context.clock, new Mutex(), async (pipeline) => {
      await cleanPipeline(context, pipeline);
      await context.queues.send("transform", { pipeline });
    });
    this.transforms = new GroupCommit(context.clock, new Mutex(), async (_, pipelines) => {
      await refreshGold(context, await goldGraph(context), pipelines.flatMap(tablesOfPipeline));
    });
  }

  /** With `alone`, no other upload is read in this process meanwhile. */
  async ingest(message: { paths: string[]; alone?: boolean }): Promise<void> {
    const paths = uploadsIn(message);
    if (!message.alone) {
      await Promise.all(paths.map((path) => this.uploads.join(pipelineOf(path), [path])));
      return;
    }
    for (const path of paths) {
      await this.ingestLock.run(() =>
        this.load(pipelineOf(path), [path], (pipeline) => ingestAlone(this.context, pipeline, path)),
      );
    }
  }

  async clean(message: unknown): Promise<void> {
    const pipeline = pipelineIn(message);
    if (pipeline) await this.cleans.join(pipeline);
  }

  async transform(message: unknown): Promise<void> {
    const pipeline = pipelineIn(message);
    if (pipeline) await this.transforms.join("gold", [pipeline]);
  }

  sweep(): Promise<void> {
    return sweep(this.context);
  }

  /** Only uploads need a decision. The sweep finds again whatever any other lost message was about. */
  async poisoned(queue: QueueName, message: unknown): Promise<void> {
    if (queue !== "ingest") return;
    for (const path of uploadsIn(message)) await retryAlone(this.context, pipelineOf(path), path);
  }

  private async load(
    name: string,
    paths: string[],
    work: (pipeline: Pipeline) => Promise<unknown>,
  ): Promise<void> {
    try {
      await work(await this.context.pipelines.get(name));
    } catch (error) {
      if (hasCode(error, "invalid-spec")) return this.markInvalidPipeline(name, paths, error);
      if (!hasCode(error, "conflict")) throw error;
      // A fresh message, so that losing races never uses up a good file's deliveries.
      await queueUploads(this.context, paths);
    }
    // Even if nothing was loaded: an earlier delivery may have died between its commit and this.
    await this.context.queues.send("clean", { pipeline: name });
  }

  /** The sweep takes these files again once their pipeline file is valid. */
  private async markInvalidPipeline(pipeline: string, paths: string[], error: Error): Promise<void> {
    const { landing, ledger, clock, report } = this.context;
    const records = new Map<string, LoadRecord>();
    for (const path of paths) {
      const { etag, size } = (await landing.head(path)) ?? {};
      if (etag && size)
        records.set(path, { etag, size, state: "failed", startedAt: clock.now(), error: failureOf(error) });
    }
    report.record({ stage: "ingest", outcome: "failed", milliseconds: 0, pipeline, error: error.message });
    await ledger.put("load", pipeline, records);
  }
}

function uploadsIn(message: unknown): string[] {
  const { paths } = Object(message) as { paths?: unknown };
  return Array.isArray(paths)
    ? paths.filter((path) => typeof path === "string" && !whyIgnored({ path }))
    : [];
}

function pipelineIn(message: unknown): string | undefined {
  const { pipeline } = Object(message) as { pipeline?: unknown };
  return typeof pipeline === "string" ? pipeline : undefined;
}
