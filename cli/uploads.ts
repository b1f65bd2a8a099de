import { mapLimit } from "../shared/concurrency.js";
import { totalSize } from "../shared/delta/actions.js";
import { LakeletError } from "../shared/errors.js";
import type { StageContext } from "../shared/pipeline/context.js";
import { BlobStore } from "../shared/storage/blob-store.js";
import type { LocalUpload } from "./local-files.js";
import { formatBytes, formatCount } from "./terminal.js";

const PARALLEL_FILES = 8;

/** Copies files to the pipeline's folder in `landing`, and returns the versions written. */
export async function uploadFiles(
  { landing, report }: StageContext,
  pipeline: string,
  files: readonly Pick<LocalUpload, "file" | "name" | "size">[],
): Promise<{ path: string; etag: string }[]> {
  if (!(landing instanceof BlobStore)) {
    throw new LakeletError("usage", "No functions watch a folder lake, so nothing would load an upload", {
      hint: `Use \`lakelet run ${pipeline} FILE…\` instead.`,
    });
  }
  const total = formatBytes(totalSize(files));
  let sentBytes = 0;
  let sentFiles = 0;
  return mapLimit(files, PARALLEL_FILES, async ({ file, name }) => {
    const path = `${pipeline}/${name}`;
    let counted = 0;
    const etag = await landing.upload(path, file, (bytes) => {
      sentBytes += bytes - counted;
      counted = bytes;
      const count = `${formatCount(sentFiles)} of ${formatCount(files.length)} files done`;
      report.progress(`Uploading: ${formatBytes(sentBytes)} of ${total}, ${count}`);
    });
    sentFiles++;
    return { path, etag };
  });
}
