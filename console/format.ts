const NONE = "–";
const WHOLE = new Intl.NumberFormat("en-US");
const ROUNDED = new Intl.NumberFormat("en-US", {
  maximumSignificantDigits: 4,
  maximumFractionDigits: 0,
  roundingPriority: "morePrecision",
});
const BYTES = new Intl.NumberFormat("en-US", { notation: "compact", maximumFractionDigits: 1 });
const UNITS: Record<string, string> = { "": "B", K: "kB", M: "MB", B: "GB", T: "TB" };
/** Rounded down, so that one failure in a million is not 100%. */
const PERCENT = new Intl.NumberFormat("en-US", {
  style: "percent",
  maximumFractionDigits: 2,
  roundingMode: "floor",
});

export function count(value: number | undefined): string {
  return value === undefined ? NONE : WHOLE.format(value);
}

export function counted(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** For statistics. A table's own values are never rounded. */
export function rounded(value: number | string | null): string {
  return typeof value === "number" ? ROUNDED.format(value) : (value ?? NONE);
}

export function bytes(value: number | undefined): string {
  return value === undefined
    ? NONE
    : BYTES.format(value).replace(/[KMBT]?$/, (suffix) => ` ${UNITS[suffix]}`);
}

export function percent(share: number | null): string {
  if (share === null) return NONE;
  return share > 0 && share < 0.0001 ? "<0.01%" : PERCENT.format(share);
}

export function duration(milliseconds: number | undefined): string {
  if (milliseconds === undefined) return NONE;
  return milliseconds < 1000 ? `${Math.round(milliseconds)} ms` : `${(milliseconds / 1000).toFixed(1)} s`;
}

/** In UTC, like the tables' own timestamps. */
export function dateTime(time: number | string | undefined): string {
  return time === undefined ? NONE : `${new Date(time).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}
