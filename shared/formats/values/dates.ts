import { BUILT_IN_DATES, type DateOrder, SHORT_YEAR_DATE, TIME_OF_DAY } from "./date-patterns.js";
import * as kind from "./kinds.js";

export interface DateFormat {
  patterns: readonly RegExp[];
  /** If undefined, only dates that are unambiguous without it are read. */
  order: DateOrder | undefined;
}

export interface ParsedDateTime {
  /** As 2024-01-31. */
  date: string;
  /** As 13:05:00.123456; undefined for a plain date. */
  time: string | undefined;
  /** The text had a time zone, and the value has been converted to UTC. */
  isUtc: boolean;
  hasNanoseconds: boolean;
}

type Groups = Record<string, string | undefined>;
/** Hour, minute, second, fraction, A or P, and zone. */
type TimeParts = readonly (string | undefined)[];

/** A date read day-first and month-first, and what its text shows about the order. */
type DateCandidates = Record<DateOrder, string | undefined> & { orderKind: kind.Kinds };

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
const MONTH_LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const MAX_DATE_LENGTH = 80;
const CANONICAL_DATE_TIME = /^\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d(\.\d{1,6}0{0,3})?Z?)?$/;

/** Cached because a file has many rows for each day, and named groups are slow. */
const dateCache = new Map<string, DateCandidates>();
const MAX_CACHED_DATES = 50_000;

export function pad(value: number, width = 2): string {
  return String(value).padStart(width, "0");
}

function orderKindOf({ first, next }: Groups): kind.Kinds {
  if (first === undefined) return kind.NO_ORDER_NEEDED;
  if (Number(first) === Number(next)) return 0;
  if (Number(first) > 12) return kind.DAY_FIRST;
  return Number(next) > 12 ? kind.MONTH_FIRST : kind.AMBIGUOUS_ORDER;
}

function dateOf(groups: Groups, order: DateOrder): string | undefined {
  const { first, next, monthName, shortYear } = groups;
  // POSIX's pivot: 69 is 1969 and 68 is 2068.
  const year = shortYear ? Number(shortYear) + (Number(shortYear) < 69 ? 2000 : 1900) : Number(groups.year);
  const month = monthName
    ? MONTHS.findIndex((name) => name.startsWith(monthName.toLowerCase())) + 1
    : Number(groups.month ?? (order === "day" ? next : first));
  const day = Number(groups.day ?? (order === "day" ? first : next) ?? 1);
  const isLeapFebruary = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const length = isLeapFebruary ? 29 : (MONTH_LENGTHS[month - 1] ?? 0);
  return year >= 1 && day >= 1 && day <= length ? `${pad(year, 4)}-${pad(month)}-${pad(day)}` : undefined;
}

function builtInDate(text: string): DateCandidates | undefined {
  const cached = dateCache.get(text);
  const groups = cached
    ? undefined
    : BUILT_IN_DATES.find((pattern) => pattern.test(text))?.exec(text)?.groups;
  if (!groups) return cached;
  const candidates = {
    day: dateOf(groups, "day"),
    month: dateOf(groups, "month"),
    orderKind: orderKindOf(groups),
  };
  if (dateCache.size >= MAX_CACHED_DATES) dateCache.clear();
  // A copy, since a slice would keep the whole text around it in memory.
  dateCache.set(Buffer.from(text).toString(), candidates);
  return candidates;
}

function offsetMinutes(zone: string): number {
  const [, sign, hours = 0, minutes = 0] = /([-+])(\d\d??):?(\d\d)?$/.exec(zone) ?? [];
  const offset =
    Number(hours) <= 18 && Number(minutes) < 60 ? Number(hours) * 60 + Number(minutes) : Number.NaN;
  return sign === "-" ? -offset : offset;
}

