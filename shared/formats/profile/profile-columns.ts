import { DAY } from "../../clock.js";
import { type Field, isWholeNumber, typeName } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { identifier, literal } from "../../engine/fragments.js";
import { printedSql } from "../values/cast-sql.js";
import { isNumeric, isTemporal } from "../values/type-checks.js";

/** A number for a numeric column, or ISO text for a date or timestamp column. */
type ProfileValue = number | string;

/** A range from `from` up to but not including `to` (the last includes it), or one of the commonest values. */
export type Bucket =
  { from: ProfileValue; to: ProfileValue; count: number } | { value: string; count: number };

export interface ColumnProfile {
  name: string;
  type: string;
  nulls: number;
  distinct: number;
  /** Text where a JSON number would not hold every digit. */
  min: ProfileValue | null;
  max: ProfileValue | null;
  mean: ProfileValue | null;
  /** The sample standard deviation; numbers only. */
  deviation: number | null;
  quartiles: ProfileValue[] | null;
  histogram: Bucket[];
}

/** A column's statistics. `low`, `high`, `mean` and `quartiles` are on its numeric axis: see `axisSql`. */
interface Summary {
  nulls: number;
  distinct: number;
  min: string | null;
  max: string | null;
  low: number | null;
  high: number | null;
  mean: number | null;
  deviation: number | null;
  quartiles: number[] | null;
  commonest: string[] | null;
}

/** The SQL for the index of a value's bucket, and each bucket's range or value. */
interface Buckets {
  index: string;
  labels: ({ from: ProfileValue; to: ProfileValue } | { value: string })[];
}

const HISTOGRAM_RANGES = 10;
const TOP_VALUES = 5;

/**
 * A column's numeric axis: its values as doubles, with dates and timestamps in epoch milliseconds.
 * Undefined for other types. Infinities, and values whose square would overflow, become null.
 */
function axisSql({ name, type }: Field): string | undefined {
  const value = identifier(name);
  if (isTemporal(type)) return `if(isfinite(${value}), CAST(epoch_ms(${value}) AS DOUBLE), NULL)`;
  return isNumeric(type)
    ? `if(abs(CAST(${value} AS DOUBLE)) < 1e140, CAST(${value} AS DOUBLE), NULL)`
    : undefined;
}

function fromAxis(position: number, { type }: Field): ProfileValue {
  if (!isTemporal(type)) return position;
  const iso = new Date(Math.round(position)).toJSON() ?? "";
  return type === "date" ? iso.replace(/T.*/, "") : iso;
}

function textSql({ name, type }: Field): string {
  return printedSql(identifier(name), type);
}

/**
 * Gives one row per value, with its column's index in `place`. The alternative, a query with aggregates
 * for each column, is slow on wide tables.
 */
function unpivoted(relation: string, expressions: Record<string, string[]>, count: number): string {
  const lists = Object.entries(expressions).map(([name, list]) => `unnest([${list.join(", ")}]) AS ${name}`);
  return `(SELECT unnest(range(${count}))::INTEGER AS place, ${lists.join(", ")} FROM ${relation})`;
}

async function summarize(
  connection: Connection,
  relation: string,
  columns: readonly Field[],
  approximate: boolean,
): Promise<Summary[]> {
  const bounds = (extreme: string): string =>
    columns.map(({ name, type }) => printedSql(`${extreme}(${identifier(name)})`, type)).join(", ");
  const { min, max } = await connection.one<Record<"min" | "max", (string | null)[]>>(
    `SELECT [${bounds("min")}] AS min, [${bounds("max")}] AS max FROM ${relation}`,
  );
  const digest = (column: Field): string =>
    `hash(${axisSql(column) ? identifier(column.name) : textSql(column)})`;
  const values = unpivoted(
    relation,
    {
      digest: columns.map((column) => `if(${identifier(column.name)} IS NULL, NULL, ${digest(column)})`),
      axis: columns.map((column) => axisSql(column) ?? "NULL::DOUBLE"),
      printed: columns.map((column) => (axisSql(column) ? "NULL::VARCHAR" : textSql(column))),
    },
    columns.length,
  );
  const distinct = approximate
    ? "least(approx_count_distinct(digest), count(digest))"
    : "count(DISTINCT digest)";
  const found = await connection.rows<Omit<Summary, "min" | "max">>(`
    SELECT (count(place) - count(digest))::DOUBLE AS nulls, ${distinct}::DOUBLE AS "distinct",
      min(axis) AS low, max(axis) AS high, avg(axis) AS mean, stddev_samp(axis) AS deviation,
      ${approximate ? "approx_quantile" : "quantile_cont"}(axis, [0.25, 0.5, 0.75]) AS quartiles,
      approx_top_k(printed, ${4 * TOP_VALUES}) AS commonest
    FROM range(${columns.length}) LEFT JOIN ${values} ON place = range GROUP BY range ORDER BY range`);
  return found.map((summary, place) => ({ ...summary, min: min[place] ?? null, max: max[place] ?? null }));
}

