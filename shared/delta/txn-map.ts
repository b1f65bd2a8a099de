import type { Txn } from "./actions.js";
import { LayeredMap } from "./layered-map.js";

/** A run of a checkpoint's `txn` actions, in order of `appId`. It ends before the next page's `first`. */
export interface TxnPage {
  readonly first: string;
  readonly count: number;
  decode(): Txn[];
}

/** From one `appId` up to another, which is left out. With no `to`, there is no end. */
export interface IdRange {
  from: string;
  to?: string | undefined;
}

const EVERY_ID: IdRange = { from: "" };
const DECODED_PAGES = 64;

/** The ids that start with a prefix, whose last character must not be the greatest there is. */
export function idsUnder(prefix: string): IdRange {
  const next = String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
  return { from: prefix, to: prefix.slice(0, -1) + next };
}

export function byAppId(a: Txn, b: Txn): number {
  return a.appId < b.appId ? -1 : Number(a.appId > b.appId);
}

/** How many items of a sorted list come before the first that fails the test. */
function partitionPoint<Item>(items: readonly Item[], isBefore: (item: Item) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(items[middle] as Item)) low = middle + 1;
    else high = middle;
  }
  return low;
}

function within(txns: readonly Txn[], { from, to }: IdRange): Txn[] {
  const indexOf = (id: string): number => partitionPoint(txns, ({ appId }) => appId < id);
  return txns.slice(indexOf(from), to === undefined ? undefined : indexOf(to));
}

/** A checkpoint's pages, of which only those in use are decoded. */
class PagedTxns {
  private readonly decoded = new Map<TxnPage, Txn[]>();

  constructor(readonly pages: readonly TxnPage[]) {}

  get(id: string): Txn | undefined {
    const page = this.pages[this.indexOf(id)];
    const txns = page ? this.read(page) : [];
    const found = txns[partitionPoint(txns, ({ appId }) => appId < id)];
    return found?.appId === id ? found : undefined;
  }

  overlapping({ from, to }: IdRange): TxnPage[] {
    const end = to === undefined ? undefined : partitionPoint(this.pages, ({ first }) => first < to);
    return this.pages.slice(Math.max(0, this.indexOf(from)), end);
  }

  read(page: TxnPage): Txn[] {
    const txns = this.decoded.get(page) ?? page.decode();
    this.decoded.delete(page);
    this.decoded.set(page, txns);
    if (this.decoded.size > DECODED_PAGES) this.decoded.delete(this.decoded.keys().next().value as TxnPage);
    return txns;
  }

  /** -1 for an id before the first page. */
  private indexOf(id: string): number {
    return partitionPoint(this.pages, ({ first }) => first <= id) - 1;
  }
}

/**
 * A snapshot's `txn` actions, by `appId`. A table can have millions, so those of a checkpoint that Lakelet
 * wrote stay encoded, and looking one up costs the same however many there are.
 */
export class TxnMap {
  private sorted: Txn[] | undefined;

  private constructor(
    private paged: PagedTxns,
    /** Those that are newer than the pages, or that came from a checkpoint which has none. */
    private unpaged: LayeredMap<Txn>,
  ) {}

  static of(pages: readonly TxnPage[] = []): TxnMap {
    return new TxnMap(new PagedTxns(pages), new LayeredMap());
  }

  get pages(): readonly TxnPage[] {
    return this.paged.pages;
  }

  /** How many every process that opens this version has to parse. */
  get unpagedCount(): number {
    return this.unpaged.size;
  }

  get size(): number {
    return this.count(EVERY_ID);
  }

  get(appId: string): Txn | undefined {
    return this.unpaged.get(appId) ?? this.paged.get(appId);
  }

  with(changes: ReadonlyMap<string, Txn>): TxnMap {
    return changes.size === 0 ? this : new TxnMap(this.paged, this.unpaged.with(changes));
  }

  /** In order of `appId`. */
  values(range: IdRange = EVERY_ID): Generator<Txn> {
    return this.merged(range, 1);
  }

  /** From the greatest `appId` down. */
  reversed(range: IdRange): Generator<Txn> {
    return this.merged(range, -1);
  }

  /** Of the pages within the range, only those that a newer action may belong to are decoded. */
  count(range: IdRange): number {
    const { paged } = this;
    const counts = paged
      .overlapping(range)
      .map((page, index, { length }) =>
        index === 0 || index === length - 1 ? within(paged.read(page), range).length : page.count,
      );
    const added = this.unpagedValues(range).filter(({ appId }) => !paged.get(appId));
    return counts.reduce((sum, count) => sum + count, added.length);
  }

  unpagedValues(range: IdRange = EVERY_ID): Txn[] {
    this.sorted ??= [...this.unpaged.values()].sort(byAppId);
    return within(this.sorted, range);
  }

  /** Takes the pages of this version's own checkpoint, so that later versions and checkpoints build on them. */
  adopt(pages: readonly TxnPage[]): void {
    [this.paged, this.unpaged, this.sorted] = [new PagedTxns(pages), new LayeredMap(), undefined];
  }

  private *merged(range: IdRange, direction: 1 | -1): Generator<Txn> {
    const ordered = <Item>(items: Item[]): Item[] => (direction > 0 ? items : items.reverse());
    const { paged } = this;
    const newer = ordered(this.unpagedValues(range));
    let next = 0;
    for (const page of ordered(paged.overlapping(range))) {
      for (const stored of ordered(within(paged.read(page), range))) {
        let isReplaced = false;
        for (let txn = newer[next]; txn && byAppId(txn, stored) * direction <= 0; txn = newer[++next]) {
          isReplaced = txn.appId === stored.appId;
          yield txn;
        }
        if (!isReplaced) yield stored;
      }
    }
    yield* newer.slice(next);
  }
}
