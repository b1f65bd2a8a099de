import { type AddFile, type CommitInfo, totalSize } from "../../delta/actions.js";
import type { Reads } from "../../delta/conflicts.js";
import { totalRows } from "../../delta/stats.js";

/** What a commit says of itself in the table's history. */
export interface Operation {
  operation: string;
  parameters?: Record<string, string> | undefined;
  /** Default: the `outputMetrics` of the added files. */
  metrics?: Record<string, number> | undefined;
  /** JSON, kept in `commitInfo.lakelet`. */
  lakelet?: unknown;
}

export function commitInfo(
  { operation, parameters = {}, metrics, lakelet }: Operation,
  { added, removed, reads }: { added: readonly AddFile[]; removed: readonly AddFile[]; reads: Reads },
): CommitInfo {
  return {
    operation,
    operationParameters: parameters,
    isolationLevel: reads.ranges.some(({ isolation }) => isolation !== "Serializable")
      ? "WriteSerializable"
      : "Serializable",
    isBlindAppend: reads.ranges.length + reads.files.size + removed.length === 0,
    operationMetrics: Object.fromEntries(
      Object.entries(metrics ?? outputMetrics(added)).map(([key, value]) => [key, String(value)]),
    ),
    lakelet,
  };
}

export function outputMetrics(added: readonly AddFile[]): Record<string, number> {
  return { numFiles: added.length, numOutputRows: rowsWritten(added), numOutputBytes: totalSize(added) };
}

/** For files that Lakelet wrote, whose statistics always have the count. */
export function rowsWritten(files: readonly AddFile[]): number {
  return totalRows(files) ?? 0;
}
