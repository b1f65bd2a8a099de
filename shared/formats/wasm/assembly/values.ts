import { UNKNOWN } from "../../values/kinds";
import {
  ABSENT,
  COMMA_MARK,
  DOUBLE,
  HEAP,
  NUMBER_SHAPES,
  POINT_MARK,
  SHAPE_KINDS,
  STORAGE,
  UTC_MARK,
  WORD_CHAINS,
} from "../memory-map";
import { byteAt, maskedText, nonDigitsFrom, ZERO } from "./bitmaps";
import { endsWithZ, NOT_A_DATE, readDateTime } from "./dates";
import { digitsBefore, powerOfTen } from "./digits";
import { rememberNumber } from "./short-numbers";
import { isDecoded, setState, storeText, storeValue } from "./store";

/** The rules for kinds are in TypeScript alone. They are asked once for each shape of value. */
declare function classify(from: u32, to: u32): u32;

const MINUS = 0x2d;
const POINT = 0x2e;
const COMMA: u32 = 0x2c;
const NINE: u32 = 0x39;
/** A double holds so many digits exactly, and so the power of ten too. Their quotient is rounded correctly. */
const EXACT_DIGITS: u32 = 15;
const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

/** A word in memory, as `writeWords` lays it out. */
const WORD_NEXT = 0;
const WORD_LENGTH = 4;
const WORD_KINDS = 8;
const WORD_KINDS_IF_QUOTED = 12;
const WORD_IS_TRUE = 16;
const WORD_BYTES = 20;

function kindsOfShape(shape: u32, from: u32, to: u32): u32 {
  let kinds = load<u32>(shape << 2, SHAPE_KINDS);
  if (!kinds) {
    kinds = classify(from, to);
    store<u32>(shape << 2, kinds, SHAPE_KINDS);
  }
  return kinds;
}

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
  if (to - from <= 8 && !hasWordLikeIt(from, to)) rememberNumber(from, to, sign, 0, kinds, 0);
  if (!inline.always(isDecoded(column, kinds, 0))) storeText(column, kinds, from, to - from);
  else if (load<u32>(column, STORAGE) === DOUBLE)
    inline.always(storeValue<u64>(column, signed(<f64>whole, sign)));
  else inline.always(storeValue<i64>(column, sign ? -whole : whole));
  return kinds;
}

/** The shape is the digits on each side of the mark, which mark it is, the sign, and where there are zeros. */
function readFraction(column: u32, from: u32, to: u32, sign: u32, digits: u32, scale: u32): u32 {
  const markAt = from + sign + digits;
  const mark = byteAt(markAt);
  if (scale === 0 || digits + scale > EXACT_DIGITS || (mark !== POINT && mark !== COMMA)) return 0;
  const whole = <i64>inline.always(digitsBefore(markAt, digits));
  const fraction = <i64>inline.always(digitsBefore(to, scale));
  const zeros = u32(whole === 0) | (u32(fraction === 0) << 1) | (u32(byteAt(markAt + 1) === ZERO) << 2);
  const shape = digits | (sign << 5) | (u32(mark === COMMA) << 6) | (zeros << 7) | (scale << 10);
  const kinds = inline.always(kindsOfShape(shape, from, to));
  const markFlag = mark === COMMA ? COMMA_MARK : POINT_MARK;
  if (to - from <= 8 && !hasWordLikeIt(from, to)) rememberNumber(from, to, sign, scale, kinds, markFlag);
  if (!inline.always(isDecoded(column, kinds, markFlag))) storeText(column, kinds, from, to - from);
  else if (load<u32>(column, STORAGE) === DOUBLE) {
    const power = powerOfTen(scale);
    inline.always(storeValue<u64>(column, signed(<f64>(whole * power + fraction) / <f64>power, sign)));
  } else inline.always(storeValue<i64>(column, sign ? -whole : whole));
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

function readTemporal(column: u32, from: u32, to: u32): u32 {
  const length = to - from;
  const micros = readDateTime(from + HEAP, length);
  if (micros === NOT_A_DATE) return 0;
  const kinds = inline.always(kindsOfShape(NUMBER_SHAPES + length, from, to));
  if (inline.always(isDecoded(column, kinds, endsWithZ(from + HEAP, length) ? UTC_MARK : 0)))
    inline.always(storeValue<i64>(column, micros));
  else storeText(column, kinds, from, length);
  return kinds;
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
        ? readTemporal(column, from, to)
        : readNumber(column, from, to);
    if (kinds) return kinds;
  }
  inline.always(storeText(column, UNKNOWN, from, length));
  return UNKNOWN;
}
