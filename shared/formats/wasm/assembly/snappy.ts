import { HASH_TABLE } from "../memory-map";
import { commonLength, copyBytes, writeVarint } from "./bytes";

/** Each fragment is compressed alone, so that an offset fits 16 bits. */
const FRAGMENT_BYTES: u32 = 1 << 16;
/** After a fragment that shrinks by less than an eighth, so many are left as they are, which is far quicker. */
const PASSED_FRAGMENTS = 7;
const MAX_HASH_BITS: u32 = 13;
const MIN_MATCH: u32 = 4;
/** The low bits of an element's first byte. */
const COPY_WITH_SHORT_OFFSET = 1;
const COPY_WITH_LONG_OFFSET = 2;

function writeLiteral(to: usize, from: usize, length: u32): usize {
  if (length === 0) return to;
  if (length <= 60) {
    store<u8>(to, (length - 1) << 2);
    return inline.always(copyBytes(to + 1, from, length));
  }
  // 61 says that the length follows in two bytes.
  store<u8>(to, 61 << 2);
  store<u16>(to + 1, length - 1);
  return inline.always(copyBytes(to + 3, from, length));
}

function writeCopy(to: usize, offset: u32, length: u32): usize {
  if (length < 12 && offset < 2048) {
    store<u8>(to, COPY_WITH_SHORT_OFFSET | ((length - MIN_MATCH) << 2) | ((offset >> 8) << 5));
    store<u8>(to + 1, offset);
    return to + 2;
  }
  let at = to;
  for (let rest = length; rest > 0; at += 3) {
    const part = min<u32>(rest, 64);
    store<u8>(at, COPY_WITH_LONG_OFFSET | ((part - 1) << 2));
    store<u16>(at + 1, offset);
    rest -= part;
  }
  return at;
}

function compressFragment(start: usize, length: u32, output: usize): usize {
  const bits = min<u32>(MAX_HASH_BITS, 32 - clz(length));
  memory.fill(HASH_TABLE, 0, 2 << bits);
  const end = start + length;
  let to = output;
  let unwritten = start;
  // The step grows with each 32 misses, to pass quickly over bytes that do not compress.
  let misses: u32 = 32;
  for (let at = start + 1; at + MIN_MATCH <= end; ) {
    const bytes = load<u32>(at);
    const slot = ((bytes * 0x9e3779b1) >> (32 - bits)) << 1;
    const earlier = start + load<u16>(slot, HASH_TABLE);
    store<u16>(slot, at - start, HASH_TABLE);
    if (load<u32>(earlier) !== bytes) {
      at += misses++ >> 5;
      continue;
    }
    const matched = inline.always(commonLength(earlier, at, <u32>(end - at)));
    to = inline.always(writeLiteral(to, unwritten, <u32>(at - unwritten)));
    to = inline.always(writeCopy(to, <u32>(at - earlier), matched));
    at += matched;
    unwritten = at;
    misses = 32;
  }
  return writeLiteral(to, unwritten, <u32>(end - unwritten));
}

/** Writes Snappy's format, and returns its end. `output` has room for 1.25 times the input, and 32 bytes. */
export function compress(start: usize, length: u32, output: usize): usize {
  let to = writeVarint(output, length);
  let toPass = 0;
  for (let done: u32 = 0; done < length; done += FRAGMENT_BYTES) {
    const size = min<u32>(FRAGMENT_BYTES, length - done);
    if (toPass-- > 0) to = writeLiteral(to, start + done, size);
    else {
      const before = to;
      to = compressFragment(start + done, size, to);
      if (to - before > size - size / 8) toPass = PASSED_FRAGMENTS;
    }
  }
  return to;
}
