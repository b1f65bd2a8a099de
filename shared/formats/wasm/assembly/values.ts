import { UNKNOWN } from "../../values/kinds";
import { ABSENT, COMMA_MARK, DOUBLE, HEAP, POINT_MARK, STORAGE, WORD_CHAINS } from "../memory-map";
import { byteAt, maskedText, nonDigitsFrom, ZERO } from "./bitmaps";
import { digitsBefore, powerOfTen } from "./digits";
import { MAX_SCALE, nearestDouble } from "./long-fractions";
import { kindsOfShape } from "./shapes";
import { rememberNumber } from "./short-numbers";
import { isDecoded, setState, storeText, storeValue } from "./store";
import { readIsoDate, readLocalDate } from "./temporal";

const MINUS = 0x2d;
const POINT = 0x2e;
const COMMA: u32 = 0x2c;
const NINE: u32 = 0x39;
/** A double holds so many digits exactly, and so the power of ten too. Their quotient is rounded correctly. */
const EXACT_DIGITS: u32 = 15;
/** So many always fit a signed 64-bit number. */
const MAX_DIGITS: u32 = 18;
const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

/** A word in memory, as `writeWords` lays it out. */
const WORD_NEXT = 0;
const WORD_LENGTH = 4;
const WORD_KINDS = 8;
const WORD_KINDS_IF_QUOTED = 12;
const WORD_IS_TRUE = 16;
const WORD_BYTES = 20;

/** The chain of the words that may have this text, or its pattern of digits. */
function chainOf(from: u32, length: u32): usize {
  return load<u32>((<u32>load<u8>(maskedText + from) | ((length & 7) << 8)) << 2, WORD_CHAINS);
}

/** Whether a word, such as a null marker of -999, may have the same pattern as this number. */
function hasWordLikeIt(from: u32, to: u32): bool {
  for (let word = chainOf(from, to - from); word; word = load<u32>(word, WORD_NEXT))
    if (<u32>load<u8>(word + to - from - 1, WORD_BYTES) - ZERO < 10) return true;
  return false;
}

function signed(value: f64, sign: u32): u64 {
  return reinterpret<u64>(value) | ((<u64>sign) << 63);
}

/** `sign` is 1 after a minus. The shape is the number of digits, the sign, and whether a double holds it. */
function readWhole(column: u32, from: u32, to: u32, sign: u32, digits: u32): u32 {
  if (digits - 1 > 18) return 0;
  const whole = <i64>inline.always(digitsBefore(to, digits));
  if (whole < 0) return 0;
  const shape = digits | (sign << 5) | (u32(<u64>whole > MAX_SAFE_INTEGER) << 6);
  const kinds = inline.always(kindsOfShape(shape, from, to));
  if (to - from <= 8 && !hasWordLikeIt(from, to)) rememberNumber(column, from, to, sign, 0, kinds, 0);
  if (!inline.always(isDecoded(column, kinds, 0))) storeText(column, kinds, from, to - from);
  else if (load<u32>(column, STORAGE) === DOUBLE)
    inline.always(storeValue<u64>(column, signed(<f64>whole, sign)));
  else inline.always(storeValue<i64>(column, sign ? -whole : whole));
  return kinds;
}

/** A fraction of more than 15 digits, as programs print doubles, or NaN. A last digit of 0 could change its kinds. */
function longFraction(markAt: u32, to: u32, digits: u32): f64 {
  const scale = to - markAt - 1;
  if (scale > MAX_SCALE || digits === 0 || byteAt(to - 1) === ZERO) return NaN;
  if (digits + scale <= MAX_DIGITS)
    return nearestDouble(digitsBefore(markAt, digits) * powerOfTen(scale) + digitsBefore(to, scale), scale);
  const zeros = max<u32>(scale, MAX_DIGITS) - MAX_DIGITS;
  if (byteAt(markAt - digits) !== ZERO || digitsBefore(markAt + 1 + zeros, zeros) !== 0) return NaN;
  return nearestDouble(digitsBefore(to, scale - zeros), scale);
}

