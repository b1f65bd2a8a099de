import { Mutex } from "../concurrency.js";
import type { StageContext } from "../pipeline/context.js";
import {
  type BriefStatus,
  briefStatus,
  FEW_UPLOADS,
  hasManyUploads,
} from "../pipeline/report/brief-status.js";
import { type FileStatus, pipelineLags, pipelineStatus } from "../pipeline/report/status.js";
import { tableName } from "../table-name.js";

/** The least time between listings, per file: 3 seconds for 1,000 files, and 5 minutes for 100,000. */
const LISTING_MILLISECONDS_PER_FILE = 3;
/** An upload that waits or fails changes no table, so an idle pipeline's files are still listed this often. */
const IDLE_LISTING_MILLISECONDS = 10_000;

export interface CachedStatus extends BriefStatus {
  /** When `files` was listed. Everything else is current. */
  listedAt: number;
  /** Something has changed since `listedAt`, and the next listing is not due yet. */
  isListBehind: boolean;
}

interface CacheEntry {
  isBrief: boolean;
  mutex: Mutex;
  last?: { status: CachedStatus; changeToken: string };
  expectsChange: boolean;
}

/**
 * Caches the status of pipelines, for pages that poll. While nothing changes, a request only reads each
 * table's log. Listing files costs more the more there are, so it is rate-limited.
 */
export class StatusCache {
  private readonly entries = new Map<string, CacheEntry>();

  constructor(private readonly context: StageContext) {}

  /** Its files are sorted with failures first, then work under way, then the latest. */
  status(pipeline: string): Promise<CachedStatus> {
    return this.cached(pipeline, this.entryOf(pipeline, false));
  }

  /** The same, but a pipeline with many uploads has only the files of `briefStatus`. */
  async brief(pipeline: string): Promise<CachedStatus> {
    return this.cached(pipeline, this.entryOf(pipeline, await hasManyUploads(this.context, pipeline)));
  }

  expectChange(pipeline: string): void {
    for (const isBrief of [false, true]) this.entryOf(pipeline, isBrief).expectsChange = true;
  }

  private cached(pipeline: string, entry: CacheEntry): Promise<CachedStatus> {
    return entry.mutex.run(async () => {
      const changeToken = await this.changeTokenOf(pipeline);
      entry.last = { status: await this.refresh(pipeline, entry, changeToken), changeToken };
      return entry.last.status;
    });
  }

  private entryOf(pipeline: string, isBrief: boolean): CacheEntry {
    const key = `${isBrief} ${pipeline}`;
    const entry = this.entries.get(key) ?? { isBrief, mutex: new Mutex(), expectsChange: false };
    this.entries.set(key, entry);
    return entry;
  }

  private async refresh(pipeline: string, entry: CacheEntry, changeToken: string): Promise<CachedStatus> {
    const known = entry.last?.status;
    const hasChanged = changeToken !== entry.last?.changeToken || entry.expectsChange;
    entry.expectsChange = false;
    if (!known || this.isListingDue(known, hasChanged)) {
      const status = await (entry.isBrief ? briefStatus : pipelineStatus)(this.context, pipeline);
      const files = status.files.sort(byUrgency);
      return { ...status, files, listedAt: this.context.clock.now(), isListBehind: false };
    }
    if (!hasChanged) return known;
    const { files, unlisted, listedAt } = known;
    return {
      ...(await pipelineStatus(this.context, pipeline, [])),
      files,
      unlisted,
      listedAt,
      isListBehind: true,
    };
  }

  private isListingDue(
    { files, unlisted, listedAt, isListBehind, settled }: CachedStatus,
    hasChanged: boolean,
  ): boolean {
    const age = this.context.clock.now() - listedAt;
    const isBusy = hasChanged || isListBehind || !settled;
    const listed = files.length + (unlisted ? FEW_UPLOADS : 0);
    return age >= listed * LISTING_MILLISECONDS_PER_FILE && (isBusy || age >= IDLE_LISTING_MILLISECONDS);
  }

  /** Changes whenever one of the pipeline's tables gets a commit, falls behind or fails. */
  private async changeTokenOf(pipeline: string): Promise<string> {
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
