import { bytesIn } from "./byte-ranges.js";
import type { FileCopy } from "./file-copy.js";

type Entry = readonly [key: string, copy: FileCopy];

/**
 * The order in which to evict some copies, given least recently used first. It is that order, but for what a
 * pass over a large table would do to it:
 *
 * - The most recent files that were not streamed go last, up to `sparedBytes`. They are likely to be the
 *   dimensions that every upload needs.
 * - The streamed files of one table go latest first, since the next pass will begin with the earliest.
 */
export function evictionOrder(entries: readonly Entry[], sparedBytes: number): Entry[] {
  const streams = new Map<string | undefined, Entry[]>();
  for (const entry of entries) {
    const { streamOf } = entry[1];
    if (!streams.get(streamOf)?.push(entry)) streams.set(streamOf, [entry]);
  }
  const spared = new Set<Entry>();
  let room = sparedBytes;
  for (const entry of streams.get(undefined)?.reverse() ?? []) {
    room -= bytesIn(entry[1].claimed);
    if (room >= 0) spared.add(entry);
  }
  const first = entries
    .filter((entry) => !spared.has(entry))
    .map((entry) =>
      entry[1].streamOf === undefined ? entry : (streams.get(entry[1].streamOf)?.pop() ?? entry),
    );
  return [...first, ...[...spared].reverse()];
}
