import { readdir, rmdir } from "node:fs/promises";
import { join } from "node:path";
import type { Clock } from "../clock.js";
import { dropTable } from "../delta/drop.js";
import { type Commit, DeltaLog } from "../delta/log.js";
import type { Snapshot } from "../delta/snapshot.js";
import type { Engine } from "../engine/engine.js";
import { LakeletError } from "../errors.js";
import type { ObjectStore } from "../storage/store.js";
import type { TableName } from "../table-name.js";
import type { TableHooks } from "./hooks.js";

/** What the tables of one lake share. */
export interface TableServices {
  engine: Engine;
  clock: Clock;
  hooks: TableHooks;
  /** Reports a failure that harms no data, and so fails no operation. */
  warn(message: string): void;
}

/** How a table was reached: by its name in the lake, or by a path that has no such name. */
export type TableAddress = { name: TableName } | { path: string };

/** A handle on a place where a Delta table is, or may be created. */
export class Table {
  /** For messages: `silver.taxi`, or ``delta.`PATH` ``. */
  readonly name: string;
  /** Undefined for a table that only a path leads to. */
  readonly catalogName: TableName | undefined;
  readonly engine: Engine;
  readonly clock: Clock;
  readonly hooks: TableHooks;
  readonly log: DeltaLog;

  constructor(
    address: TableAddress,
    readonly store: ObjectStore,
    /** Empty, or ending in `/`. */
    readonly root: string,
    readonly services: TableServices,
  ) {
    this.catalogName = "name" in address ? address.name : undefined;
    this.name = "name" in address ? address.name : `delta.\`${address.path}\``;
    this.engine = services.engine;
    this.clock = services.clock;
    this.hooks = services.hooks;
    this.log = new DeltaLog(this.name, store, root, (message) => services.warn(message));
  }

  /** The latest version. Undefined if there is no table. */
  snapshot(): Promise<Snapshot | undefined> {
    return this.log.latest();
  }

  /** The latest version of a table that must exist. */
  async existing(): Promise<Snapshot> {
    const snapshot = await this.snapshot();
    if (!snapshot) throw new LakeletError("not-found", `The table ${this.name} does not exist`);
    return snapshot;
  }

  snapshotAt(version: number): Promise<Snapshot> {
    return this.log.at(version);
  }

  /** Both ends are included. */
  commits(from: number, to: number): Promise<Commit[]> {
    return this.log.commits(from, to);
  }

  /** Deletes everything in the table's folder, if it holds a table. */
  async drop(): Promise<boolean> {
    const existed = await dropTable(this.log, this.clock);
    const folder = this.store.localPath?.(this.root);
    if (existed && folder) await removeEmptyFolders(folder);
    return existed;
  }
}

/** Whatever is not empty, or is in use again, stays. */
async function removeEmptyFolders(folder: string): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    if (entry.isDirectory()) await removeEmptyFolders(join(folder, entry.name));
  }
  await rmdir(folder).catch(() => undefined);
}
