import {
  ACCEPTED,
  DECODED,
  DOUBLE,
  MARKS,
  SEEN,
  SHORT_NUMBER_BITS,
  SHORT_NUMBERS,
  STORAGE,
} from "../memory-map";
import { maskedText } from "./bitmaps";
import { scrambled } from "./bytes";
import { eightBefore, joinDigits, lastDigitsMask, powerOfTen } from "./digits";
import { storeValue } from "./store";

// Most fields are numbers of up to 8 characters, in a few patterns such as 11.01 for 42.05 and 37.09. A hash
// table of the patterns met so far says how to decode each, in a third of the time that parsing it takes.

/** The members of an entry, which has 64 bytes. */
const PATTERN = SHORT_NUMBERS;
const WHOLE_MASK = SHORT_NUMBERS + 8;
const LAST_MASK = SHORT_NUMBERS + 16;
const DIVISOR = SHORT_NUMBERS + 24;
/** Its kinds, and above them its mark. */
const TRAITS = SHORT_NUMBERS + 32;
const SIGN = SHORT_NUMBERS + 40;

/** Each covers all but the last 0 to 8 of eight bytes with 0xff, which UTF-8 never has. */
const PADDING = memory.data<i64>([
  -1, 0xff_ffff_ffff_ffff, 0xffff_ffff_ffff, 0xff_ffff_ffff, 0xffff_ffff, 0xff_ffff, 0xffff, 0xff, 0,
]);

/** It is inverted, so that an unused entry stands for the empty text. */
function patternOf(to: u32, length: u32): u64 {
  return ~(load<u64>(maskedText + to - 8) | load<u64>(length << 3, PADDING));
}

function entryOf(pattern: u64): u32 {
  return (<u32>(scrambled(pattern) >> (64 - SHORT_NUMBER_BITS))) << 6;
}

/** For a number of up to 8 characters. `scale` digits follow the mark, if there is one. */
export function rememberNumber(
  column: u32,
  from: u32,
  to: u32,
  sign: u32,
  scale: u32,
  kinds: u32,
  mark: u32,
): void {
  const length = to - from;
  const pattern = patternOf(to, length);
  const entry = entryOf(pattern);
  const all = lastDigitsMask(length - sign);
  store<u64>(entry, pattern, PATTERN);
  store<u64>(entry, mark ? all & ~lastDigitsMask(scale + 1) : 0, WHOLE_MASK);
  store<u64>(entry, mark ? lastDigitsMask(scale) : all, LAST_MASK);
  store<f64>(entry, <f64>(sign ? -powerOfTen(scale) : powerOfTen(scale)), DIVISOR);
  store<u64>(entry, ((<u64>mark) << 32) | kinds, TRAITS);
  store<i32>(entry, sign ? -1 : 1, SIGN);
  const marks = load<u32>(column, STORAGE) === DOUBLE ? <u64>load<u32>(column, MARKS) : 0;
  store<u64>(column << 1, (marks << 32) | (load<u32>(column, DECODED) & load<u32>(column, SEEN)), ACCEPTED);
}

/** Stores a number of a known pattern that its column has seen and decodes, and returns its kinds. Otherwise 0. */
export function readKnownNumber(column: u32, from: u32, to: u32): u32 {
  const length = to - from;
  if (length - 1 > 7) return 0;
  const pattern = inline.always(patternOf(to, length));
  const entry = inline.always(entryOf(pattern));
  if (load<u64>(entry, PATTERN) !== pattern) return 0;
  const traits = load<u64>(entry, TRAITS);
  if (traits & ~load<u64>(column << 1, ACCEPTED)) return 0;
  const text = eightBefore(to);
  // The digits before the mark move into its place.
  const digits = ((text & load<u64>(entry, WHOLE_MASK)) << 8) | (text & load<u64>(entry, LAST_MASK));
  const number = <i32>inline.always(joinDigits(digits));
  if (load<u32>(column, STORAGE) === DOUBLE)
    inline.always(storeValue<f64>(column, <f64>number / load<f64>(entry, DIVISOR)));
  else inline.always(storeValue<i64>(column, <i64>number * load<i32>(entry, SIGN)));
  return <u32>traits;
}
