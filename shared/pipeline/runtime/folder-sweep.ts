import type { Snapshot } from "../../delta/snapshot.js";
import { isOpen, markOpen, openLoads } from "../../ledger/load-index.js";
import type { LoadRecord, SweepRecord } from "../../ledger/records.js";
import type { Pipeline } from "../../spec/pipeline.js";
import { listPage } from "../../storage/pages.js";
import type { ObjectInfo, ObjectPage } from "../../storage/store.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { tryLedgerWrite } from "../failures.js";
import { countLoadedPaths } from "../state/uploads.js";
import { queueBacklog } from "./backlog.js";
import { queueDeletions } from "./deletion-work.js";
import { lookUpFiles } from "./landing.js";
import { forEachPage, newestPage, readSweepRecord, SWEEP_RECORD } from "./landing-pages.js";
import { MissedUploads } from "./missed-uploads.js";

export interface SweepSettings {
  /** How long a file with no closing event must have been left alone. */
  settleMilliseconds?: number | undefined;
  /** A folder of up to this many files is listed whole by every sweep. */
  pageFiles?: number | undefined;
}

const PAGE_FILES = 2000;
/** Pages grow with the number of uploads, so that this many cover them all: a day's sweeps, by default. */
const PAGES_PER_ROUND = 96;
/** After this many sweeps in a row whose pages had missed files, events are evidently not arriving. */
const LOSSY_SWEEPS = 2;
const MOST_WAITING = 100;

/**
 * One sweep of a pipeline's folder in `landing`. Of a large folder, it looks at the files known to be unloaded,
 * at the newest files, and at the next page of a round through all of them.
 */
export class FolderSweep {
  private queued = 0;
  private readonly missed: MissedUploads;
  /** The unloaded files that it has looked at. */
  private readonly unloaded = new Map<string, LoadRecord | undefined>();

  constructor(
    private readonly context: StageContext,
    private readonly pipeline: Pipeline,
    private readonly settings: SweepSettings,
  ) {
    this.missed = new MissedUploads(context, pipeline, settings.settleMilliseconds ?? 0);
  }

  /** Returns how many uploads and deletions it queued. */
  async run(): Promise<number> {
    const { context, pipeline } = this;
    const { name } = pipeline;
    const { pageFiles = PAGE_FILES } = this.settings;
    const last = await readSweepRecord(context, name);
    const uploads = last ? countLoadedPaths(await this.bronze()) : 0;
    const limit = Math.max(pageFiles, Math.ceil(uploads / PAGES_PER_ROUND));
    const page = await listPage(context.landing, `${name}/`, { limit, token: last?.token });
    if (last?.token === undefined && page.next === undefined) {
      const bronze = await this.bronze();
      this.queued += await queueDeletions(context, pipeline, bronze, page.objects);
      await this.queueMissed(page.objects, bronze);
      if (last) await tryLedgerWrite(context, context.ledger.delete("sweep", name, SWEEP_RECORD));
      return this.queued;
    }

    const open = await openLoads(context.ledger, name);
    const known = await lookUpFiles(context, [...new Set([...open.keys(), ...(last?.waiting ?? [])])]);
    const bronze = await this.bronze();
    await this.queueMissed([...known.values()], bronze);
    await forEachPage(context, name, newestPage(bronze, Math.ceil(pageFiles / 4)), async (files) => {
      const before = this.unloaded.size;
      await this.queueMissed(files, await this.bronze());
      return this.unloaded.size > before && !context.deadline?.isNear;
    });
    const position = await this.goRound(page, limit, last ?? { lossy: 0 });
    await tryLedgerWrite(context, this.remember(position, open));
    return this.queued;
  }

  /** It takes one page, and more for as long as they have missed files. */
  private async goRound(
    first: ObjectPage,
    limit: number,
    { token, after, lossy }: Omit<SweepRecord, "waiting">,
  ): Promise<Omit<SweepRecord, "waiting">> {
    const { context, pipeline } = this;
    const position = { token, after, lossy: 0 };
    for (let { objects, next } = first; ; ) {
      const [before, bronze] = [this.queued, await this.bronze()];
      const upTo = next === undefined ? undefined : (objects.at(-1)?.path ?? position.after ?? "");
      this.queued += await queueDeletions(context, pipeline, bronze, objects, {
        after: position.after,
        upTo,
      });
      const isDone = await this.queueMissed(objects, bronze);
      const hadMissed = this.queued > before;
      if (hadMissed) position.lossy = lossy + 1;
      if (isDone) [position.token, position.after] = [next, upTo];
      const goesOn = isDone && (hadMissed || lossy >= LOSSY_SWEEPS) && !context.deadline?.isNear;
      if (next === undefined || !goesOn) return position;
      ({ objects, next } = await listPage(context.landing, `${pipeline.name}/`, { limit, token: next }));
    }
  }

  /** False if there was no time to queue them all. */
  private async queueMissed(listed: readonly ObjectInfo[], bronze: Snapshot | undefined): Promise<boolean> {
    const unseen = listed.filter(({ path }) => !this.unloaded.has(path));
    const { missed, unloaded } = await this.missed.among(unseen, bronze);
    for (const [path, record] of unloaded) this.unloaded.set(path, record);
    const queued = await queueBacklog(this.context, this.pipeline.name, missed, { swept: true, bronze });
    this.queued += queued;
    return queued === missed.length;
  }

  /** The next sweep, and `status`, look at the unloaded files again, wherever in the folder they are. */
  private async remember(
    position: Omit<SweepRecord, "waiting">,
    open: ReadonlyMap<string, LoadRecord>,
  ): Promise<void> {
    const { ledger } = this.context;
    const [waiting, unmarked] = [[] as string[], new Map<string, LoadRecord>()];
    for (const [path, record] of this.unloaded) {
      if (!record || !isOpen(record)) waiting.push(path);
      else if (!open.has(path)) unmarked.set(path, record);
    }
    const record: SweepRecord = { ...position, waiting: waiting.slice(0, MOST_WAITING) };
    await markOpen(ledger, this.pipeline.name, unmarked);
    await ledger.put("sweep", this.pipeline.name, new Map([[SWEEP_RECORD, record]]));
  }

  /** Read after a listing, so that it has every listed file that is loaded. */
  private bronze(): Promise<Snapshot | undefined> {
    return this.context.catalog.table(tableName("bronze", this.pipeline.name)).snapshot();
  }
}
