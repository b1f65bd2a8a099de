/** Each is a thousandth of the one before, as in Arrow. Apart from options.ts, which is slow to load. */
export const DURATION_UNITS = ["s", "ms", "us", "ns"] as const;
