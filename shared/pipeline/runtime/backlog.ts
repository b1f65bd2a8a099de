import { randomUUID } from "node:crypto";
import { HOUR } from "../../clock.js";
import { mapLimit } from "../../concurrency.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { fingerprint } from "../../hash.js";
import type { ObjectInfo } from "../../storage/store.js";
import { pack } from "../../table/scan/file-groups.js";
import type { StageContext } from "../context.js";
import { tryLedgerWrite } from "../failures.js";

const PATHS_PER_MESSAGE = 100;
/** Under a queue message's 48 KiB. */
const TEXT_PER_MESSAGE = 40_000;
/** Azure adds an instance for every 64 messages, whatever their size. This makes it one for every 512 MB. */
const FILE_BYTES_PER_MESSAGE = 8 << 20;
/** A file that still waits after this long is queued again, in case its message was lost. */
const QUEUED_FOR = HOUR;
const PARALLEL_REQUESTS = 16;

/**
 * Queues a pipeline's files, and notes in the ledger that they are queued. Returns how many it queued: near its
 * deadline it stops, and the next sweep finds the rest.
 */
export async function queueBacklog(
  context: StageContext,
  pipeline: string,
  files: readonly ObjectInfo[],
  { bronze, ...options }: { swept?: true; bronze?: Snapshot | undefined } = {},
): Promise<number> {
  const share = ({ path, size }: ObjectInfo): number =>
    Math.max(size / FILE_BYTES_PER_MESSAGE, shareOfMessage(path)) * PATHS_PER_MESSAGE;
  const batches = pack(files, (file) => Math.max(1, share(file)), PATHS_PER_MESSAGE);
  const queued = await mapLimit(batches, PARALLEL_REQUESTS, async (batch, index) => {
    if (index > 0 && context.deadline?.isNear) return 0;
    const at = context.clock.now();
    await context.queues.send("ingest", { paths: batch.map(({ path }) => path), ...options });
    const record = { at, versions: batch.map(versionOf), table: bronze?.metadata.id };
    await tryLedgerWrite(context, context.ledger.put("queued", pipeline, new Map([[randomUUID(), record]])));
    return batch.length;
  });
  return queued.reduce((sum, count) => sum + count, 0);
}

/** Tells when a version of a file was last queued, if its message should still be waiting. */
export async function readBacklog(
  context: StageContext,
  pipeline: string,
  bronze: Snapshot | undefined,
): Promise<(file: ObjectInfo) => number | undefined> {
  const { ledger, clock } = context;
  const queuedAt = new Map<number, number>();
  await mapLimit(
    [...(await ledger.all("queued", pipeline))],
    PARALLEL_REQUESTS,
    async ([key, { at, versions, table }]) => {
      if (clock.now() - at >= QUEUED_FOR)
        return tryLedgerWrite(context, ledger.delete("queued", pipeline, key));
      // They may have been loaded into a table that has been dropped since.
      if (table !== undefined && table !== bronze?.metadata.id) return;
      for (const version of versions) queuedAt.set(version, Math.max(at, queuedAt.get(version) ?? at));
    },
  );
  return (file) => queuedAt.get(versionOf(file));
}

/** The share of a queue message's room that a path takes. */
export function shareOfMessage(path: string): number {
  return (Buffer.byteLength(JSON.stringify(path)) + 1) / TEXT_PER_MESSAGE;
}

function versionOf({ path, etag }: ObjectInfo): number {
  return fingerprint(`${etag} ${path}`);
}