function bucketsOf(column: Field, { low, high, commonest }: Summary): Buckets {
  const axis = axisSql(column);
  if (!axis || low === null || high === null) {
    const values = commonest ?? [];

    return {
      index: `list_position([${values.map(literal).join(", ")}]::VARCHAR[], ${textSql(column)}) - 1`,
      labels: values.map((value) => ({ value })),
    };
  }
  // Whole numbers and dates get ranges of whole units, or some ranges would hold more values than others.
  const unit = column.type === "date" ? DAY : Number(isWholeNumber(column.type));
  const width =
    (unit
      ? Math.ceil((high - low + unit) / HISTOGRAM_RANGES / unit) * unit
      : (high - low) / HISTOGRAM_RANGES) || 1;
  const count = unit ? Math.floor((high - low) / width) + 1 : high > low ? HISTOGRAM_RANGES : 1;
  const edge = (index: number): ProfileValue => fromAxis(Math.min(high, low + index * width), column);
  return {
    index: `if(${axis} IS NULL, NULL, least(floor((${axis} - '${low}'::DOUBLE) / '${width}'::DOUBLE), ${count - 1}))`,
    labels: Array.from({ length: count }, (_, index) => ({ from: edge(index), to: edge(index + 1) })),
  };
}

function describe(column: Field, summary: Summary, histogram: Bucket[]): ColumnProfile {
  const { nulls, distinct, min, max, mean, deviation, quartiles } = summary;
  const isNumber = isNumeric(column.type);
  const bound = (text: string | null): ProfileValue | null => {
    const isExact =
      isNumber && text !== null && /^-?\d/.test(text) && (column.type === "double" || text.length <= 15);
    return isExact ? Number(text) : text;
  };
  return {
    name: column.name,
    type: typeName(column.type),
    nulls,
    distinct,
    min: bound(min),
    max: bound(max),
    mean: mean === null ? null : fromAxis(mean, column),
    deviation: isNumber ? deviation : null,
    quartiles: quartiles?.map((quartile) => fromAxis(quartile, column)) ?? null,
    histogram:
      summary.low === null ? histogram.sort((a, b) => b.count - a.count).slice(0, TOP_VALUES) : histogram,
  };
}

/**
 * Profiles columns in two steps: it finds their statistics and buckets, then counts
 * the rows in each bucket.
 */
export async function profileColumns(
  connection: Connection,
  relation: string,
  columns: readonly Field[],
  approximate: boolean,
): Promise<ColumnProfile[]> {
  const summaries = await summarize(connection, relation, columns, approximate);
  const found = columns.map((column, place) => {
    const summary = summaries[place] as Summary;
    return { column, summary, buckets: bucketsOf(column, summary) };
  });
  const values = unpivoted(
    relation,
    { bucket: found.map(({ buckets }) => `CAST(${buckets.index} AS INTEGER)`) },
    columns.length,
  );
  const counted = await connection.rows<{ place: number; bucket: number; count: number }>(
    `SELECT place, bucket, count(*)::DOUBLE AS count FROM ${values} GROUP BY ALL`,
  );
  const counts = new Map(counted.map(({ place, bucket, count }) => [`${place} ${bucket}`, count]));
  return found.map(({ column, summary, buckets }, place) => {
    const histogram = buckets.labels.map((label, bucket) => ({
      ...label,
      count: counts.get(`${place} ${bucket}`) ?? 0,
    }));
    return describe(column, summary, histogram);
  });
}
