import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { hasWork, type Outlook } from "../report/lag.js";
import { outlooksOf, type PipelineStatus, pipelineStatus } from "../report/status.js";
import { hasVersion } from "../state/uploads.js";
import { landingFiles, ledgerRecords, whyIgnored } from "./landing.js";

interface Sent {
  path: string;
  etag: string;
}

/** Resolves when gold has these uploads, or they or a stage have failed. Later uploads do not prolong it. */
export async function waitForUploads(
  context: StageContext,
  pipeline: string,
  uploads: readonly Sent[],
): Promise<PipelineStatus> {
  const startedAt = context.clock.now();
  const pause = (doing: string): Promise<void> => {
    const waited = context.clock.now() - startedAt;
    const doubt = waited > 60_000 ? " (are the functions running?)" : "";
    context.report.progress(`${pipeline}: waiting for ${doing}${doubt}`);
    return context.clock.sleep(Math.min(1000, 40 + waited / 20));
  };

  for (
    let left = await unloaded(context, pipeline, uploads);
    left.length > 0;
    left = await unloaded(context, pipeline, left)
  ) {
    await pause(`${left.length} of ${uploads.length} files to load`);
  }
  // Each table must reach the versions that its inputs had when its turn came.
  const reached = new Set<string>();
  const goals = new Map<string, Outlook["upstream"]>();
  for (;;) {
    const behind = (await outlooksOf(context, pipeline)).outlooks.find((outlook) => {
      if (reached.has(outlook.table)) return false;
      goals.set(outlook.table, goals.get(outlook.table) ?? outlook.upstream);
      if (!hasReached(outlook, goals.get(outlook.table))) return true;
      reached.add(outlook.table);
      return false;
    });
    if (!behind) break;
    await pause(behind.table);
  }
  return pipelineStatus(
    context,
    pipeline,
    uploads.map(({ path }) => path),
  );
}

async function unloaded(context: StageContext, pipeline: string, uploads: readonly Sent[]): Promise<Sent[]> {
  const bronze = await context.catalog.table(tableName("bronze", pipeline)).snapshot();
  const open = uploads.filter((upload) => !hasVersion(bronze, upload));
  const paths = open.map(({ path }) => path);
  const [blobs, records] = await Promise.all([
    landingFiles(context, pipeline, paths),
    ledgerRecords(context, "load", pipeline, paths),
  ]);
  // An upload that was overwritten meanwhile is followed in its new version.
  return open.flatMap(({ path }) => {
    const [blob, record] = [blobs.get(path), records.get(path)];
    return !blob || whyIgnored(blob) || (record?.etag === blob.etag && record.state === "failed") ? [] : blob;
  });
}

function hasReached(outlook: Outlook, goal: Outlook["upstream"] | undefined): boolean {
  const { standing } = outlook;
  if (!hasWork(outlook)) return true;
  if (standing.kind !== "behind") return false;
  return [...standing.commits].every(
    ([name, [next]]) => (next?.version ?? 0) > (goal?.get(name)?.version ?? -1),
  );
}
