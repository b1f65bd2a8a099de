import {
  ABSENT,
  COPIED,
  DECODED,
  HAS_PENDING,
  HEAP,
  MARKS,
  NULLS,
  PENDING,
  PRESENT,
  STATES,
  TEXTS_END,
  VALUES,
} from "../memory-map";
import { QUOTE } from "./bitmaps";
import { copyBytes, textAt } from "./bytes";
import { NOT_A_DATE, readDateTime } from "./dates";

// Here and in the other files, `column` is four times the column's index: its offset in each of the arrays.

/** Set in the length of a text whose quotes are doubled. */
export const HAS_DOUBLED_QUOTES: u32 = 1 << 31;

/** The row that values are stored in. Until it moves on, each record overwrites the last. */
export let row: u32 = 0;
/** HAS_PENDING or 0. */
export let pending: u32 = 0;

/** What TEXTS_END was before the current row. */
let rowTextsStart: usize = 0;

export function setRow(index: u32): void {
  row = index;
  rowTextsStart = load<u32>(TEXTS_END);
}

export function startRecord(): void {
  pending = 0;
  store<u32>(TEXTS_END, rowTextsStart);
}

export function setState(column: u32, state: u32): void {
  store<u8>(load<u32>(column, STATES) + row, state);
}

export function storeValue<Value>(column: u32, value: Value): void {
  store<Value>(load<u32>(column, VALUES) + (row << 3), value);
  inline.always(setState(column, PRESENT));
}

export function isDecoded(column: u32, kinds: u32, mark: u32): bool {
  return !((kinds & ~load<u32>(column, DECODED)) | (mark & ~load<u32>(column, MARKS)));
}

function copyUndoubled(start: usize, from: usize, length: u32): usize {
  let to = start;
  for (let at = from; at < from + length; at++) {
    const byte = load<u8>(at);
    store<u8>(to++, byte);
    if (byte === QUOTE) at++;
  }
  return to;
}

function copyText(column: u32, from: usize, length: u32): void {
  const start = load<u32>(TEXTS_END);
  const end =
    length & HAS_DOUBLED_QUOTES
      ? copyUndoubled(start, from, length ^ HAS_DOUBLED_QUOTES)
      : inline.always(copyBytes(start, from, length));
  store<u32>(TEXTS_END, end);
  inline.always(storeValue<u64>(column, textAt(start, <u32>(end - start))));
}

/** Stores a value that is not decoded: as a null, as text, or not yet. */
export function storeText(column: u32, kinds: u32, from: u32, length: u32): void {
  if (kinds & load<u32>(column, NULLS)) inline.always(setState(column, ABSENT));
  else if (kinds & ~load<u32>(column, COPIED)) {
    inline.always(setState(column, PENDING));
    pending = HAS_PENDING;
  } else copyText(column, from + HEAP, length);
}

export function storeDateTime(index: u32, address: usize, length: u32): bool {
  const micros = readDateTime(address, length);
  storeValue<i64>(4 * index, micros);
  return micros !== NOT_A_DATE;
}
