import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { hasWork, type TableLag } from "../report/lag.js";
import { type PipelineStatus, pipelineLags, pipelineStatus } from "../report/status.js";
import { hasVersion } from "../state/uploads.js";
import { excludedFiles, landingFiles, ledgerRecords, whyIgnored } from "./landing.js";

interface SentUpload {
  path: string;
  etag: string;
}

/** Resolves when gold has these uploads, or they or a stage have failed. Later uploads do not prolong it. */
export async function waitForUploads(
  context: StageContext,
  pipeline: string,
  uploads: readonly SentUpload[],
): Promise<PipelineStatus> {
  const startedAt = context.clock.now();
  const pause = (doing: string): Promise<void> => {
    const waited = context.clock.now() - startedAt;
    const question = waited > 60_000 ? " (are the functions running?)" : "";
    context.report.progress(`${pipeline}: waiting for ${doing}${question}`);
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
  const targets = new Map<string, TableLag["upstream"]>();
  for (;;) {
    const behind = (await pipelineLags(context, pipeline)).lags.find((lag) => {
      if (reached.has(lag.table)) return false;
      targets.set(lag.table, targets.get(lag.table) ?? lag.upstream);
      if (!hasReached(lag, targets.get(lag.table))) return true;
      reached.add(lag.table);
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

async function unloaded(
  context: StageContext,
  pipeline: string,
  uploads: readonly SentUpload[],
): Promise<SentUpload[]> {
  const bronze = await context.catalog.table(tableName("bronze", pipeline)).snapshot();
  const whyExcluded = await excludedFiles(context, pipeline, bronze);
  const open = uploads.filter((upload) => !hasVersion(bronze, upload) && !whyExcluded(upload.path));
  const paths = open.map(({ path }) => path);
  const [blobs, records] = await Promise.all([
    landingFiles(context, pipeline, { paths, bronze }),
    ledgerRecords(context, "load", pipeline, { paths, bronze }),
  ]);
  // An upload that was overwritten meanwhile is followed in its new version.
  return open.flatMap(({ path }) => {
    const [blob, record] = [blobs.get(path), records.get(path)];
    return !blob || whyIgnored(blob) || (record?.etag === blob.etag && record.state === "failed") ? [] : blob;
  });
}

function hasReached(lag: TableLag, target: TableLag["upstream"] | undefined): boolean {
  const { freshness } = lag;
  if (!hasWork(lag)) return true;
  if (freshness.kind !== "behind") return false;
  return [...freshness.commits].every(
    ([name, [next]]) => (next?.version ?? 0) > (target?.get(name)?.version ?? -1),
  );
}
