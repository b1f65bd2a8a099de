import type { TableHealth } from "../shared/table/maintenance/health.js";
import { formatBytes, formatCount, printable } from "./terminal.js";

export function renderHealth(health: TableHealth): string {
  const { partitionColumns, partitions } = health;
  const when = (time: string | null): string =>
    time ? `${time.slice(0, 19).replace("T", " ")} UTC` : "never";
  const facts = {
    version: formatCount(health.version),
    rows: formatCount(health.rows),
    columns: formatCount(health.columns),
    size: formatBytes(health.bytes),
    files: formatCount(health.files),
    "small files": formatCount(health.smallFiles),
    partitions:
      partitionColumns.length > 0 ? `${formatCount(partitions)}, by ${partitionColumns.join(", ")}` : "none",
    "removed files": `${formatCount(health.removedFiles)} (${formatBytes(health.removedBytes)}), kept for time travel`,
    "last optimized": when(health.lastOptimized),
    "last vacuumed": when(health.lastVacuumed),
  };
  const advice = health.advice.length > 0 ? health.advice : ["Nothing to do."];
  const lines = [...Object.entries(facts), ...advice.map((text) => ["advice", text] as const)];
  return [health.table, ...lines.map(([label, value]) => `  ${label.padEnd(16)}${value}`)]
    .map(printable)
    .join("\n");
}
