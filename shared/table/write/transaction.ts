import {
  type AddFile,
  fileKey,
  type Properties,
  type Txn,
  tombstone,
  totalSize,
} from "../../delta/actions.js";
import { commit } from "../../delta/commit.js";
import type { Isolation, RangeRead } from "../../delta/conflicts.js";
import { blankLayout, type Definition, inheritFields, redefine } from "../../delta/evolve.js";
import { mappingMode } from "../../delta/mapping.js";
import { canonicalKey, isEnabled } from "../../delta/properties.js";
import { checkWritable } from "../../delta/protocol.js";
import type { Field } from "../../delta/schema.js";
import type { Layout, Snapshot } from "../../delta/snapshot.js";
import { totalRows } from "../../delta/stats.js";
import type { Connection } from "../../engine/connection.js";
import { literal } from "../../engine/fragments.js";
import { LakeletError, messageOf } from "../../errors.js";
import { deleteFromFiles } from "../dml/delete-rows.js";
import { autoCompact, mergeBin, planBins } from "../maintenance/rewrite.js";
import { ANY_ROW, mayMatch, type Predicate } from "../scan/prune.js";
import { fileGroups, withScan } from "../scan/scan.js";
import type { Table } from "../table.js";
import { conform, enforceRules } from "./conform.js";
import { checkIdentityColumns } from "./constraints.js";
import { CHANGE_TYPE, deleteFiles, writeFiles } from "./write-files.js";

export interface Shape {
  schema: Field[];
  partitionColumns?: string[] | undefined;
  properties?: Properties | undefined;
}

export interface InsertOptions {
  /** If the commit has change data, these rows go into it as inserts. See `insertChanges`. */
  recordChanges?: boolean;
  /** The rows come from the table's own files, so they already have their identity values. */
  copied?: boolean;
}

export interface Operation {
  operation: string;
  parameters?: Record<string, string> | undefined;
  metrics?: Record<string, number> | undefined;
  /** JSON, kept in `commitInfo.lakelet`. */
  lakelet?: unknown;
}

/** Whether a file's rows still have to be written as change data, should the commit have any. */
type Feed = "unless-described" | "wanted" | "covered";

/** The changes of one commit. Data files are written once; only the commit is retried. */
export class Transaction {
  private draft: Layout;
  private readonly adds = new Map<AddFile, Feed>();
  private readonly removes = new Map<string, { file: AddFile; feed: Feed }>();
  private readonly changeFiles: AddFile[] = [];
  /** Files that this transaction put in storage, and that no commit names yet. */
  private readonly written = new Set<AddFile>();
  private readonly txns = new Map<string, Omit<Txn, "appId">>();
  private readonly reads = { ranges: [] as RangeRead[], files: new Set<string>(), appIds: new Set<string>() };
  private describesChanges = false;
  /** A change that the existing files cannot be read under. */
  private needsRewrite: string | undefined;

  /** With no base it creates the table. */
  constructor(
    readonly table: Table,
    readonly base: Snapshot | undefined,
  ) {
    if (base) checkWritable(table.name, base.protocol);
    this.draft = base ?? blankLayout(table.clock.now());
  }

  /** The table as it will be committed. Scan this transaction's own files under it. */
  get layout(): Layout {
    const { protocol, metadata, schema, partitionColumns } = this.draft;
    return { protocol, metadata, schema, partitionColumns };
  }

  get schema(): Field[] {
    return this.draft.schema;
  }

  get partitionColumns(): string[] {
    return this.draft.partitionColumns;
  }

  get properties(): Properties {
    return this.draft.metadata.configuration;
  }

  get added(): AddFile[] {
    return [...this.adds.keys()];
  }

  get removed(): AddFile[] {
    return [...this.removes.values()].map(({ file }) => file);
  }

  get recordsChanges(): boolean {
    return this.base !== undefined && isEnabled(this.properties, "delta.enableChangeDataFeed");
  }

  /** Omitted parts stay, properties merge, and columns that stay keep their nullability and metadata. */
  reshape({ schema, partitionColumns = this.partitionColumns, properties }: Shape): void {
    const inherited = inheritFields(schema, this.schema);
    this.change({ schema: inherited, partitionColumns, properties: { ...this.properties, ...properties } });
  }

  unsetProperties(keys: readonly string[]): void {
    const gone = new Set(keys.flatMap((key) => [key, canonicalKey(key)]));
    const properties = Object.fromEntries(Object.entries(this.properties).filter(([key]) => !gone.has(key)));
    this.change({ schema: this.schema, partitionColumns: this.partitionColumns, properties });
  }

  /** Takes the definition as given. The caller sees to it that the files which stay can be read under it. */
  replaceMetadata(definition: Definition & { description?: string | undefined }): void {
    const layout = redefine(this.table.name, this.draft, definition);
    const { description } = "description" in definition ? definition : layout.metadata;
    const isSame = description === layout.metadata.description;
    this.draft = isSame ? layout : { ...layout, metadata: { ...layout.metadata, description } };
  }

