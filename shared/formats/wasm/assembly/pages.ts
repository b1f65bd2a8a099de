import {
  BOOLEAN,
  DAYS,
  DICTIONARY,
  DICTIONARY_END,
  DICTIONARY_SIZE,
  INT32,
  PRESENT,
  PRESENT_COUNT,
  STATES,
  TEXT,
  VALUES,
} from "../memory-map";
import { findBounds } from "./bounds";
import { addressOf, copyBytes, lengthOf, writeVarint } from "./bytes";
import { MICROS_IN_DAY } from "./dates";
import { buildDictionary, writeIndexes } from "./dictionary";

function countPresent(states: usize, rows: u32): u32 {
  let count: u32 = 0;
  let row: u32 = 0;
  for (; row + 8 <= rows; row += 8) count += <u32>popcnt(load<u64>(states + row));
  for (; row < rows; row++) count += load<u8>(states + row);
  return count;
}

function removeAbsent(values: usize, states: usize, rows: u32): void {
  let to = values;
  for (let row: u32 = 0; row < rows; row++) {
    store<u64>(to, load<u64>(values + (row << 3)));
    to += (<u32>load<u8>(states + row)) << 3;
  }
}

/** Parquet's definition levels, after their size: one repeated value, or else a bit for each row. */
function writeLevels(start: usize, states: usize, rows: u32, present: u32): usize {
  let at = start + 4;
  if (present === 0 || present === rows) {
    at = writeVarint(at, rows << 1);
    store<u8>(at++, u32(present > 0));
  } else {
    const bytes = (rows + 7) >> 3;
    at = writeVarint(at, (bytes << 1) | 1);
    for (let row: u32 = 0; row < rows; row += 16)
      store<u16>(at + (row >> 3), i8x16.bitmask(i8x16.shl(v128.load(states + row), 7)));
    at += bytes;
    store<u8>(at - 1, <u32>load<u8>(at - 1) & (0xff >> (-rows & 7)));
  }
  store<u32>(start, at - start - 4);
  return at;
}

function writeBooleans(start: usize, values: usize, count: u32): usize {
  const bytes = (count + 7) >> 3;
  memory.fill(start, 0, bytes);
  for (let row: u32 = 0; row < count; row++) {
    const at = start + (row >> 3);
    store<u8>(at, load<u8>(at) | (load<u32>(values + (row << 3)) << (row & 7)));
  }
  return start + bytes;
}

function writePlain(start: usize, values: usize, count: u32, storage: u32): usize {
  if (storage === BOOLEAN) return writeBooleans(start, values, count);
  if (storage !== TEXT && storage !== INT32 && storage !== DAYS) return copyBytes(start, values, count << 3);
  let at = start;
  for (let row: u32 = 0; row < count; row++) {
    const value = load<u64>(values + (row << 3));
    store<u32>(at, storage === TEXT ? lengthOf(value) : <u32>value);
    at += 4;
    if (storage === TEXT) at = inline.always(copyBytes(at, addressOf(value), lengthOf(value)));
  }
  return at;
}

/** Gives a column the values `first`, `first + step` and so on. */
export function fillColumn(index: u32, rows: u32, first: i64, step: i64): void {
  const values = load<u32>(4 * index, VALUES);
  for (let row: u32 = 0; row < rows; row++) store<i64>(values + (row << 3), first + step * row);
  memory.fill(load<u32>(4 * index, STATES), <u8>PRESENT, rows);
}

/**
 * Writes the bodies of a column's dictionary page, which may be empty, and data page, and returns their end.
 * It uses up the column's values. `indexes` has room for two bytes a row, and 16 more.
 */
export function writePages(index: u32, storage: u32, rows: u32, indexes: usize, start: usize): usize {
  const values = load<u32>(4 * index, VALUES);
  const states = load<u32>(4 * index, STATES);
  const count = countPresent(states, rows);
  let size: u32 = 0;
  if (count > 0) {
    if (count < rows) removeAbsent(values, states, rows);
    if (storage === DAYS)
      for (let at = values; at < values + (count << 3); at += 8)
        store<i64>(at, load<i64>(at) / MICROS_IN_DAY);
    if (storage !== BOOLEAN) size = buildDictionary(values, count, storage === TEXT, indexes);
    findBounds(size ? DICTIONARY : values, size ? size : count, storage);
  }
  const dictionaryEnd = writePlain(start, DICTIONARY, size, storage);
  store<u32>(PRESENT_COUNT, count);
  store<u32>(DICTIONARY_SIZE, size);
  store<u32>(DICTIONARY_END, dictionaryEnd);
  const at = writeLevels(dictionaryEnd, states, rows, count);
  return size ? writeIndexes(at, indexes, count, size) : writePlain(at, values, count, storage);
}
