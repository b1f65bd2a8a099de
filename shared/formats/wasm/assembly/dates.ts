import { ZERO } from "./bitmaps";

export const NOT_A_DATE: i64 = i64.MIN_VALUE;

const MONTH_LENGTHS = memory.data<u8>([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]);
/** From the first of March, so that a leap day is the last of its year. */
const DAYS_BEFORE_MONTH = memory.data<u16>([0, 306, 337, 0, 31, 61, 92, 122, 153, 184, 214, 245, 275]);
const DAYS_BEFORE_1970 = 719_468;
export const MICROS_IN_SECOND: i64 = 1_000_000;
export const MICROS_IN_DAY: i64 = 86_400 * MICROS_IN_SECOND;

/**
 * Eight characters are read as one number, with the first in its lowest byte. XOR with a pattern leaves each
 * digit's value and a zero for each separator. Adding the limits then carries any other byte past 0x7f.
 */
const DATE_PATTERN: u64 = 0x2d_3030_2d_30303030;
const DATE_LIMITS: u64 = 0x7f_7676_7f_76767676;
const TIME_PATTERN: u64 = 0x3030_3a_3030_3a_3030;
const TIME_LIMITS: u64 = 0x7676_7f_7676_7f_7676;

function fits(digits: u64, limits: u64): bool {
  return !((digits | (digits + limits)) & 0x8080808080808080);
}

/** Each byte becomes the number of two digits that starts there. */
function pairsOf(digits: u64): u64 {
  return digits * 10 + (digits >> 8);
}

function digitAt(address: usize): u32 {
  return <u32>load<u8>(address) - ZERO;
}

function readDate(address: usize): i64 {
  const digits = load<u64>(address) ^ DATE_PATTERN;
  const tens = digitAt(address + 8);
  const ones = digitAt(address + 9);
  if (!inline.always(fits(digits, DATE_LIMITS)) || tens > 9 || ones > 9) return NOT_A_DATE;
  const pairs = pairsOf(digits);
  const year = (<u32>pairs & 0xff) * 100 + (<u32>(pairs >> 16) & 0xff);
  return inline.always(dateOf(year, <u32>(pairs >> 40) & 0xff, tens * 10 + ones));
}

/** In microseconds since 1970. */
export function dateOf(year: u32, month: u32, day: u32): i64 {
  if (year === 0 || month > 12) return NOT_A_DATE;
  if (day - 1 >= <u32>load<u8>(MONTH_LENGTHS + month)) {
    const isLeapYear = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
    if (!isLeapYear || month !== 2 || day !== 29) return NOT_A_DATE;
  }
  const years = year - u32(month < 3);
  const leapDays = years / 4 - years / 100 + years / 400;
  const days = 365 * years + leapDays + <u32>load<u16>(DAYS_BEFORE_MONTH + 2 * month) + day - 1;
  return (<i64>days - DAYS_BEFORE_1970) * MICROS_IN_DAY;
}

/** Up to nine digits, of which those below the microsecond are zeros. Otherwise -1. */
function readFraction(address: usize, length: u32): i32 {
  if (length - 1 > 8) return -1;
  let micros: u32 = 0;
  for (let index: u32 = 0; index < max<u32>(length, 6); index++) {
    const digit = index < length ? digitAt(address + index) : 0;
    if (digit > (index < 6 ? 9 : 0)) return -1;
    if (index < 6) micros = micros * 10 + digit;
  }
  return micros;
}

/** Reads 13:05, or 13:05:00 with perhaps a fraction and a Z, as microseconds. Otherwise -1. */
function readTime(address: usize, length: u32): i64 {
  let digits = load<u64>(address) ^ TIME_PATTERN;
  if (length === 5) digits &= 0xff_ffff_ffff;
  else if (length < 8) return -1;
  if (!inline.always(fits(digits, TIME_LIMITS))) return -1;
  const pairs = pairsOf(digits);
  const hour = <u32>pairs & 0xff;
  const minute = <u32>(pairs >> 24) & 0xff;
  const second = <u32>(pairs >> 48) & 0xff;
  if (hour > 23 || minute > 59 || second > 59) return -1;
  const micros = <i64>(hour * 3600 + minute * 60 + second) * MICROS_IN_SECOND;
  const end = length - u32(endsWithZ(address, length));
  if (end <= 8) return micros;
  const fraction = load<u8>(address + 8) === 0x2e ? readFraction(address + 9, end - 9) : -1;
  return fraction < 0 ? -1 : micros + fraction;
}

export function endsWithZ(address: usize, length: u32): bool {
  return load<u8>(address + length - 1) === 0x5a;
}

/** Reads a valid ISO date, with or without a time, as microseconds since 1970. It has at most 30 characters. */
export function readDateTime(address: usize, length: u32): i64 {
  if (length < 10) return NOT_A_DATE;
  const date = readDate(address);
  if (length === 10 || date === NOT_A_DATE) return date;
  const separator = load<u8>(address + 10);
  const time = separator === 0x20 || separator === 0x54 ? readTime(address + 11, length - 11) : -1;
  return time < 0 ? NOT_A_DATE : date + time;
}
