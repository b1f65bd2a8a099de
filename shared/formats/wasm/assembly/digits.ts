import { HEAP } from "../memory-map";

/** Each keeps the values of the last 0 to 8 of eight digits. */
const LAST_DIGITS = memory.data<u64>([
  0, 0x0f00000000000000, 0x0f0f000000000000, 0x0f0f0f0000000000, 0x0f0f0f0f00000000, 0x0f0f0f0f0f000000,
  0x0f0f0f0f0f0f0000, 0x0f0f0f0f0f0f0f00, 0x0f0f0f0f0f0f0f0f,
]);

const POWERS_OF_TEN = memory.data<i64>([
  1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000, 1_000_000_000, 10_000_000_000,
  100_000_000_000, 1_000_000_000_000, 10_000_000_000_000, 100_000_000_000_000, 1_000_000_000_000_000,
  10_000_000_000_000_000, 100_000_000_000_000_000,
]);

export function powerOfTen(exponent: u32): i64 {
  return load<i64>(exponent << 3, POWERS_OF_TEN);
}

export function lastDigitsMask(count: u32): u64 {
  return load<u64>(count << 3, LAST_DIGITS);
}

/** The eight characters before `end` as one number, with the first in its lowest byte. */
export function eightBefore(end: u32): u64 {
  return load<u64>(end, HEAP - 8);
}

/** Three multiplications join eight digits in twos, fours and eights. */
export function joinDigits(digits: u64): u64 {
  const twos = ((digits * (1 + (10 << 8))) >> 8) & 0x00ff00ff00ff00ff;
  const fours = ((twos * (1 + (100 << 16))) >> 16) & 0x0000ffff0000ffff;
  return (fours * (1 + (10_000 << 32))) >> 32;
}

function upToEight(end: u32, count: u32): u64 {
  return inline.always(joinDigits(eightBefore(end) & lastDigitsMask(count)));
}

/** The number in up to 19 digits before `end`. */
export function digitsBefore(end: u32, count: u32): u64 {
  if (count <= 8) return inline.always(upToEight(end, count));
  const high = count > 16 ? inline.always(upToEight(end - 16, count - 16)) * 100_000_000 : 0;
  const middle = inline.always(upToEight(end - 8, min<u32>(count - 8, 8)));
  return (high + middle) * 100_000_000 + inline.always(upToEight(end, 8));
}