  /** Writes a query's rows: columns by name, cast to the schema, with every constraint checked. */
  async insert(connection: Connection, query: string, options: InsertOptions = {}): Promise<AddFile[]> {
    const { table, layout } = this;
    if (!options.copied) checkIdentityColumns(table.name, layout);
    const typed = await conform(connection, table.name, layout.schema, query);
    const files = await writeFiles(
      table,
      layout,
      connection,
      await enforceRules(connection, table.name, layout, typed),
    );
    this.track(files, options.recordChanges ? "wanted" : "unless-described");
    return files;
  }

  /**
   * Writes change data: the table's columns and `_change_type`. A commit that has any must have all of it,
   * so a caller of this method answers for every file it removes, and inserts without `recordChanges`.
   */
  async insertChanges(connection: Connection, query: string): Promise<void> {
    if (!this.recordsChanges) return;
    this.describesChanges = true;
    await this.writeChanges(
      connection,
      await conform(connection, this.table.name, [...this.schema, CHANGE_TYPE], query),
    );
  }

  /** Adds files that are already in storage. */
  add(files: readonly AddFile[]): void {
    for (const file of files)
      if (!this.removes.delete(fileKey(file))) this.adds.set(file, "unless-described");
  }

  /** Takes back files that this transaction inserted. They can be scanned until it ends. */
  discard(files: readonly AddFile[]): void {
    for (const file of files) this.adds.delete(file);
  }

  remove(files: readonly AddFile[]): void {
    this.markRemoved(files, "unless-described");
  }

  removeAll(): void {
    this.dependsOn(ANY_ROW);
    this.remove(this.base?.files ?? []);
  }

  /** Deletes the rows, aliased `t`, for which the condition is true, and counts them. */
  async deleteWhere(
    connection: Connection,
    candidates: readonly AddFile[],
    condition: string,
    columns?: readonly string[],
  ): Promise<number> {
    const { table, layout } = this;
    const keep = async (rows: string): Promise<void> =>
      this.track(await writeFiles(table, layout, connection, rows), "covered");
    const record = this.recordsChanges
      ? (rows: string) => this.writeChanges(connection, changed(rows, "delete"))
      : undefined;
    const live = candidates.filter((file) => !this.removes.has(fileKey(file)));
    let deleted = 0;
    for (const files of fileGroups(table, live)) {
      const { matched, rows } = await deleteFromFiles(
        { table, layout, connection, condition, columns, keep, record },
        files,
      );
      this.markRemoved(matched, "covered");
      deleted += rows;
    }
    return deleted;
  }

  /** A rival that adds or removes rows which may match is a conflict. */
  dependsOn(predicate: Predicate, isolation: Isolation = "Serializable"): void {
    const isStrict = this.properties["delta.isolationLevel"] === "Serializable";
    const test = mayMatch(this.base ?? this.draft, predicate);
    this.reads.ranges.push({ mayMatch: test, isolation: isStrict ? "Serializable" : isolation });
  }

  /** A rival that removes one of these files is a conflict. */
  read(files: readonly AddFile[]): void {
    for (const file of files) this.reads.files.add(fileKey(file));
  }

  /** A rival that records this application id is a conflict. */
  readTxn(appId: string): void {
    this.reads.appIds.add(appId);
  }

  /** `lastUpdated` defaults to the time of the commit. */
  setTxn(appId: string, version: number, lastUpdated?: number): void {
    this.readTxn(appId);
    this.txns.set(appId, { version, lastUpdated });
  }

  /** Fails with `conflict` when the changes must be planned again. */
  async commit(operation: Operation): Promise<Snapshot> {
    this.checkRewritten();
    await this.completeChanges();
    if (isEnabled(this.properties, "delta.autoOptimize.optimizeWrite")) await this.mergeOwnFiles();
    const unused = [...this.written].filter(
      (file) => !this.adds.has(file) && !this.changeFiles.includes(file),
    );
    await deleteFiles(this.table, unused);
    const snapshot = await this.publish(operation);
    if (isEnabled(this.properties, "delta.autoOptimize.autoCompact")) {
      // The write has succeeded whatever happens here, and the timer merges what is left.
      await autoCompact(this.table, snapshot, this.added).catch((error: unknown) =>
        this.table.services.warn(`${this.table.name} was not compacted after its write: ${messageOf(error)}`),
      );
    }
    return snapshot;
  }

  /** Deletes the files that were written, unless a commit may name them. */
  async abort(): Promise<void> {
    await deleteFiles(this.table, [...this.written]);
    this.written.clear();
  }

