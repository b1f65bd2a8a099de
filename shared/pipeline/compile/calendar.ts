import { sameName } from "../../delta/schema.js";
import { QUOTED } from "../../engine/syntax.js";
import type { Column } from "./binding.js";

const NAME = String.raw`[a-z_]\w*|"[^"]+"`;
const PARTS = "year|quarter|month|week|day|dayofweek|dayofyear|hour|minute|second";
/** A part of a column, or its cast to a date, up to the end of the column's name. */
const CALENDAR_CALL = [
  String.raw`(?<![\w.$])(?:${PARTS})\(\s*(?<part>${NAME})(?=\s*\))`,
  String.raw`(?<![\w.$])cast\(\s*(?<day>${NAME})(?=\s+as\s+date\s*\))`,
];
const CALL_OR_QUOTED = new RegExp([QUOTED.source, ...CALENDAR_CALL].join("|"), "gis");
/** In these a name can mean something other than the column. */
const BINDS_NAMES = /->|\b(lambda|select|for)\b/i;

/**
 * DuckDB takes a timestamp with a zone apart through ICU, even in UTC, which can cost more than all
 * the other steps together. This gives such calls the same instant with no zone.
 */
export function withPlainCalendar(sql: string, columns: readonly Column[]): string {
  if (BINDS_NAMES.test(sql)) return sql;
  return sql.replace(CALL_OR_QUOTED, (call, ...captures: unknown[]) => {
    const { part, day } = captures.at(-1) as Partial<Record<"part" | "day", string>>;
    const name = part ?? day ?? "";
    const column = columns.find((each) => sameName(each.name, name.replaceAll('"', "")));
    if (column?.type !== "timestamp") return call;
    return `${call.slice(0, -name.length)}make_timestamp(epoch_us(${name}))`;
  });
}
