import { HEAP } from "../memory-map";

export const LF = 0x0a;
export const CR = 0x0d;
export const QUOTE = 0x22;
export const ZERO = 0x30;

/** Sixteen each of the quote, LF, CR, "/", "1" and "9". V8 would build a constant vector again at each use. */
const REPEATED = memory.data<u64>([
  0x2222222222222222, 0x2222222222222222, 0x0a0a0a0a0a0a0a0a, 0x0a0a0a0a0a0a0a0a, 0x0d0d0d0d0d0d0d0d,
  0x0d0d0d0d0d0d0d0d, 0x2f2f2f2f2f2f2f2f, 0x2f2f2f2f2f2f2f2f, 0x3131313131313131, 0x3131313131313131,
  0x3939393939393939, 0x3939393939393939,
]);

export let textLength: u32 = 0;
/** Two bitmaps with a bit for each byte of the text. A stop is a byte that may end a field. */
let stops: usize = 0;
let nonDigits: usize = 0;
/** A copy of the text in which the digits 2 to 9 are 1. */
export let maskedText: usize = 0;

export function byteAt(at: u32): u32 {
  return load<u8>(at, HEAP);
}

/** Fills the bitmaps and the masked text, 16 bytes at a time. `start` has room for 1.25 times the text, and 64 bytes. */
export function indexText(length: u32, start: usize, delimiter: u8, quote: u8, backslash: u8): void {
  const bitmapBytes = (length >> 3) + 16;
  const stopsAt = start;
  const nonDigitsAt = start + bitmapBytes;
  const maskedAt = start + 2 * bitmapBytes;
  textLength = length;
  stops = stopsAt;
  nonDigits = nonDigitsAt;
  maskedText = maskedAt;
  const delimiters = i8x16.splat(delimiter);
  const quotes = i8x16.splat(quote);
  const backslashes = i8x16.splat(backslash);
  const doubleQuotes = v128.load(REPEATED, 0);
  const lineFeeds = v128.load(REPEATED, 16);
  const returns = v128.load(REPEATED, 32);
  const beforeZeros = v128.load(REPEATED, 48);
  const ones = v128.load(REPEATED, 64);
  const nines = v128.load(REPEATED, 80);
  for (let at: u32 = 0; at < length; at += 16) {
    const bytes = v128.load(at, HEAP);
    const isLineEnd = v128.or(i8x16.eq(bytes, lineFeeds), i8x16.eq(bytes, returns));
    const isQuote = v128.or(i8x16.eq(bytes, doubleQuotes), i8x16.eq(bytes, quotes));
    const isOther = v128.or(i8x16.eq(bytes, delimiters), i8x16.eq(bytes, backslashes));
    const isStop = v128.or(isLineEnd, v128.or(isQuote, isOther));
    const isDigit = v128.andnot(i8x16.gt_s(bytes, beforeZeros), i8x16.gt_s(bytes, nines));
    store<u16>(stopsAt + (at >> 3), i8x16.bitmask(isStop));
    // Even a delimiter that is a digit ends a number.
    store<u16>(nonDigitsAt + (at >> 3), ~i8x16.bitmask(v128.andnot(isDigit, isStop)));
    v128.store(maskedAt + at, i8x16.sub(bytes, v128.and(isDigit, i8x16.sub_sat_u(bytes, ones))));
  }
}

/** The bits of at least 56 bytes, from `at` on. */
function bitsFrom(bitmap: usize, at: u32): u64 {
  return load<u64>(bitmap + (at >> 3)) >> (at & 7);
}

/** The text ends with a line end, so there is always one. */
export function nextStop(from: u32): u32 {
  const near = inline.always(bitsFrom(stops, from));
  if (near) return from + <u32>ctz(near);
  let at = from;
  let bits: u64;
  do {
    at += 56;
    bits = inline.always(bitsFrom(stops, at));
  } while (!bits);
  return at + <u32>ctz(bits);
}

export function nonDigitsFrom(at: u32): u64 {
  return inline.always(bitsFrom(nonDigits, at));
}