/** The shape is the digits on each side of the mark, which mark it is, the sign, and where there are zeros. */
function readFraction(column: u32, from: u32, to: u32, sign: u32, digits: u32, scale: u32): u32 {
  const markAt = from + sign + digits;
  const mark = byteAt(markAt);
  if (scale === 0 || (mark !== POINT && mark !== COMMA)) return 0;
  let value: f64;
  let isWhole = false;
  if (digits + scale > EXACT_DIGITS) {
    value = longFraction(markAt, to, digits);
    if (F64.isNaN(value)) return 0;
  } else {
    const power = powerOfTen(scale);
    const fraction = <i64>inline.always(digitsBefore(to, scale));
    value = <f64>(<i64>inline.always(digitsBefore(markAt, digits)) * power + fraction) / <f64>power;
    isWhole = fraction === 0;
  }
  const zeros =
    u32(byteAt(from + sign) === ZERO) | (u32(isWhole) << 1) | (u32(byteAt(markAt + 1) === ZERO) << 2);
  const shape = digits | (sign << 5) | (u32(mark === COMMA) << 6) | (zeros << 7) | (scale << 10);
  const kinds = inline.always(kindsOfShape(shape, from, to));
  const markFlag = mark === COMMA ? COMMA_MARK : POINT_MARK;
  if (to - from <= 8 && !hasWordLikeIt(from, to))
    rememberNumber(column, from, to, sign, scale, kinds, markFlag);
  if (!inline.always(isDecoded(column, kinds, markFlag))) storeText(column, kinds, from, to - from);
  else if (load<u32>(column, STORAGE) === DOUBLE) inline.always(storeValue<u64>(column, signed(value, sign)));
  else inline.always(storeValue<i64>(column, <i64>(sign ? -value : value)));
  return kinds;
}

/** Like the other readers here, it stores the value and returns its kinds, or returns 0. */
function readNumber(column: u32, from: u32, to: u32): u32 {
  const sign = u32(byteAt(from) === MINUS);
  const start = from + sign;
  const nonDigits = inline.always(nonDigitsFrom(start));
  const digits = <u32>ctz(nonDigits);
  if (u32(digits > 1) & u32(byteAt(start) === ZERO)) return 0;
  if (start + digits === to) return inline.always(readWhole(column, from, to, sign, digits));
  const scale = <u32>ctz(nonDigits >> (digits + 1));
  if (start + digits + 1 + scale !== to) return 0;
  return inline.always(readFraction(column, from, to, sign, digits, scale));
}

function readWord(column: u32, from: u32, length: u32, isQuoted: bool, chain: usize): u32 {
  for (let word = chain; word; word = load<u32>(word, WORD_NEXT)) {
    if (load<u32>(word, WORD_LENGTH) !== length) continue;
    if (memory.compare(word + WORD_BYTES, from + HEAP, length)) continue;
    const kinds = isQuoted ? load<u32>(word, WORD_KINDS_IF_QUOTED) : load<u32>(word, WORD_KINDS);
    if (isDecoded(column, kinds, 0)) storeValue<i64>(column, load<u32>(word, WORD_IS_TRUE));
    else storeText(column, kinds, from, length);
    return kinds;
  }
  return 0;
}

/** Stores the text between `from` and `to` in its column, and returns its kinds. */
export function readValue(column: u32, from: u32, to: u32, isQuoted: bool): u32 {
  const length = to - from;
  if (length === 0) {
    inline.always(setState(column, ABSENT));
    return 0;
  }
  // Words come first, since a number or a date may stand for null.
  const chain = inline.always(chainOf(from, length));
  let kinds: u32 = chain ? readWord(column, from, length, isQuoted, chain) : 0;
  if (kinds) return kinds;
  if (byteAt(from) - COMMA <= NINE - COMMA) {
    kinds =
      length >= 10 && byteAt(from + 4) === MINUS
        ? readIsoDate(column, from, to)
        : readNumber(column, from, to);
    if (!kinds && length >= 8) kinds = readLocalDate(column, from, to);
    if (kinds) return kinds;
  }
  inline.always(storeText(column, UNKNOWN, from, length));
  return UNKNOWN;
}
