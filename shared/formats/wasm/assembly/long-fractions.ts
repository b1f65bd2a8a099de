/** A double holds the powers of ten up to this one exactly. */
export const MAX_SCALE: u32 = 22;

const POWERS_OF_TEN = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
  1e20, 1e21, 1e22,
]);
/** Far more than the relative error of the remainders below. */
const MARGIN = 1.000_001;

/** The first 26 bits of a double, so that products of such halves are exact. */
function highHalf(value: f64): f64 {
  const scaled = value * 134_217_729;
  return scaled - (scaled - value);
}

/** What rounding took from `a * b`, by Dekker's method. */
function productError(a: f64, b: f64): f64 {
  const aHigh = highHalf(a);
  const bHigh = highHalf(b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - a * b + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

/**
 * The double nearest to `digits / 10 ** scale`, for up to 18 digits. It is NaN if that double would not print as
 * the same digits again, or if either question is too close to call.
 */
export function nearestDouble(digits: i64, scale: u32): f64 {
  const power = load<f64>(scale << 3, POWERS_OF_TEN);
  const rounded = <f64>digits;
  const estimate = rounded / power;
  // Both remainders count in units of the last digit.
  const remainder = rounded - estimate * power + <f64>(digits - <i64>rounded) - productError(estimate, power);
  const nearest = estimate + remainder / power;
  const rest = (remainder - (nearest - estimate) * power) * MARGIN;
  return abs<f64>(rest) < 0.5 && nearest + rest / power === nearest ? nearest : NaN;
}