function dateTimeOf(date: string | undefined, parts: TimeParts): ParsedDateTime | undefined {
  const [hour, minute = "00", second = "00", fraction = "", meridiem, zone] = parts;
  if (!date) return undefined;
  if (hour === undefined) return { date, time: undefined, isUtc: false, hasNanoseconds: false };
  const offset = zone ? offsetMinutes(zone) : 0;
  if (Number(hour) > (meridiem ? 12 : 23) || minute > "59" || second > "59" || Number.isNaN(offset))
    return undefined;
  const hours = meridiem
    ? (Number(hour) % 12) + (meridiem === "p" || meridiem === "P" ? 12 : 0)
    : Number(hour);
  const localTime = `${pad(hours)}:${minute}:${second}`;
  const inUtc = offset && new Date(Date.parse(`${date}T${localTime}Z`) - offset * 60_000).toISOString();
  if (inUtc && !/^(?!0000)\d/.test(inUtc)) return undefined;
  return {
    date: inUtc ? inUtc.slice(0, 10) : date,
    time: (inUtc ? inUtc.slice(11, 19) : localTime) + (fraction && `.${fraction.slice(0, 6)}`),
    isUtc: zone !== undefined,
    hasNanoseconds: fraction.length > 6 && Number(fraction.slice(6)) > 0,
  };
}

function byPattern(text: string, patterns: readonly RegExp[]): ParsedDateTime | undefined {
  for (const pattern of patterns) {
    const groups = pattern.exec(text)?.groups;
    if (!groups) continue;
    const { hour, minute, second, fraction, meridiem, zone } = groups;
    const dateTime = dateTimeOf(dateOf(groups, "day"), [hour, minute, second, fraction, meridiem, zone]);
    if (dateTime) return dateTime;
  }
  return undefined;
}

/** Without an order, an ambiguous date is read month-first, and `orderKind` is AMBIGUOUS_ORDER. */
function byBuiltInFormat(
  text: string,
  order: DateOrder | undefined,
): { dateTime: ParsedDateTime; orderKind: kind.Kinds } | undefined {
  if (text.length > MAX_DATE_LENGTH) return undefined;
  const time = TIME_OF_DAY.exec(text);
  const candidates = builtInDate(time ? text.slice(0, time.index) : text);
  if (!candidates) return undefined;
  const dateTime = dateTimeOf(
    candidates[order ?? (candidates.orderKind === kind.DAY_FIRST ? "day" : "month")],
    time?.slice(1) ?? [],
  );
  return (
    dateTime && {
      dateTime,
      orderKind: order ? candidates.orderKind & kind.NO_ORDER_NEEDED : candidates.orderKind,
    }
  );
}

export function readDateTime(text: string, { patterns, order }: DateFormat): ParsedDateTime | undefined {
  const declared = byPattern(text, patterns);
  if (declared) return declared;
  const builtIn = byBuiltInFormat(text, order);
  return builtIn?.orderKind === kind.AMBIGUOUS_ORDER ? undefined : builtIn?.dateTime;
}

function kindOf({ time, hasNanoseconds }: ParsedDateTime): kind.Kinds {
  return (time ? kind.TIMESTAMP : kind.DATE) | (hasNanoseconds ? kind.NANOSECONDS : 0);
}

/**
 * Undefined if it is not a date. If the format has no order, the kinds include what
 * the value shows about it.
 */
export function dateTimeKind(text: string, { patterns, order }: DateFormat): kind.Kinds | undefined {
  const declared = byPattern(text, patterns);
  if (declared) return kindOf(declared) | kind.NEEDS_NORMALIZING;
  const builtIn = byBuiltInFormat(text, order);
  if (builtIn)
    return (
      kindOf(builtIn.dateTime) |
      builtIn.orderKind |
      (CANONICAL_DATE_TIME.test(text) ? 0 : kind.NEEDS_NORMALIZING)
    );
  return SHORT_YEAR_DATE.test(text) ? kind.STRING | kind.SHORT_YEAR : undefined;
}
