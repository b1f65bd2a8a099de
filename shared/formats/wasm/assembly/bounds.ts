import { DOUBLE, MAX_VALUE, MIN_VALUE, TEXT } from "../memory-map";
import { addressOf, commonLength, lengthOf } from "./bytes";

function isLess(a: u64, b: u64): bool {
  const shorter = min<u32>(lengthOf(a), lengthOf(b));
  const same = inline.always(commonLength(addressOf(a), addressOf(b), shorter));
  if (same === shorter) return lengthOf(a) < lengthOf(b);
  return load<u8>(addressOf(a) + same) < load<u8>(addressOf(b) + same);
}

function findTextBounds(values: usize, end: usize): void {
  let low = load<u64>(values);
  let high = low;
  for (let at = values; at < end; at += 8) {
    const text = load<u64>(at);
    if (isLess(text, low)) low = text;
    else if (isLess(high, text)) high = text;
  }
  store<u64>(MIN_VALUE, low);
  store<u64>(MAX_VALUE, high);
}

function findNumberBounds<Value>(values: usize, end: usize): void {
  let low = load<Value>(values);
  let high = low;
  for (let at = values; at < end; at += 8) {
    low = min<Value>(low, load<Value>(at));
    high = max<Value>(high, load<Value>(at));
  }
  store<Value>(MIN_VALUE, low);
  store<Value>(MAX_VALUE, high);
}

/** Sets MIN_VALUE and MAX_VALUE. Texts are ordered by their bytes. If any double is NaN, both are. */
export function findBounds(values: usize, count: u32, storage: u32): void {
  const end = values + (count << 3);
  if (storage === TEXT) findTextBounds(values, end);
  else if (storage === DOUBLE) findNumberBounds<f64>(values, end);
  else findNumberBounds<i64>(values, end);
}
