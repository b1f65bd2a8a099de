import { type DeltaType, type Field, isWholeNumber } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { fileLiteral, identifier } from "../../engine/fragments.js";
import type { WrittenStats } from "./file-stats.js";

/** One column, over all of a file's row groups. */
interface ColumnChunks {
  position: number;
  rows: bigint;
  nulls: string | null;
  /** Of the row groups that have a value. */
  bounds: (string | null)[] | null;
}

/** What `COPY … RETURN_STATS` would say of a Parquet file that has these columns, none of them nested. */
export async function footerStats(
  connection: Connection,
  path: string,
  fields: readonly Field[],
): Promise<{ count: bigint; stats: WrittenStats }> {
  const columns = await connection.rows<ColumnChunks>(
    `SELECT column_id::INTEGER AS position, sum(row_group_num_rows) AS rows,
       CASE WHEN count(stats_null_count) = count(*) THEN sum(stats_null_count)::VARCHAR END AS nulls,
       flatten(list([stats_min_value, stats_max_value]) FILTER (stats_null_count IS DISTINCT FROM num_values)) AS bounds
     FROM parquet_metadata(${fileLiteral(path)}) GROUP BY 1`,
  );
  const stats = columns.flatMap(({ position, nulls, bounds }) => {
    const column = fields[position];
    if (!column) return [];
    const ordered = sorted(bounds ?? [], column.type);
    const measures = { null_count: nulls, min: ordered[0], max: ordered.at(-1) };
    const value = Object.entries(measures).flatMap(([key, text]) =>
      typeof text === "string" ? { key, value: text } : [],
    );
    return { key: identifier(column.name), value };
  });
  return { count: columns[0]?.rows ?? 0n, stats };
}

/** Empty unless every bound is there, and has a known order. */
function sorted(bounds: readonly (string | null)[], type: DeltaType): string[] {
  const texts = bounds.filter((text) => text !== null);
  if (texts.length < bounds.length) return [];
  if (isWholeNumber(type)) return texts.sort((a, b) => Number(BigInt(a) - BigInt(b)));
  if (type === "double" || type === "float")
    return texts.every((text) => Number.isFinite(Number(text)))
      ? texts.sort((a, b) => Number(a) - Number(b))
      : [];
  if (type === "string") return texts.sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
  const isTime = type === "date" || type === "timestamp" || type === "timestamp_ntz";
  // With four digits in the year, and none before the common era, the text is in the order of time.
  return isTime && texts.every((text) => /^\d{4}-[\d :.+-]+$/.test(text)) ? texts.sort() : [];
}