  private async publish({ operation, parameters = {}, metrics, lakelet }: Operation): Promise<Snapshot> {
    const { table, base, draft, reads, added } = this;
    const now = table.clock.now();
    const counts = metrics ?? {
      numFiles: added.length,
      numOutputRows: totalRows(added) ?? 0,
      numOutputBytes: totalSize(added),
    };
    const info = {
      operation,
      operationParameters: parameters,
      isolationLevel: reads.ranges.some(({ isolation }) => isolation !== "Serializable")
        ? "WriteSerializable"
        : "Serializable",
      isBlindAppend: reads.ranges.length + reads.files.size + this.removes.size === 0,
      operationMetrics: Object.fromEntries(
        Object.entries(counts).map(([key, value]) => [key, String(value)]),
      ),
      lakelet,
    };
    const actions = {
      info,
      protocol: draft.protocol === base?.protocol ? undefined : draft.protocol,
      metadata: draft.metadata === base?.metadata ? undefined : draft.metadata,
      txns: [...this.txns].map(([appId, { version, lastUpdated = now }]) => ({
        appId,
        version,
        lastUpdated,
      })),
      removes: this.removed.map((file) => tombstone(file, now, true)),
      adds: added.map((file) => (file.dataChange ? file : { ...file, dataChange: true })),
      changeFiles: this.changeFiles,
    };
    const written = [...this.written];
    this.written.clear();
    return commit(table.log, table.services, { base, actions, reads }).catch((error: unknown) => {
      // Only a conflict proves that the commit did not land.
      if (error instanceof LakeletError && error.code === "conflict")
        for (const file of written) this.written.add(file);
      throw error;
    });
  }

  private change(definition: Definition): void {
    const before = this.draft;
    this.draft = redefine(this.table.name, before, definition);
    const [from, to] = [mappingMode(before), mappingMode(this.draft)];
    if (from !== to && !(from === "none" && to === "name"))
      this.needsRewrite = `column mapping from ${from} to ${to}`;
    if (before.partitionColumns.join("\0") !== this.partitionColumns.join("\0"))
      this.needsRewrite = "partition columns";
  }

  private checkRewritten(): void {
    const { name } = this.table;
    if (this.schema.length === 0)
      throw new LakeletError("bad-statement", `${name} must have at least one column`);
    if (!this.needsRewrite) return;
    if (this.base?.files.some((file) => !this.removes.has(fileKey(file)))) {
      throw new LakeletError(
        "unsupported",
        `Cannot change the ${this.needsRewrite} while ${name} keeps its files`,
        {
          hint: "Use CREATE OR REPLACE TABLE … AS SELECT.",
        },
      );
    }
    this.dependsOn(ANY_ROW);
  }

  private track(files: readonly AddFile[], feed: Feed): void {
    for (const file of files) {
      this.written.add(file);
      this.adds.set(file, feed);
    }
  }

  private markRemoved(files: readonly AddFile[], feed: Feed): void {
    for (const file of files) {
      if (this.adds.delete(file)) continue;
      if (isEnabled(this.base?.metadata.configuration ?? {}, "delta.appendOnly")) {
        throw new LakeletError(
          "constraint",
          `${this.table.name} is append-only, so its rows cannot be changed or deleted`,
          {
            hint: "Set the table property delta.appendOnly to false first.",
          },
        );
      }
      this.removes.set(fileKey(file), { file, feed });
    }
  }

  private async writeChanges(connection: Connection, rows: string): Promise<void> {
    for (const file of await writeFiles(this.table, this.layout, connection, rows, { changeData: true })) {
      this.written.add(file);
      this.changeFiles.push(file);
    }
  }

  /** Readers of the feed ignore a commit's adds and removes as soon as it has one change data file. */
  private async completeChanges(): Promise<void> {
    if (this.changeFiles.length === 0) return;
    const isDue = (feed: Feed): boolean =>
      feed === "wanted" || (feed === "unless-described" && !this.describesChanges);
    const due = {
      insert: [...this.adds].flatMap(([file, feed]) => (isDue(feed) ? file : [])),
      delete: [...this.removes.values()].flatMap(({ file, feed }) => (isDue(feed) ? file : [])),
    };
    await this.table.engine.withConnection(async (connection) => {
      for (const [type, all] of Object.entries(due)) {
        for (const files of fileGroups(this.table, all)) {
          await withScan(this.table, this.layout, { files }, (sql) =>
            this.writeChanges(connection, changed(sql, type)),
          );
        }
      }
    });
  }

  /** `delta.autoOptimize.optimizeWrite`: a commit adds as few files to each partition as its rows need. */
  private async mergeOwnFiles(): Promise<void> {
    const own = this.added.filter((file) => this.written.has(file));
    for (const bin of planBins(this.table, this.layout, own)) {
      this.track((await mergeBin(this.table, this.layout, bin)).added, "covered");
      this.discard(bin);
    }
  }
}

function changed(rows: string, type: string): string {
  return `SELECT *, ${literal(type)} AS ${CHANGE_TYPE.name} FROM (${rows})`;
}
