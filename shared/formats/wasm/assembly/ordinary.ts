import { STRING, UNKNOWN } from "../../values/kinds";
import { ENDS, HEAP, KINDS } from "../memory-map";
import { byteAt, QUOTE, ZERO } from "./bitmaps";

const TEXT_KINDS = UNKNOWN | STRING;

/** Pairs of a mask and a value, which are compared with four bytes of text. */
let prefixes: usize = 0;
let prefixesEnd: usize = 0;
let header: usize = 0;
let headerLength: u32 = 0;
/** Negative if no column has numbers or dates. */
let firstTyped: i32 = -1;

export function setWatched(
  prefixesAt: usize,
  prefixBytes: u32,
  headerAt: usize,
  headerBytes: u32,
  firstTypedIndex: i32,
): void {
  prefixes = prefixesAt;
  prefixesEnd = prefixesAt + prefixBytes;
  header = headerAt;
  headerLength = headerBytes;
  firstTyped = 4 * firstTypedIndex;
}

function contentStart(recordStart: u32, column: u32): u32 {
  const start = column === 0 ? recordStart : load<u32>(column, ENDS - 4) + 1;
  return start + u32(byteAt(start) === QUOTE);
}

function hasWatchedPrefix(at: u32): bool {
  const bytes = load<u32>(at, HEAP);
  for (let prefix = prefixes; prefix < prefixesEnd; prefix += 8)
    if ((bytes & load<u32>(prefix)) === load<u32>(prefix, 4)) return true;
  return false;
}

/** Whether `RowFilter` is sure to take the current record for data without looking at its values. */
export function isOrdinary(start: u32, end: u32, lastColumn: u32): bool {
  let first: u32 = 0;
  while (!load<u32>(first, KINDS)) {
    if (first === lastColumn) return false;
    first += 4;
  }
  if (load<u32>(first, KINDS) & TEXT_KINDS && hasWatchedPrefix(contentStart(start, first))) return false;
  const hasTextForNumber =
    firstTyped >= 0 &&
    (load<u32>(firstTyped, KINDS) & TEXT_KINDS) !== 0 &&
    byteAt(contentStart(start, firstTyped)) - ZERO > 9;
  if (hasTextForNumber) return false;
  return end - start !== headerLength || memory.compare(start + HEAP, header, headerLength) !== 0;
}
