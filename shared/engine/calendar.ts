import { type DuckDBType, DuckDBTypeId } from "@duckdb/node-api";
import type { DeltaType } from "../delta/schema.js";
import { raise } from "./errors.js";
import { literal } from "./fragments.js";

/*
 * Spark 2 counted days by the Julian calendar before October 1582, and later versions still do in their LEGACY
 * mode. Every other reader takes the count as Gregorian, and so is up to ten days out.
 */

/** Which of a Parquet file's values are in Spark's legacy calendar. */
export interface LegacyCalendar {
  /** Dates, and timestamps that are stored as 64-bit integers. */
  dateTime: boolean;
  int96: boolean;
  /** The writer's. */
  timeZone: string;
}

/** From this day on, the two calendars and all their time zones agree. */
export const CALENDARS_AGREE = "1900-01-01";

/** A condition on `parquet_kv_metadata` for the entries that `legacyCalendar` reads. */
export const CALENDAR_KEYS = `key IN ('org.apache.spark.version', 'org.apache.spark.legacyDateTime',
  'org.apache.spark.legacyINT96', 'org.apache.spark.timeZone')`;

/** Without a version in the footer, a Spark that is set to LEGACY would shift old dates as it reads them. */
export const GREGORIAN_ENTRY = { key: "org.apache.spark.version", value: "3.1.0" };
export const GREGORIAN_FOOTER = `KV_METADATA {'${GREGORIAN_ENTRY.key}': '${GREGORIAN_ENTRY.value}'}`;

/** From a footer's entries. Undefined for a file in the Gregorian calendar. */
export function legacyCalendar(
  entries: readonly { key: string; value: string }[],
): LegacyCalendar | undefined {
  const entry = (name: string): string | undefined =>
    entries.find(({ key }) => key === `org.apache.spark.${name}`)?.value;
  const version = entry("version");
  if (version === undefined) return undefined;
  const dateTime = version < "3.0.0" || entry("legacyDateTime") !== undefined;
  const int96 = version < "3.1.0" || entry("legacyINT96") !== undefined;
  return dateTime || int96 ? { dateTime, int96, timeZone: entry("timeZone") ?? "UTC" } : undefined;
}

/** SQL for a stored value as the date or time that its writer meant. Its type stays the same. */
export function rebased(value: string, stored: DuckDBType, to: DeltaType, calendar: LegacyCalendar): string {
  const shifted = (shift: (days: string) => string): string => {
    const century = `floor((epoch(${value}) / 86400 + ${JULIAN_EPOCH}) / 36525)`;
    const days = `CAST(${century} - floor(${century} / 4) - 2 AS INTEGER)`;
    return `CASE WHEN epoch(${value}) < ${GREGORIAN_START} THEN ${shift(days)} ELSE ${value} END`;
  };
  if (stored.typeId === DuckDBTypeId.DATE)
    return calendar.dateTime ? shifted((days) => `${value} - ${days}`) : value;
  // DuckDB reads INT96 as a time without a zone.
  const isLegacy = stored.typeId === DuckDBTypeId.TIMESTAMP_TZ ? calendar.dateTime : calendar.int96;
  if (to !== "timestamp" || !isLegacy) return value;
  if (/^((Etc\/)?(UTC|GMT)|Z|[+-]00:00)$/.test(calendar.timeZone))
    return shifted((days) => `${value} - to_hours(24 * ${days})`);
  const reason = `A time before 1900 is stored in Spark's legacy calendar for ${calendar.timeZone}, which Lakelet cannot convert. Have Spark write it again with its rebase modes set to CORRECTED.`;
  const isEarly = `epoch(${value}) < ${Date.parse(CALENDARS_AGREE) / 1000}`;
  return `CASE WHEN ${isEarly} THEN ${raise("unsupported", literal(reason))} ELSE ${value} END`;
}

/** Days from 1 March of the Julian year 0 to 1970. The calendars drift apart as such centuries end. */
const JULIAN_EPOCH = 719_470;
/** In seconds. */
const GREGORIAN_START = Date.parse("1582-10-15") / 1000;
