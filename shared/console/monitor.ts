import { Mutex } from "../concurrency.js";
import type { StageContext } from "../pipeline/context.js";
import {
  type FileStatus,
  type PipelineStatus,
  pipelineLags,
  pipelineStatus,
} from "../pipeline/report/status.js";
import { tableName } from "../table-name.js";

/** After listing a pipeline's files, wait this long for each: 3 seconds for 1,000, and 5 minutes for 100,000. */
const REST_PER_FILE_MILLISECONDS = 3;
/** An upload that waits or fails moves no table, so a quiet pipeline's files are still listed now and then. */
const QUIET_MILLISECONDS = 10_000;

export interface WatchedStatus extends PipelineStatus {
  /** When `files` was listed. Everything else is current. */
  listedAt: number;
  /** Something has happened since, and the next listing is not due yet. */
  isListBehind: boolean;
}

interface Watch {
  turns: Mutex;
  last?: { status: WatchedStatus; pulse: string };
  expectsChange: boolean;
}

/**
 * The status of pipelines, for pages that ask again and again. While nothing happens, an answer costs a
 * look at each table's log. The cost of listing files grows with their number, so it is rationed.
 */
export class Monitor {
  private readonly watches = new Map<string, Watch>();

  constructor(private readonly context: StageContext) {}

  /** Its files are sorted with failures first, then work under way, then the latest. */
  status(pipeline: string): Promise<WatchedStatus> {
    const watch = this.watchOf(pipeline);
    return watch.turns.run(async () => {
      const pulse = await this.pulseOf(pipeline);
      watch.last = { status: await this.refresh(pipeline, watch, pulse), pulse };
      return watch.last.status;
    });
  }

  expectChange(pipeline: string): void {
    this.watchOf(pipeline).expectsChange = true;
  }

  private watchOf(pipeline: string): Watch {
    const watch = this.watches.get(pipeline) ?? { turns: new Mutex(), expectsChange: false };
    this.watches.set(pipeline, watch);
    return watch;
  }

  private async refresh(pipeline: string, watch: Watch, pulse: string): Promise<WatchedStatus> {
    const known = watch.last?.status;
    const hasMoved = pulse !== watch.last?.pulse || watch.expectsChange;
    watch.expectsChange = false;
    if (!known || this.isListingDue(known, hasMoved)) {
      const status = await pipelineStatus(this.context, pipeline);
      const files = status.files.sort(byUrgency);
      return { ...status, files, listedAt: this.context.clock.now(), isListBehind: false };
    }
    if (!hasMoved) return known;
    const { files, listedAt } = known;
    return { ...(await pipelineStatus(this.context, pipeline, [])), files, listedAt, isListBehind: true };
  }

  private isListingDue(
    { files, listedAt, isListBehind, settled }: WatchedStatus,
    hasMoved: boolean,
  ): boolean {
    const age = this.context.clock.now() - listedAt;
    const isBusy = hasMoved || isListBehind || !settled;
    return age >= files.length * REST_PER_FILE_MILLISECONDS && (isBusy || age >= QUIET_MILLISECONDS);
  }

  /** Changes whenever one of the pipeline's tables moves, falls behind or fails. */
  private async pulseOf(pipeline: string): Promise<string> {
    const { lags, error } = await pipelineLags(this.context, pipeline);
    const bronze = await this.context.catalog.table(tableName("bronze", pipeline)).snapshot();
    return JSON.stringify([
      error,
      bronze?.version,
      lags.map(({ table, snapshot, freshness, error }) => [table, snapshot?.version, freshness.kind, error]),
    ]);
  }
}

const URGENCY: Record<FileStatus["state"], number> = {
  failed: 0,
  loading: 1,
  waiting: 2,
  loaded: 3,
  done: 4,
  ignored: 5,
};

function byUrgency(a: FileStatus, b: FileStatus): number {
  return URGENCY[a.state] - URGENCY[b.state] || (b.startedAt ?? 0) - (a.startedAt ?? 0);
}
