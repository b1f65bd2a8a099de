/** Returns the end of the copy. It may write 15 bytes more, and is quicker than `memory.copy` for short texts. */
export function copyBytes(to: usize, from: usize, length: u32): usize {
  for (let done: u32 = 0; done < length; done += 16) v128.store(to + done, v128.load(from + done));
  return to + length;
}

/** How many bytes are the same at the start of both, up to `limit`. */
export function commonLength(a: usize, b: usize, limit: u32): u32 {
  for (let done: u32 = 0; done < limit; done += 8) {
    const difference = load<u64>(a + done) ^ load<u64>(b + done);
    if (difference) return min<u32>(limit, done + (<u32>ctz(difference) >> 3));
  }
  return limit;
}

export function writeVarint(start: usize, value: u32): usize {
  let at = start;
  let rest = value;
  for (; rest > 0x7f; rest >>= 7) store<u8>(at++, rest | 0x80);
  store<u8>(at, rest);
  return at + 1;
}

/** A text is a 64-bit value: its address, and above that its length. */
export function textAt(address: usize, length: u32): u64 {
  return ((<u64>length) << 32) | address;
}

export function addressOf(text: u64): usize {
  return <u32>text;
}

export function lengthOf(text: u64): u32 {
  return <u32>(text >> 32);
}

/** The top bits of the product depend on all bits of the value. */
export function scrambled(value: u64): u64 {
  return value * 0x9e3779b97f4a7c15;
}
