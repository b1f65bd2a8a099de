import type { Snapshot } from "../../delta/snapshot.js";
import type { LoadRecord } from "../../ledger/records.js";
import { type Pipeline, planFingerprint } from "../../spec/pipeline.js";
import type { ObjectInfo } from "../../storage/store.js";
import { history } from "../../table/scan/history.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { mayBeSettled } from "../ingest/ambiguous-files.js";
import { exclusionOf } from "../state/selection.js";
import { hasVersion } from "../state/uploads.js";
import { isSettled } from "./arrivals.js";
import { readBacklog } from "./backlog.js";
import { ledgerRecords, whyIgnored } from "./landing.js";

/** The default function timeout: a load that began earlier than this is no longer running. */
const LONGEST_LOAD_MILLISECONDS = 30 * 60_000;

export interface Findings {
  /** The files that need a message. */
  missed: ObjectInfo[];
  /** Each path that is wanted and not loaded, with its record if the file has settled. */
  unloaded: Map<string, LoadRecord | undefined>;
}

/** Tells, during one sweep of a pipeline, which listed files no message is bringing in. */
export class MissedUploads {
  private backlog: ReturnType<typeof readBacklog> | undefined;

  constructor(
    private readonly context: StageContext,
    private readonly pipeline: Pipeline,
    private readonly settleMilliseconds: number,
  ) {}

  /** The log says which files are loaded. The ledger is asked only about the rest. */
  async among(listed: readonly ObjectInfo[], bronze: Snapshot | undefined): Promise<Findings> {
    const { context, pipeline } = this;
    const now = context.clock.now();
    const hasSettled = (file: ObjectInfo): boolean => isSettled(file, now, this.settleMilliseconds);
    const whyExcluded = exclusionOf(pipeline.ingest, bronze);
    const wanted = listed.filter((file) => !whyIgnored(file) && !whyExcluded(file.path));
    const unloaded = wanted.filter((file) => !hasVersion(bronze, file));
    const settled = unloaded.filter(hasSettled);
    const paths = settled.map(({ path }) => path);
    const records = await ledgerRecords(context, "load", pipeline.name, { paths, bronze });
    const due = settled.filter((file) => {
      const record = records.get(file.path);
      return isDue(file, record, pipeline, now) || (record && mayBeSettled(record, bronze));
    });
    const unarchived = pipeline.ingest.archive
      ? wanted.filter((file) => hasSettled(file) && hasVersion(bronze, file))
      : [];
    const recordOf = ({ path, etag }: ObjectInfo): LoadRecord | undefined =>
      records.get(path)?.etag === etag ? records.get(path) : undefined;
    return {
      missed: await this.notQueued([...due, ...unarchived], recordOf, bronze),
      unloaded: new Map(unloaded.map((file) => [file.path, recordOf(file)])),
    };
  }

  private async notQueued(
    files: ObjectInfo[],
    recordOf: (file: ObjectInfo) => LoadRecord | undefined,
    bronze: Snapshot | undefined,
  ): Promise<ObjectInfo[]> {
    if (files.length === 0) return [];
    const { context, pipeline } = this;
    this.backlog ??= readBacklog(context, pipeline.name, bronze);
    const queuedAt = await this.backlog;
    const table = context.catalog.table(tableName("bronze", pipeline.name));
    // A snapshot that was replaced has no load record, yet is wanted again once the later one's rows are deleted.
    const [latest] = pipeline.ingest.snapshot && bronze ? await history(table, 1) : [];
    return files.filter((file) => {
      const [at, record] = [queuedAt(file), recordOf(file)];
      if (at !== undefined && latest && latest.timestamp >= at) return true;
      // A load that has begun since shows that the message was delivered.
      return at === undefined || (record !== undefined && record.startedAt >= at);
    });
  }
}

function isDue(file: ObjectInfo, record: LoadRecord | undefined, pipeline: Pipeline, now: number): boolean {
  if (record?.etag !== file.etag) return true;
  if (record.state === "loading") return now - record.startedAt > LONGEST_LOAD_MILLISECONDS;
  if (record.state !== "failed") return true;
  return record.error?.code !== "crashed" && record.settings !== planFingerprint(pipeline.ingest);
}
