import { DICTIONARY, HASH_TABLE, MAX_DICTIONARY_SIZE } from "../memory-map";
import { addressOf, commonLength, lengthOf, scrambled, writeVarint } from "./bytes";

function hashOfText(text: u64): u64 {
  const end = addressOf(text) + lengthOf(text);
  let hash = <u64>lengthOf(text);
  let at = addressOf(text);
  for (; at + 8 <= end; at += 8) hash = rotl<u64>(scrambled(hash ^ load<u64>(at)), 32);
  return scrambled(hash ^ (load<u64>(at) & ((1 << (8 * <u64>(end - at))) - 1)));
}

function isSameText(a: u64, b: u64): bool {
  const length = lengthOf(a);
  return length === lengthOf(b) && inline.always(commonLength(addressOf(a), addressOf(b), length)) === length;
}

function areAllSame(values: usize, count: u32): bool {
  const first = load<u64>(values);
  for (let at = values; at < values + (count << 3); at += 8) if (load<u64>(at) !== first) return false;
  return true;
}

/** The type only selects the code that is compiled: signed for numbers, and unsigned for texts. */
function findDistinct<Value>(values: usize, count: u32, indexes: usize): u32 {
  const limit = min<u32>(MAX_DICTIONARY_SIZE, (count + 1) >> 1);
  // The table holds 16-bit positions in the dictionary, counted from 1. It is never more than half full.
  const bits = 33 - clz(limit);
  const mask: u32 = (2 << bits) - 1;
  memory.fill(HASH_TABLE, 0, 2 << bits);
  let size: u32 = 0;
  for (let row: u32 = 0; row < count; row++) {
    const value = load<u64>(values + (row << 3));
    const hash = isSigned<Value>() ? scrambled(value ^ (value >> 32)) : inline.always(hashOfText(value));
    let slot = (<u32>(hash >> (64 - bits))) << 1;
    let position = <u32>load<u16>(slot, HASH_TABLE);
    while (position) {
      const known = load<u64>(position << 3, DICTIONARY - 8);
      if (isSigned<Value>() ? known === value : inline.always(isSameText(known, value))) break;
      slot = (slot + 2) & mask;
      position = load<u16>(slot, HASH_TABLE);
    }
    if (!position) {
      if (size === limit) return 0;
      position = ++size;
      store<u64>(position << 3, value, DICTIONARY - 8);
      store<u16>(slot, position, HASH_TABLE);
    }
    store<u16>(indexes + (row << 1), position - 1);
  }
  return size;
}

/**
 * Puts the distinct values in DICTIONARY and returns their number, or 0 if there are too many to gain by it.
 * If there are several, `indexes` gets each value's 16-bit index.
 */
export function buildDictionary(values: usize, count: u32, isText: bool, indexes: usize): u32 {
  store<u64>(DICTIONARY, load<u64>(values));
  if (areAllSame(values, count)) return 1;
  return isText ? findDistinct<u64>(values, count, indexes) : findDistinct<i64>(values, count, indexes);
}

/** Four 16-bit indexes, with `width` bits for each. */
function packFour(indexes: u64, width: u64): u64 {
  const pairs = (indexes & 0xffff_0000_ffff) | (((indexes >> 16) & 0xffff_0000_ffff) << width);
  return (pairs & 0xffff_ffff) | ((pairs >> 32) << (2 * width));
}

/** Their width, and then one run of Parquet's hybrid encoding. Snappy shortens what repeats within it. */
export function writeIndexes(start: usize, indexes: usize, count: u32, size: u32): usize {
  const width = max<u32>(1, 32 - clz(size - 1));
  store<u8>(start, width);
  if (size === 1) {
    const at = writeVarint(start + 1, count << 1);
    store<u8>(at, 0);
    return at + 1;
  }
  // The last group of eight is filled up with zeros.
  v128.store(indexes + (count << 1), i8x16.splat(0));
  let at = writeVarint(start + 1, (((count + 7) >> 3) << 1) | 1);
  for (let group = indexes; group < indexes + (count << 1); group += 16) {
    const high = inline.always(packFour(load<u64>(group, 8), width));
    store<u64>(at, inline.always(packFour(load<u64>(group), width)) | (high << (4 * width)));
    store<u64>(at, high >> (64 - 4 * width), 8);
    at += width;
  }
  return at;
}
