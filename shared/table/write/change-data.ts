import { type AddFile, fileKey } from "../../delta/actions.js";
import { isEnabled } from "../../delta/properties.js";
import type { Connection } from "../../engine/connection.js";
import { literal } from "../../engine/fragments.js";
import { fileGroups, withScan } from "../scan/scan.js";
import type { Transaction } from "./transaction.js";
import { CHANGE_TYPE, writeFiles } from "./write-files.js";

/**
 * The change data files of one commit. If a commit has none, readers of the feed take the rows of its added
 * files as inserts and those of its removed files as deletes. If it has any, they read nothing else.
 */
export class ChangeData {
  readonly files: AddFile[] = [];
  /** The keys of the added and removed files whose changes are in `files`. */
  private readonly recorded = new Set<string>();

  constructor(
    private readonly transaction: Transaction,
    /** Is given each new file, so that it can be deleted if nothing is committed. */
    private readonly onWritten: (file: AddFile) => void,
  ) {}

  get isEnabled(): boolean {
    const { base, properties } = this.transaction;
    return base !== undefined && isEnabled(properties, "delta.enableChangeDataFeed");
  }

  /** Writes rows that already have the table's columns and types, and `_change_type`. */
  async write(connection: Connection, rows: string): Promise<void> {
    const { table, layout } = this.transaction;
    for (const file of await writeFiles(table, layout, connection, rows, { changeData: true })) {
      this.onWritten(file);
      this.files.push(file);
    }
  }

  /** Declares that all the changes made by adding or removing these files have been written. */
  markRecorded(files: readonly AddFile[]): void {
    for (const file of files) this.recorded.add(fileKey(file));
  }

  /** The added files whose rows the feed will show as inserts. */
  pendingInserts(): AddFile[] {
    return this.unrecorded(this.transaction.added);
  }

  /** If the commit has change data, adds to it the rows of every other file that is added or removed. */
  async complete(): Promise<void> {
    if (this.files.length === 0) return;
    const { table, layout, removed } = this.transaction;
    const pending = { insert: this.pendingInserts(), delete: this.unrecorded(removed) };
    await table.engine.withConnection(async (connection) => {
      for (const [type, all] of Object.entries(pending)) {
        for (const files of fileGroups(table, all)) {
          await withScan(table, layout, { files }, (rows) =>
            this.write(connection, `SELECT *, ${literal(type)} AS ${CHANGE_TYPE.name} FROM (${rows})`),
          );
        }
      }
    });
  }

  private unrecorded(files: readonly AddFile[]): AddFile[] {
    return files.filter((file) => !this.recorded.has(fileKey(file)));
  }
}
