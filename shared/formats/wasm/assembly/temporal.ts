import { DAY_FIRST } from "../../values/kinds";
import { DECODED, HEAP, NUMBER_SHAPES, UTC_MARK } from "../memory-map";
import { byteAt, nonDigitsFrom } from "./bitmaps";
import { dateOf, endsWithZ, MICROS_IN_SECOND, NOT_A_DATE, readDateTime } from "./dates";
import { digitsBefore } from "./digits";
import { kindsOfShape } from "./shapes";
import { isDecoded, storeText, storeValue } from "./store";

const SPACE = 0x20;
const PLUS = 0x2b;
const MINUS: u32 = 0x2d;
const SLASH: u32 = 0x2f;
const COLON = 0x3a;
/** Two letters, with the first in the low byte. */
const AM = 0x4d41;
const PM = 0x4d50;

/** An ISO value's shape is its length. Any other's is one of these, plus its sort. */
const OFFSET_SHAPE = NUMBER_SHAPES + 32;
const LOCAL_SHAPES = NUMBER_SHAPES + 40;

/** An offset could move a time before the year 1 or after 9999 only if it lies outside the years 2 to 9998. */
const SAFE_FROM: i64 = -62_104_060_800 * MICROS_IN_SECOND;
const SAFE_UNTIL: i64 = 253_370_764_800 * MICROS_IN_SECOND;

function digitCount(at: u32): u32 {
  return <u32>ctz(nonDigitsFrom(at));
}

function numberAt(at: u32, count: u32): u32 {
  return <u32>digitsBefore(at + count, count);
}

function storeMicros(column: u32, from: u32, to: u32, shape: u32, mark: u32, micros: i64): u32 {
  const kinds = inline.always(kindsOfShape(shape, from, to));
  if (inline.always(isDecoded(column, kinds, mark))) inline.always(storeValue<i64>(column, micros));
  else storeText(column, kinds, from, to - from);
  return kinds;
}

/** An ISO time that ends in +02 or +02:00. */
function readWithOffset(column: u32, from: u32, to: u32): u32 {
  const hasMinutes = byteAt(to - 3) === COLON;
  const signAt = to - (hasMinutes ? 6 : 3);
  const sign = byteAt(signAt);
  if (signAt < from + 16 || (sign !== PLUS && sign !== MINUS) || endsWithZ(from + HEAP, signAt - from))
    return 0;
  if (digitCount(signAt + 1) !== 2 || digitCount(to - 2) !== 2) return 0;
  const hours = numberAt(signAt + 1, 2);
  const minutes = hasMinutes ? numberAt(to - 2, 2) : 0;
  const local = readDateTime(from + HEAP, signAt - from);
  if (hours > 18 || minutes > 59 || local < SAFE_FROM || local >= SAFE_UNTIL) return 0;
  const offset = <i64>(hours * 3600 + minutes * 60) * MICROS_IN_SECOND;
  return storeMicros(
    column,
    from,
    to,
    OFFSET_SHAPE,
    UTC_MARK,
    sign === PLUS ? local - offset : local + offset,
  );
}

export function readIsoDate(column: u32, from: u32, to: u32): u32 {
  const length = to - from;
  const micros = readDateTime(from + HEAP, length);
  if (micros === NOT_A_DATE) return readWithOffset(column, from, to);
  const mark = endsWithZ(from + HEAP, length) ? UTC_MARK : 0;
  return inline.always(storeMicros(column, from, to, NUMBER_SHAPES + length, mark, micros));
}

/** The number in a colon and two digits, if it is below 60. Otherwise -1. */
function sixtiethsAt(at: u32): i32 {
  const value = byteAt(at) === COLON && digitCount(at + 1) === 2 ? numberAt(at + 1, 2) : 60;
  return value < 60 ? <i32>value : -1;
}

/** Reads 9:05 or 09:05:30, perhaps with AM or PM, as seconds. Otherwise -1. */
function readClock(from: u32, to: u32): i32 {
  const hourDigits = digitCount(from);
  if (hourDigits - 1 > 1) return -1;
  let hour = <i32>numberAt(from, hourDigits);
  let at = from + hourDigits + 3;
  const minute = sixtiethsAt(at - 3);
  let second = 0;
  if (at < to && byteAt(at) === COLON) {
    second = sixtiethsAt(at);
    at += 3;
  }
  if (at + 3 === to && byteAt(at) === SPACE && hour <= 12) {
    const half = <i32>load<u16>(at + 1, HEAP);
    if (half !== AM && half !== PM) return -1;
    hour = (hour % 12) + (half === PM ? 12 : 0);
  } else if (at !== to) return -1;
  return hour > 23 || minute < 0 || second < 0 ? -1 : hour * 3600 + minute * 60 + second;
}

/** Such as 31.01.2024 or 1/31/2024 9:05. The shape is what it shows of the order, and whether it has a time. */
export function readLocalDate(column: u32, from: u32, to: u32): u32 {
  const firstDigits = digitCount(from);
  const separator = byteAt(from + firstDigits);
  if (firstDigits - 1 > 1 || separator - MINUS > SLASH - MINUS) return 0;
  const nextAt = from + firstDigits + 1;
  const nextDigits = digitCount(nextAt);
  const yearAt = nextAt + nextDigits + 1;
  const end = yearAt + 4;
  if (nextDigits - 1 > 1 || end > to || byteAt(yearAt - 1) !== separator || digitCount(yearAt) !== 4)
    return 0;
  const seconds = end === to ? 0 : byteAt(end) === SPACE ? readClock(end + 1, to) : -1;
  const first = numberAt(from, firstDigits);
  const next = numberAt(nextAt, nextDigits);
  // A column decodes an ambiguous date only if it has an order, and then only the dates in that order.
  const isDayFirst = first > 12 || (next <= 12 && (load<u32>(column, DECODED) & DAY_FIRST) !== 0);
  const date = dateOf(numberAt(yearAt, 4), isDayFirst ? next : first, isDayFirst ? first : next);
  if (seconds < 0 || date === NOT_A_DATE) return 0;
  const sort = u32(first > 12) | (u32(next > 12) << 1) | (u32(first === next) << 2) | (u32(end < to) << 3);
  return storeMicros(column, from, to, LOCAL_SHAPES + sort, 0, date + <i64>seconds * MICROS_IN_SECOND);
}
