import { LakeletError } from "../errors.js";
import {
  type ActionSet,
  type AddFile,
  type DomainMetadata,
  fileKey,
  type Metadata,
  type Protocol,
  type RemoveFile,
  type Txn,
} from "./actions.js";
import { CLUSTERING_DOMAIN, readClustering } from "./clustering.js";
import type { ColumnPath } from "./column-paths.js";
import { LayeredMap } from "./layered-map.js";
import { decodePath } from "./paths.js";
import { checkReadable } from "./protocol.js";
import { type Field, findField, parseSchema } from "./schema.js";
import { type StoredRemoves, Tombstones } from "./tombstones.js";
import { TxnMap, type TxnPage } from "./txn-map.js";

/** What is needed to read or write a table's files, whether or not it is committed yet. */
export interface Layout {
  readonly protocol: Protocol;
  readonly metadata: Metadata;
  readonly schema: Field[];
  readonly partitionColumns: string[];
  /** Undefined unless the table has liquid clustering. Empty after `CLUSTER BY NONE`. */
  readonly clusterBy?: readonly ColumnPath[] | undefined;
}

/** A table at one version. Immutable. */
export interface Snapshot extends Layout {
  readonly version: number;
  readonly files: readonly AddFile[];
  /** The live file with this logged path. */
  file(path: string): AddFile | undefined;
  /** The live files by decoded path. */
  readonly live: LayeredMap<AddFile>;
  /** By `fileKey`. A checkpoint leaves out those past their retention. */
  readonly tombstones: Tombstones;
  readonly txns: TxnMap;
  readonly domains: LayeredMap<DomainMetadata>;
  /**
   * The first bytes of this version's commit file. They distinguish it from the same version of a re-
   * created table.
   */
  readonly commitPrefix: string | undefined;
  /** Of the checkpoint that this process started from, if any. There may be later ones. */
  readonly checkpointVersion?: number | undefined;
}

/** What a checkpoint holds. The actions that are left encoded are not among `actions`. */
export interface CheckpointContent {
  actions: ActionSet;
  txnPages?: readonly TxnPage[] | undefined;
  removes?: StoredRemoves | undefined;
}

/** Applies checkpoints and commits, oldest first, to an earlier snapshot or to nothing. */
export class Replay {
  private protocol: Protocol | undefined;
  private metadata: Metadata | undefined;
  private readonly live = new Map<string, AddFile | undefined>();
  private readonly tombstones = new Map<string, RemoveFile | null>();
  private readonly txns = new Map<string, Txn>();
  private readonly domains = new Map<string, DomainMetadata | undefined>();
  private earlier: Pick<Snapshot, "txns" | "tombstones" | "checkpointVersion">;

  constructor(
    private readonly table: string,
    private readonly base?: Snapshot,
  ) {
    this.protocol = base?.protocol;
    this.metadata = base?.metadata;
    this.earlier = base ?? { txns: TxnMap.of(), tombstones: Tombstones.of() };
  }

  /** It must come before any commit. */
  startFrom(checkpointVersion: number, { actions, txnPages, removes }: CheckpointContent): void {
    this.apply(actions);
    this.earlier = { txns: TxnMap.of(txnPages), tombstones: Tombstones.of(removes), checkpointVersion };
  }

  apply(actions: ActionSet): this {
    this.protocol = actions.protocol ?? this.protocol;
    this.metadata = actions.metadata ?? this.metadata;
    for (const txn of actions.txns) this.txns.set(txn.appId, txn);
    for (const entry of actions.domains) this.domains.set(entry.domain, entry.removed ? undefined : entry);
    for (const remove of actions.removes) this.remove(remove);
    for (const add of actions.adds) this.add(add);
    return this;
  }

  finish(version: number, commitPrefix: string | undefined): Snapshot {
    const { base } = this;
    const live = (base?.live ?? new LayeredMap<AddFile>()).with(this.live);
    const domains = (base?.domains ?? new LayeredMap<DomainMetadata>()).with(this.domains);
    const layout = this.layout(version);
    let files: AddFile[] | undefined;
    return {
      ...layout,
      clusterBy: readClustering(layout, domains.get(CLUSTERING_DOMAIN)),
      version,
      commitPrefix,
      checkpointVersion: this.earlier.checkpointVersion,
      live,
      tombstones: this.earlier.tombstones.with(this.tombstones),
      txns: this.earlier.txns.with(this.txns),
      domains,
      file: (path) => live.get(decodePath(path)),
      // Lazy, since an append never looks at them.
      get files() {
        files ??= [...live.values()];
        return files;
      },
    };
  }

  private add(file: AddFile): void {
    const key = fileKey(file);
    this.live.set(decodePath(file.path), file);
    if (this.tombstones.has(key) || this.earlier.tombstones.mayHave(key)) this.tombstones.set(key, null);
  }

  private remove(file: RemoveFile): void {
    const [path, key] = [decodePath(file.path), fileKey(file)];
    const current = this.live.has(path) ? this.live.get(path) : this.base?.live.get(path);
    if (current && fileKey(current) === key) this.live.set(path, undefined);
    this.tombstones.set(key, file);
  }

  private layout(version: number): Layout {
    const { protocol, metadata, base, table } = this;
    if (!protocol) throw damaged(table, `has no protocol action at version ${version}`);
    checkReadable(table, protocol);
    if (!metadata) throw damaged(table, `has no metaData action at version ${version}`);
    const schema = base?.metadata === metadata ? base.schema : parseSchema(metadata.schemaString, table);
    const partitionColumns = metadata.partitionColumns.map((name) => {
      const column = findField(schema, name);
      if (!column) throw damaged(table, `is partitioned by "${name}", which is not in its schema`);
      return column.name;
    });
    return { protocol, metadata, schema, partitionColumns };
  }
}

export function damaged(table: string, fault: string, cause?: unknown): LakeletError {
  return new LakeletError("corrupt-table", `The Delta log of ${table} ${fault}`, {
    hint: "Restore _delta_log from a backup, or drop the table and load it again.",
    cause,
  });
}

export function partitionFields({ schema, partitionColumns }: Layout): Field[] {
  return partitionColumns.flatMap((name) => findField(schema, name) ?? []);
}
