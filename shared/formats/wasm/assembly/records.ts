import { UNKNOWN } from "../../values/kinds";
import { ENDS, HAS_NEW_KIND, IRREGULAR, KINDS, MULTILINE, SEEN } from "../memory-map";
import { byteAt, CR, LF, nextStop, QUOTE, textLength } from "./bitmaps";
import { isOrdinary } from "./ordinary";
import { readKnownNumber } from "./short-numbers";
import { HAS_DOUBLED_QUOTES, pending, row, setRow, startRecord, storeText } from "./store";
import { readValue } from "./values";

let lastColumn: u32 = 0;
let delimiter: u32 = 0;
let backslash: i32 = -1;
/** The byte that opens a quoted field, or -1. */
let opening: i32 = -1;

/** Of the last record read: where its line end is, and how many lines it has. */
let end: u32 = 0;
let lines: u32 = 0;
let hasDoubledQuotes = false;
/** Of the last call of `skipRecords`: how many it skipped, and where the last of them starts. */
let skippedCount: u32 = 0;
let skippedStart: u32 = 0;

export function setSyntax(width: u32, delimiterByte: u32, backslashByte: i32, isQuoting: bool): void {
  lastColumn = 4 * (width - 1);
  delimiter = delimiterByte;
  backslash = backslashByte;
  opening = isQuoting ? QUOTE : -1;
}

export function recordEnd(): u32 {
  return end;
}

export function recordLines(): u32 {
  return lines;
}

export function skipped(): u32 {
  return skippedCount;
}

export function lastSkipped(): u32 {
  return skippedStart;
}

/** 0 if the field has an escape, or is still open at the end of the text. */
function closingQuote(start: u32): u32 {
  hasDoubledQuotes = false;
  let at = start;
  while (true) {
    at = inline.always(nextStop(at + 1));
    const byte = byteAt(at);
    if (byte === QUOTE) {
      if (byteAt(at + 1) !== QUOTE) return at;
      hasDoubledQuotes = true;
      at++;
    } else if (byte === <u32>backslash || at === textLength - 1) return 0;
    else if (byte === LF || (byte === CR && byteAt(at + 1) !== LF)) lines++;
  }
}

/** It is exported only so that the compiler keeps it out of the loop below, which would run short of registers. */
export function readField(column: u32, from: u32, to: u32, isQuoted: bool): u32 {
  if (!isQuoted || !hasDoubledQuotes) return readValue(column, from, to, isQuoted);
  storeText(column, UNKNOWN, from, (to - from) | HAS_DOUBLED_QUOTES);
  return UNKNOWN;
}

/** Reads a record of the expected width that follows RFC 4180, and stores its values in the current row. */
export function readRecord(start: u32): u32 {
  let newKinds: u32 = 0;
  let at = start;
  lines = 1;
  startRecord();
  for (let column: u32 = 0; column <= lastColumn; column += 4) {
    let from = at;
    let to = inline.always(nextStop(from));
    let byte = byteAt(to);
    at = to;
    if (byte === <u32>opening) {
      if (to !== from) break;
      to = inline.always(closingQuote(from));
      if (!to) break;
      from++;
      at = to + 1;
      byte = byteAt(at);
    }
    let kinds = inline.always(readKnownNumber(column, from, to));
    if (!kinds) {
      kinds = readField(column, from, to, at !== to);
      newKinds |= kinds & ~load<u32>(column, SEEN);
    }
    store<u32>(column, at, ENDS);
    store<u32>(column, kinds, KINDS);
    at++;
    if (byte === delimiter) continue;
    if ((byte !== LF && byte !== CR) || column !== lastColumn) break;
    end = at - 1;
    return pending | (newKinds ? HAS_NEW_KIND : 0) | (lines > 1 ? MULTILINE : 0);
  }
  return IRREGULAR;
}

/**
 * Reads records from `start` until one has any of the flags `unwanted`, or `limit` is reached, and returns
 * where it got to. Each takes a row, unless `room` is negative. With HAS_NEW_KIND, each must be ordinary too.
 */
export function skipRecords(start: u32, limit: u32, unwanted: u32, room: i32): u32 {
  let at = start;
  let count = 0;
  while (at < limit && count !== room) {
    if (readRecord(at) & unwanted) break;
    if (unwanted & HAS_NEW_KIND && !isOrdinary(at, end, lastColumn)) break;
    if (room >= 0) setRow(row + 1);
    count++;
    skippedStart = at;
    at = end + 1;
    if (byteAt(end) === CR && at < textLength && byteAt(at) === LF) at++;
  }
  skippedCount = count;
  return at;
}
