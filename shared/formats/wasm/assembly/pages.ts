import { BYTE_ARRAY, STATES, STORAGE, VALUES } from "../memory-map";
import { QUOTE } from "./bitmaps";
import { HAS_DOUBLED_QUOTES } from "./store";

function countPresent(states: usize, rows: u32): u32 {
  let count: u32 = 0;
  let row: u32 = 0;
  for (; row + 8 <= rows; row += 8) count += <u32>popcnt(load<u64>(states + row));
  for (; row < rows; row++) count += load<u8>(states + row);
  return count;
}

function writeVarint(start: usize, value: u32): usize {
  let at = start;
  let rest = value;
  for (; rest > 0x7f; rest >>= 7) store<u8>(at++, rest | 0x80);
  store<u8>(at, rest);
  return at + 1;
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
  }
  store<u32>(start, at - start - 4);
  return at;
}

function writeNumbers(start: usize, values: usize, states: usize, rows: u32): usize {
  let at = start;
  for (let row: u32 = 0; row < rows; row++) {
    store<u64>(at, load<u64>(values + (row << 3)));
    at += (<u32>load<u8>(states + row)) << 3;
  }
  return at;
}

/** Returns the length that is left. */
function copyUndoubled(to: usize, from: usize, length: u32): u32 {
  let written: u32 = 0;
  for (let at = from; at < from + length; at++) {
    const byte = load<u8>(at);
    store<u8>(to + written++, byte);
    if (byte === QUOTE) at++;
  }
  return written;
}

function writeTexts(start: usize, values: usize, states: usize, rows: u32): usize {
  let at = start;
  for (let row: u32 = 0; row < rows; row++) {
    if (!load<u8>(states + row)) continue;
    const from = load<u32>(values + (row << 3));
    let length = load<u32>(values + (row << 3), 4);
    if (length & HAS_DOUBLED_QUOTES) length = copyUndoubled(at + 4, from, length ^ HAS_DOUBLED_QUOTES);
    else for (let done: u32 = 0; done < length; done += 16) v128.store(at + done, v128.load(from + done), 4);
    store<u32>(at, length);
    at += 4 + length;
  }
  return at;
}

/** Writes a column as the body of a PLAIN Parquet page, and returns its end. It may write 16 bytes more. */
export function writePage(index: u32, rows: u32, start: usize): usize {
  const column = 4 * index;
  const values = load<u32>(column, VALUES);
  const states = load<u32>(column, STATES);
  const present = countPresent(states, rows);
  const at = writeLevels(start, states, rows, present);
  if (present === 0) return at;
  if (load<u32>(column, STORAGE) === BYTE_ARRAY) return writeTexts(at, values, states, rows);
  if (present < rows) return writeNumbers(at, values, states, rows);
  memory.copy(at, values, rows << 3);
  return at + (rows << 3);
}
