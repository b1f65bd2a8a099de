/** Date patterns compile to regular expressions, whose named groups `dates.ts` turns into a date and time. */
const YEAR = "(?<year>\\d{4})";
const SHORT_YEAR = "(?<shortYear>\\d\\d)";
const MONTH = "(?<month>\\d\\d?)";
const MONTH_NAME = "(?<monthName>[a-z]{3,9})\\.?";
const DAY = "(?<day>\\d\\d?)";
const WEEKDAY = "[a-z]{3,9}";
const HOUR = "(?<hour>\\d\\d?)";
const MINUTE = "(?<minute>\\d\\d)";
const SECOND = "(?<second>\\d\\d)";
const FRACTION = "(?<fraction>\\d{1,9})";
const MERIDIEM = "(?<meridiem>[ap])\\.?m\\.?";
const ZONE = "(?<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\\d\\d?(?::?\\d\\d)?)";

const TIME = `(?:T|,?\\s+)${HOUR}:${MINUTE}(?::${SECOND}(?:[.,]${FRACTION})?)?(?:\\s?${MERIDIEM})?(?:\\s?${ZONE})?`;
const LEADING_WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?";

function anchored(source: string): RegExp {
  return new RegExp(`^${source}$`, "i");
}

/**
 * The formats that are read without `date_format`. `first` and `next` are the day
 * and month, in either order.
 */
export const BUILT_IN_DATES: readonly RegExp[] = [
  `${YEAR}(?<separator>[-/.])${MONTH}\\k<separator>${DAY}`,
  `(?<first>\\d\\d?)(?<separator>[-/.])(?<next>\\d\\d?)\\k<separator>${YEAR}`,
  `${LEADING_WEEKDAY}${DAY}(?:st|nd|rd|th|\\.)?[- /]${MONTH_NAME},?[- /]${YEAR}`,
  `${LEADING_WEEKDAY}${MONTH_NAME}[- /]${DAY}(?:st|nd|rd|th)?,?[- /]${YEAR}`,
].map(anchored);

/**
 * A time at the end of a text. Its groups are read by position, which is several
 * times faster than by name.
 */
export const TIME_OF_DAY: RegExp = new RegExp(`${TIME.replace(/\?<\w+>/g, "")}$`, "i");

export const SHORT_YEAR_DATE: RegExp = anchored(
  `(?:\\d\\d?/\\d\\d?/|\\d\\d[-.]\\d\\d[-.]|\\d\\d?-[a-z]{3}-)\\d\\d(?:${TIME})?`,
);

/** Each token in its strftime form and its Spark forms, with the regular expression that it stands for. */
const PATTERN_TOKENS: readonly [token: RegExp, source: string][] = [
  [/^(%Y|yyyy|YYYY|uuuu)$/, YEAR],
  [/^(%y|yy|YY)$/, SHORT_YEAR],
  [/^(%-?m|MM?)$/, MONTH],
  [/^(%[bBh]|MMMM?)$/, MONTH_NAME],
  [/^(%-?[de]|dd?|DD?)$/, DAY],
  [/^(%[aA]|E+)$/, WEEKDAY],
  [/^(%-?[HI]|HH?|hh?)$/, HOUR],
  [/^(%M|mm)$/, MINUTE],
  [/^(%S|ss)$/, SECOND],
  [/^(%[fgn]|S+)$/, FRACTION],
  [/^(%p|a|A)$/, MERIDIEM],
  [/^(%[zZ]|X+|x+|Z+|z+)$/, ZONE],
];

function sourceOf(token: string, isStrftime: boolean): string | undefined {
  const isPart = isStrftime ? token.startsWith("%") : /^[a-z]/i.test(token) && token !== "T";
  if (isPart) return PATTERN_TOKENS.find(([tokenPattern]) => tokenPattern.test(token))?.[1];
  return token.replace(/^'(.*)'$/, "$1").replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
}

/** Undefined if the pattern has an unknown or repeated part, or lacks the year or the month. */
export function compilePattern(pattern: string): RegExp | undefined {
  const isStrftime = pattern.includes("%");
  const expanded = pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S");
  const tokens = expanded.match(isStrftime ? /%-?.|./g : /'[^']*'|([a-zA-Z])\1*|./g) ?? [];
  const parts = tokens.map((token) => sourceOf(token, isStrftime));
  const source = parts.join("");
  const groups = source.match(/\(\?<\w+>/g) ?? [];
  const isComplete = /<(year|shortYear)>/.test(source) && source.includes("<month");
  if (parts.includes(undefined) || !isComplete || new Set(groups).size < groups.length) return undefined;
  // A pattern without a time accepts one anyway, since a column of dates often has a time on some values.
  return anchored(
    /<(hour|minute|second|fraction|meridiem|zone)>/.test(source) ? source : `${source}(?:${TIME})?`,
  );
}

export type DateOrder = "day" | "month";

/** Which of day and month a pattern such as %d/%m/%Y puts first. */
export function orderOf({ source }: RegExp): DateOrder | undefined {
  const [day, month, year] = [/<day>/, /<month>/, /<(year|shortYear)>/].map((part) => source.search(part));
  if (day === undefined || month === undefined || day < 0 || month < 0 || (year ?? 0) < day) return undefined;
  return day < month ? "day" : "month";
}
