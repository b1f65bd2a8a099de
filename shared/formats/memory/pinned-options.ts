import { DURATION_UNITS } from "../duration-units.js";
import type { FormatOptions } from "../options.js";
import { settingFor } from "../values/value-format.js";
import type { FeedMemory, Trait } from "./feed-memory.js";

/** The trait's value for each subject on which the files agree. */
function settledValues(memory: FeedMemory, trait: Trait): [subject: string, value: string][] {
  return memory.facts.flatMap(({ trait: other, subject, value }) =>
    other === trait && memory.settled(trait, subject) === value ? [[subject, value] as [string, string]] : [],
  );
}

function byColumn<Value extends string>(entries: [string, string][]): Record<string, Value> | undefined {
  return entries.length > 0 ? (Object.fromEntries(entries) as Record<string, Value>) : undefined;
}

function decimalSetting(memory: FeedMemory): FormatOptions["decimal"] {
  const marks = new Set(
    memory.facts.flatMap(({ trait, value, isProven }) => (trait === "decimal" && isProven ? value : [])),
  );
  return marks.size === 1 ? ([...marks][0] as "." | ",") : byColumn(settledValues(memory, "decimal"));
}

function datePatterns(memory: FeedMemory): [string, string][] {
  return settledValues(memory, "date-order").map(([column, order]) => {
    const [separator = "/"] = memory.proven("date-separator", column);
    return [column, (order === "day" ? ["%d", "%m", "%Y"] : ["%m", "%d", "%Y"]).join(separator)];
  });
}

/** The keys of `ingest:` that state what the files have proved. Whatever they disagree on is left out. */
export function pinnedOptions(memory: FeedMemory): FormatOptions {
  const options: FormatOptions = {
    header: memory.settled("header") === "false" ? false : undefined,
    short_rows: memory.proven("width").length > 1 || memory.settled("short-rows") ? "pad" : undefined,
    records: memory.settled("records") || undefined,
    escape: memory.settled("escape") as FormatOptions["escape"],
    decimal: decimalSetting(memory),
    date_format: byColumn(datePatterns(memory)),
    duration_unit: byColumn(
      settledValues(memory, "duration-unit").filter(([, unit]) =>
        DURATION_UNITS.some((known) => known === unit),
      ),
    ),
    // A header that repeats is matched by its position, which needs no key.
    names: byColumn(settledValues(memory, "name").filter(([header]) => !header.includes("\n"))),
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** The options for converting stored or typed text, which is not examined for evidence of its own. */
export function withRememberedFormats(options: FormatOptions, memory: FeedMemory): FormatOptions {
  const filledIn = <Value extends string>(
    setting: Value | Value[] | Record<string, Value> | undefined,
    remembered: [string, string][],
  ): typeof setting =>
    typeof setting === "string" || Array.isArray(setting)
      ? setting
      : byColumn([
          ...Object.entries<string>(setting ?? {}),
          ...remembered.filter(([name]) => !settingFor(setting, name)),
        ]);
  return {
    ...options,
    decimal: filledIn(options.decimal, settledValues(memory, "decimal")) as FormatOptions["decimal"],
    date_format: options.timestamp_format
      ? options.date_format
      : filledIn(options.date_format, datePatterns(memory)),
  };
}
