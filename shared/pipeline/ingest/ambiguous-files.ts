import type { Snapshot } from "../../delta/snapshot.js";
import { awaitsEvidence } from "../../formats/inference/ambiguity.js";
import { openLoads } from "../../ledger/load-index.js";
import type { LoadRecord } from "../../ledger/records.js";
import type { StageContext } from "../context.js";
import { memoryVersion } from "../state/learned-facts.js";
import { type IncomingFile, localSource, UploadVersion } from "./upload-version.js";

/** Whether the file failed as ambiguous, and bronze has learned something since. */
export function mayBeSettled(record: LoadRecord, bronze: Snapshot | undefined): boolean {
  const isAmbiguous = record.state === "failed" && awaitsEvidence(record.error?.message ?? "");
  return isAmbiguous && (record.memoryVersion ?? 0) !== memoryVersion(bronze);
}

/** Those files, if they are still as they were. Should the ledger fail, the sweep finds them later. */
export async function filesToReadAgain(
  { ledger, landing }: StageContext,
  pipeline: string,
  bronze: Snapshot,
): Promise<IncomingFile[]> {
  const records = await openLoads(ledger, pipeline).catch(() => new Map<string, LoadRecord>());
  const files: IncomingFile[] = [];
  for (const [path, record] of records) {
    if (!mayBeSettled(record, bronze)) continue;
    const file = { path, local: record.localPath === undefined ? undefined : localSource(record.localPath) };
    if ((await UploadVersion.open(file, landing))?.etag === record.etag) files.push(file);
  }
  return files;
}
