import { fileKey, type RemoveFile } from "./actions.js";
import { LayeredMap } from "./layered-map.js";

/** The `remove` actions of a checkpoint, not yet decoded. */
export interface StoredRemoves {
  count: number;
  decode(): RemoveFile[];
}

/**
 * A snapshot's `remove` actions, by `fileKey`. A busy table has a week's worth, which little but maintenance
 * looks at, so those of a checkpoint are decoded on first use.
 */
export class Tombstones {
  private constructor(
    private readonly storedCount: number,
    private readonly stored: () => ReadonlyMap<string, RemoveFile>,
    /** Null marks a file that has been added since the checkpoint. */
    private readonly changes: LayeredMap<RemoveFile | null>,
  ) {}

  static of(removes?: StoredRemoves): Tombstones {
    let decoded: Map<string, RemoveFile> | undefined;
    const stored = (): Map<string, RemoveFile> =>
      (decoded ??= new Map(removes?.decode().map((file) => [fileKey(file), file])));
    return new Tombstones(removes?.count ?? 0, stored, new LayeredMap());
  }

  /** Their number or somewhat more, known without decoding any. */
  get roughCount(): number {
    return this.storedCount + this.changes.size;
  }

  get(key: string): RemoveFile | undefined {
    return this.changes.has(key) ? (this.changes.get(key) ?? undefined) : this.stored().get(key);
  }

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  /** False only if it is certain without decoding any. */
  mayHave(key: string): boolean {
    return this.storedCount > 0 || this.changes.has(key);
  }

  with(changes: ReadonlyMap<string, RemoveFile | null>): Tombstones {
    return changes.size === 0
      ? this
      : new Tombstones(this.storedCount, this.stored, this.changes.with(changes));
  }

  *values(): Generator<RemoveFile> {
    for (const [key, file] of this.stored()) if (!this.changes.has(key)) yield file;
    for (const file of this.changes.values()) if (file) yield file;
  }
}
