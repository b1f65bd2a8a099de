export type ByteChunks = AsyncIterable<Uint8Array>;

export const LF = 0x0a;
export const CR = 0x0d;
export const QUOTE = 0x22;

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function join(parts: readonly Uint8Array[]): Buffer {
  const filled = parts.filter((part) => part.length > 0);
  return filled.length === 1 && filled[0] ? asBuffer(filled[0]) : Buffer.concat(filled);
}

/** Chunks of exactly `size` bytes, except the last, so that nothing depends on how the bytes arrived. */
export async function* rechunk(chunks: ByteChunks, size: number): AsyncGenerator<Buffer> {
  let buffered: Uint8Array[] = [];
  let room = size;
  for await (let chunk of chunks) {
    while (chunk.length >= room) {
      yield join([...buffered, chunk.subarray(0, room)]);
      chunk = chunk.subarray(room);
      buffered = [];
      room = size;
    }
    buffered.push(chunk);
    room -= chunk.length;
  }
  if (room < size) yield join(buffered);
}

export async function firstBytes(chunks: ByteChunks, count: number): Promise<Buffer> {
  for await (const chunk of rechunk(chunks, count)) return chunk;
  return Buffer.alloc(0);
}

/** Where the last whole line ends. A final CR may be half of a line end, so it does not count. */
export function wholeLinesEnd(bytes: Buffer): number {
  const lastLineFeed = bytes.lastIndexOf(LF);
  return lastLineFeed + 1 + bytes.subarray(lastLineFeed + 1, -1).lastIndexOf(CR) + 1;
}

/** Counts LF, CRLF and bare CR alike. */
export function countLineEnds(bytes: Uint8Array, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at++)
    if (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF)) count++;
  return count;
}
