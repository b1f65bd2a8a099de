import { isDeepStrictEqual } from "node:util";
import { Mutex } from "../../concurrency.js";
import {
  type AddFile,
  fileKey,
  groupActions,
  type Properties,
  type Txn,
  tombstone,
} from "../../delta/actions.js";
import { clusteringActions } from "../../delta/clustering.js";
import { commit } from "../../delta/commit.js";
import type { Isolation, RangeRead } from "../../delta/conflicts.js";
import { blankLayout, inheritFields, redefine, type TableDefinition } from "../../delta/evolve.js";
import { identityOf, nextValue, withValueUsed } from "../../delta/identity.js";
import { mappingMode } from "../../delta/mapping.js";
import { canonicalKey, isEnabled } from "../../delta/properties.js";
import { checkNoCompanionFiles, checkWritable } from "../../delta/protocol.js";
import { type Field, serializeSchema } from "../../delta/schema.js";
import { type Layout, Replay, type Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { LakeletError, messageOf } from "../../errors.js";
import { autoCompact, mergeBin, planBins } from "../maintenance/rewrite.js";
import { ANY_ROW, type FileTest, mayMatch, type Predicate } from "../scan/prune.js";
import type { Table } from "../table.js";
import { ChangeData } from "./change-data.js";
import { commitInfo, commitTags, type Operation, rowsWritten } from "./commit-info.js";
import { type ConformOptions, conform } from "./conform.js";
import { rowConstraints } from "./constraints.js";
import { enforceConstraints } from "./enforce.js";
import { FileChanges } from "./file-changes.js";
import { checkVectorsStayReadable } from "./vector-rules.js";
import { importFile, writeFiles } from "./write-files.js";

export interface MetadataUpdate {
  schema: Field[];
  partitionColumns?: string[] | undefined;
  properties?: Properties | undefined;
  clusterBy?: TableDefinition["clusterBy"];
}

/** The changes of one commit. Data files are written once; only the commit is retried. */
export class Transaction extends FileChanges {
  readonly changeData: ChangeData = new ChangeData(this, ({ path }) => this.written.add(path));
  /** Added to the parameters of the operation that commits it. */
  readonly parameters: Record<string, string> = {};
  private draft: Layout;
  private readonly txns = new Map<string, Omit<Txn, "appId">>();
  private readonly reads = { ranges: [] as RangeRead[], files: new Set<string>(), appIds: new Set<string>() };
  /** A change that the existing files cannot be read under. */
  private needsRewrite: string | undefined;

  /** Inserts take turns where they number their rows. */
  private readonly numbering = new Mutex();
  /** False once rows have been written again without their ids. */
  private keepsRowIds = true;
  /** For each partition column, the rows whose empty text became null. */
  private readonly emptied = new Map<string, number>();

  /** With no base it creates the table. */
  constructor(table: Table, base: Snapshot | undefined) {
    super(table, base);
    if (base) checkWritable(table.name, base.protocol);
    this.draft = base ?? blankLayout(table.clock.now());
  }

  /** The table as it will be committed. Scan this transaction's own files under it. */
  get layout(): Layout {
    const { protocol, metadata, schema, partitionColumns, clusterBy } = this.draft;
    return { protocol, metadata, schema, partitionColumns, clusterBy };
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

  /** Omitted parts stay, properties merge, and columns that stay keep their nullability and metadata. */
  updateMetadata({
    schema,
    partitionColumns = this.partitionColumns,
    properties,
    clusterBy,
  }: MetadataUpdate): void {
    const inherited = inheritFields(schema, this.schema);
    this.change({
      schema: inherited,
      partitionColumns,
      properties: { ...this.properties, ...properties },
      clusterBy,
    });
  }

  unsetProperties(keys: readonly string[]): void {
    const gone = new Set(keys.flatMap((key) => [key, canonicalKey(key)]));
    const properties = Object.fromEntries(Object.entries(this.properties).filter(([key]) => !gone.has(key)));
    this.change({ schema: this.schema, partitionColumns: this.partitionColumns, properties });
  }

  /** Takes the definition as given. The caller sees to it that the files which stay can be read under it. */
  replaceMetadata(definition: TableDefinition & { description?: string | undefined }): void {
    const layout = redefine(this.table.name, this.draft, definition);
    const { description } = "description" in definition ? definition : layout.metadata;
    const isSame = description === layout.metadata.description;
    this.draft = isSame ? layout : { ...layout, metadata: { ...layout.metadata, description } };
  }

  /** Writes a query's rows: columns by name, cast to the schema, with every constraint checked. */
  async insert(connection: Connection, query: string, options: ConformOptions = {}): Promise<AddFile[]> {
    const write = async (): Promise<AddFile[]> => {
      const { table, layout } = this;
      const { rows, numbered, withRowIds } = await conform(connection, table.name, layout, query, options);
      if (options.copied && !withRowIds) this.keepsRowIds = false;
      const files = await this.write(
        connection,
        await enforceConstraints(connection, this, rows),
        withRowIds,
      );
      this.useIdentityValues(numbered, rowsWritten(files));
      return files;
    };
    return this.schema.some(identityOf) ? this.numbering.run(write) : write();
  }

  /** Like `insert` for the rows of a local Parquet file, which it takes. Undefined if they must be inserted instead. */
  async insertFile(connection: Connection, path: string): Promise<AddFile[] | undefined> {
    const { table, layout } = this;
    if (rowConstraints(layout).length > 0 || layout.schema.some(identityOf)) return undefined;
    const file = await importFile(table, layout, connection, path);
    return file && this.track([file]);
  }

  /** Writes rows without casts or checks. They must have the columns of a scan `withRowIds` under `layout`. */
  copy(connection: Connection, rows: string): Promise<AddFile[]> {
    return this.write(connection, rows, true);
  }

  /** Whether the same rows would give the same files in both, and pass the same checks. */
  writesLike(other: Transaction): boolean {
    const definition = ({ schema, partitionColumns, properties, layout }: Transaction): unknown[] => [
      serializeSchema(schema),
      partitionColumns,
      properties,
      layout.clusterBy,
    ];
    // Each would begin its identity values at the same number.
    return isDeepStrictEqual(definition(this), definition(other)) && !this.schema.some(identityOf);
  }

  /** Takes over what was inserted into a transaction that `writesLike` this one, and will never commit. */
  takeFiles(other: Transaction): void {
    other.keep(this.track(other.added));
    for (const [column, rows] of other.emptied) this.noteEmptied(column, rows);
  }

  /** The table as it would be with the files that have been added so far, for work that begins early. */
  preview(): Snapshot {
    const { protocol, metadata } = this.draft;
    return new Replay(this.table.name, this.base)
      .apply({ ...groupActions([]), protocol, metadata, adds: this.added })
      .finish((this.base?.version ?? -1) + 1, undefined);
  }

  /** What the user should know of the rows written so far. `commit` reports those that nobody takes. */
  takeWarnings(): string[] {
    const warnings = [...this.emptied].map(
      ([column, rows]) =>
        `Empty text in the partition column "${column}" of ${this.table.name} was stored as null in ${rows} of the rows: Delta cannot tell the two apart`,
    );
    this.emptied.clear();
    return warnings;
  }

  removeAll(): void {
    this.dependsOn(ANY_ROW);
    this.remove(this.base?.files ?? []);
  }

  /** A concurrent commit that adds or removes rows which may match is a conflict. */
  dependsOn(rows: Predicate | FileTest, isolation: Isolation = "Serializable"): void {
    const isStrict = this.properties["delta.isolationLevel"] === "Serializable";
    const test = typeof rows === "function" ? rows : mayMatch(this.base ?? this.draft, rows);
    this.reads.ranges.push({ mayMatch: test, isolation: isStrict ? "Serializable" : isolation });
  }

  /** A concurrent commit that removes one of these files is a conflict. */
  read(files: readonly AddFile[]): void {
    for (const file of files) this.reads.files.add(fileKey(file));
  }

  /** A concurrent commit that records this application id is a conflict. */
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
    checkVectorsStayReadable(this);
    checkNoCompanionFiles(this.table.name, this.properties);
    await this.changeData.complete();
    if (isEnabled(this.properties, "delta.autoOptimize.optimizeWrite")) await this.mergeOwnFiles();
    await this.deleteWritten([...this.added, ...this.changeData.files]);
    const snapshot = await this.publish(operation);
    for (const warning of this.takeWarnings()) this.table.services.warn(warning);
    if (isEnabled(this.properties, "delta.autoOptimize.autoCompact")) {
      // The write has succeeded whatever happens here, and the timer merges what is left.
      await autoCompact(this.table, snapshot, this.added).catch((error: unknown) =>
        this.table.services.warn(`${this.table.name} was not compacted after its write: ${messageOf(error)}`),
      );
    }
    return snapshot;
  }

  private async write(connection: Connection, rows: string, withRowIds: boolean): Promise<AddFile[]> {
    const onEmptyPartition = (column: string, count: number): void => this.noteEmptied(column, count);
    return this.track(
      await writeFiles(this.table, this.layout, connection, rows, { withRowIds, onEmptyPartition }),
    );
  }

  private noteEmptied(column: string, rows: number): void {
    this.emptied.set(column, (this.emptied.get(column) ?? 0) + rows);
  }

  /** Moves the high-water marks of identity columns past the values that new rows were given. */
  private useIdentityValues(columns: readonly string[], rows: number): void {
    if (columns.length === 0 || rows === 0) return;
    const schema = this.schema.map((column) => {
      const identity = columns.includes(column.name) ? identityOf(column) : undefined;
      return withValueUsed(column, identity && nextValue(identity) + identity.step * BigInt(rows - 1));
    });
    this.change({ schema, partitionColumns: this.partitionColumns, properties: this.properties });
  }

  private async publish(operation: Operation): Promise<Snapshot> {
    const { table, base, draft, reads, added, removed } = this;
    const now = table.clock.now();
    const actions = {
      info: commitInfo(
        { ...operation, parameters: { ...operation.parameters, ...this.parameters } },
        { added: this.newFiles, removed, reads, tags: commitTags(base, draft, this.keepsRowIds) },
      ),
      protocol: draft.protocol === base?.protocol ? undefined : draft.protocol,
      metadata: draft.metadata === base?.metadata ? undefined : draft.metadata,
      txns: [...this.txns].map(([appId, { version, lastUpdated = now }]) => ({
        appId,
        version,
        lastUpdated,
      })),
      domains: draft === base ? [] : clusteringActions(draft, base),
      removes: removed.map((file) => tombstone(file, now, true)),
      adds: added.map((file) => (file.dataChange ? file : { ...file, dataChange: true })),
      changeFiles: this.changeData.files,
    };
    const written = [...this.written];
    this.written.clear();
    return commit(table.log, table.services, { base, actions, reads }).catch((error: unknown) => {
      // Only a conflict proves that the commit did not land.
      if (error instanceof LakeletError && error.code === "conflict")
        for (const path of written) this.written.add(path);
      throw error;
    });
  }

  private change(definition: TableDefinition): void {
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
    if (this.base?.files.some((file) => !this.hasRemoved(file))) {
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

  /** `delta.autoOptimize.optimizeWrite`: a commit adds as few files to each partition as its rows need. */
  private async mergeOwnFiles(): Promise<void> {
    const own = this.added.filter((file) => this.written.has(file.path));
    for (const bin of planBins(this.table, this.layout, own)) {
      this.track((await mergeBin(this.table, this.layout, bin)).added);
      this.discard(bin);
    }
  }
}
