import { availableParallelism } from "node:os";
import type { AddFile } from "../../delta/actions.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { ConnectionOptions } from "../../engine/engine.js";
import { hasCode, LakeletError } from "../../errors.js";
import { BatchMemory } from "../../formats/memory/batch-memory.js";
import type { Fact } from "../../formats/memory/feed-memory.js";
import { type ReadAs, readUpload, type TableColumn, type UploadPiece } from "../../formats/read.js";
import type { IngestSpec } from "../../spec/pipeline.js";
import type { Table } from "../../table/table.js";
import { Transaction } from "../../table/write/transaction.js";
import type { StageContext } from "../context.js";
import type { BronzeCommitInfo, LoadedFile } from "../state/commit-info.js";
import { recordMemory, storedMemory } from "../state/learned-facts.js";
import { liveMalformedBatches, retireMalformedBatch } from "../state/malformed.js";
import { NO_SOURCE, type UploadPaths } from "../state/sources.js";
import { markCurrentFormat } from "../state/upgrade.js";
import { recordInferredTypes, recordUploadColumns } from "../state/upload-columns.js";
import {
  forgetAppended,
  forgetVersion,
  hasUploadBesides,
  markDeclarations,
  markLoaded,
  markSnapshot,
  markVersion,
  markWithdrawn,
} from "../state/uploads.js";
import { changesTypes } from "../type-changes.js";
import { bronzeSchema, storedColumns, undeclaredColumns } from "./bronze-columns.js";
import { bytesOf, PART_BYTES, type PendingPiece, releaseAll, writePieces } from "./pending-pieces.js";
import { type ColumnChanges, NO_COLUMN_CHANGES, ReplacedColumns } from "./replaced-columns.js";
import { outdatedBy, reloadMode, replacementWarning } from "./reupload.js";
import { countRowsOf, updateStoredRows } from "./stored-rows.js";
import { removedColumnWarning, UploadPass } from "./upload-pass.js";
import type { UploadVersion } from "./upload-version.js";

/** A zip may have thousands of small members, and each adds a reader to the statement that writes them. */
const PIECES_PER_PART = 200;
/** Parts written while the reader scans the next: enough to keep the cores and the network busy. */
const PARTS_IN_FLIGHT = availableParallelism() > 1 ? 3 : 2;

interface ReadNotes {
  readAs: ReadAs;
  replacedRows: number | undefined;
  warnings: string[];
}

/** An upload that was read to its end, and is part of the commit. */
interface AcceptedUpload {
  upload: UploadVersion;
  pass: UploadPass;
  file: LoadedFile;
}

/** The uploads of one bronze commit. Each is in it whole, or not at all. */
export class BronzeLoad {
  readonly memory: BatchMemory;
  private readonly transaction: Transaction;
  private readonly accepted: AcceptedUpload[] = [];
  private readonly pending: PendingPiece[] = [];
  /** The columns that its uploads have, and whether any has a value there. */
  private readonly hasValue = new Map<string, boolean>();
  private readonly reinferred = new Set<string>();
  /** Uploads that lose their rows with no new version: deleted files, and outdated snapshots. */
  private readonly withdrawn = new Set<string>();
  private columns: readonly TableColumn[];
  private replacedColumns: ReplacedColumns | undefined;
  private hasSkipped = false;
  private mayBeCommitted = false;

  constructor(
    private readonly table: Table,
    readonly base: Snapshot | undefined,
    readonly spec: IngestSpec,
    private readonly context: Pick<StageContext, "report" | "precomputed">,
    /** What later uploads of the batch are known to prove. */
    hindsight: readonly Fact[] = [],
  ) {
    this.transaction = new Transaction(table, base);
    this.columns = storedColumns(base);
    this.memory = new BatchMemory(storedMemory(base), hindsight);
  }

  /** A later upload could widen a column, and parts that are already written would have the old type. */
  get isFull(): boolean {
    return (
      this.accepted.some(({ pass }) => pass.writes.length > 0) ||
      bytesOf(this.pending) >= 2 * PART_BYTES ||
      this.pending.length >= 2 * PIECES_PER_PART
    );
  }

  get hasUploads(): boolean {
    return this.accepted.length > 0;
  }

  /** Records a version whose rows are not wanted, so that the sweep leaves it alone. */
  skip(upload: UploadVersion): void {
    if (upload.incoming.local) return;
    markVersion(this.transaction, upload);
    this.hasSkipped = true;
  }

  /** Removes the rows of deleted files. `archived` files keep theirs, and are no longer looked for. */
  async remove(deleted: readonly string[], archived: readonly string[]): Promise<void> {
    for (const path of archived) forgetVersion(this.transaction, path);
    this.hasSkipped ||= archived.length > 0;
    for (const path of deleted) this.withdrawn.add(path);
    // An empty table keeps its columns, so that the tables built on it can be emptied too.
    if (deleted.length === 0 || !hasUploadBesides(this.base, this.withdrawn)) return;
    const { dropped } = await this.columnChanges(this.withdrawn);
    this.columns = this.columns.filter(({ name }) => !dropped.has(name));
    for (const name of dropped) this.context.report.warn(`${this.table.name}: ${removedColumnWarning(name)}`);
  }

  async add(upload: UploadVersion): Promise<LoadedFile & ReadNotes> {
    const delivery = { path: upload.path, ingestedAt: this.table.clock.now() };
    const outdated = outdatedBy(this.base, upload.path, this.spec);
    const changes = await this.columnChanges(outdated);
    const replacedRows =
      this.base && outdated.size > 0
        ? (await countRowsOf(this.table, this.base, outdated)) || undefined
        : undefined;
    let pass = new UploadPass(this.table, delivery, this.columns, changes);
    try {
      const { engine } = this.table;
      const memory = this.memory.forReading;
      const events = readUpload(upload, this.spec.read, pass.columns, engine, undefined, memory, delivery);
      for await (const event of events) {
        if (event.kind === "piece") {
          await this.addPiece(pass, event.piece, upload.size - event.piece.bytesRead);
          this.context.report.progress(
            `${upload.path}: ${Math.floor((100 * event.piece.bytesRead) / upload.size)}% read`,
          );
        } else if (event.kind === "restart") {
          await this.discard(pass);
          pass = new UploadPass(this.table, delivery, this.columns, changes);
        } else {
          const file = await this.accept(upload, pass);
          for (const path of outdated) if (path !== upload.path) this.withdrawn.add(path);
          for (const name of changes.reinferred) this.reinferred.add(name);
          const warnings = [...event.warnings, ...this.memory.add(event.facts), ...pass.warnings];
          if (replacedRows && !this.spec.snapshot)
            warnings.push(replacementWarning(replacedRows, file.bronze));
          return { ...file, readAs: event.readAs, replacedRows, warnings };
        }
      }
      throw new Error(`The reader of ${upload.path} did not finish`);
    } catch (error) {
      await this.discard(pass);
      throw error;
    }
  }

  /** Undefined when there was nothing to commit. */
  async commit(): Promise<Snapshot | undefined> {
    const changesRows = this.hasUploads || this.withdrawn.size > 0;
    if (!changesRows && !this.hasSkipped) return undefined;
    if (changesRows) {
      this.setColumns(this.columns);
      await this.write(this.pending.splice(0));
      await Promise.all(this.accepted.map(({ upload }) => upload.assertUnchanged()));
      const { replaced, reinferred, spec } = this;
      const { report } = this.context;
      await updateStoredRows(this.transaction, { replaced, reinferred, options: spec.read, report });
      this.recordState();
    }
    const loaded = this.accepted.map(({ file }) => file);
    const total = (count: "read" | "bronze" | "malformed"): number =>
      loaded.reduce((sum, file) => sum + file[count], 0);
    const metrics = {
      numFiles: this.transaction.newFiles.length,
      numOutputRows: total("bronze"),
      numUploads: loaded.length,
      numReadRows: total("read"),
      numMalformedRows: total("malformed"),
    };
    const lakelet: BronzeCommitInfo = {
      loaded,
      ...(this.withdrawn.size > 0 && { changed: [...this.withdrawn] }),
    };
    const isRemoval = changesRows && loaded.length === 0;
    this.mayBeCommitted = true;
    try {
      return await this.transaction.commit({
        ...(isRemoval
          ? { operation: "DELETE", metrics: { numRemovedUploads: this.withdrawn.size } }
          : {
              operation: "WRITE",
              parameters: { mode: this.spec.snapshot ? "Overwrite" : "Append" },
              metrics,
            }),
        lakelet,
      });
    } catch (error) {
      // Only a conflict proves that the commit did not land.
      if (hasCode(error, "conflict")) this.mayBeCommitted = false;
      throw error;
    }
  }

  /** Frees the temporary disk, and deletes the files of a load that did not commit. */
  async release(): Promise<void> {
    await releaseAll(this.pending.splice(0));
    await this.transaction.abort();
    if (!this.mayBeCommitted) await Promise.all(this.accepted.map(({ pass }) => pass.malformed.discard()));
  }

  private get replaced(): Set<string> {
    const reloaded = this.accepted.flatMap(({ file }) => (file.reloaded === "replace" ? file.path : []));
    return new Set([...reloaded, ...this.withdrawn]);
  }

  private async columnChanges(outdated: UploadPaths): Promise<ColumnChanges> {
    if (!this.base || outdated.size === 0) return NO_COLUMN_CHANGES;
    this.replacedColumns ??= new ReplacedColumns(this.table, this.base, this.spec);
    return this.replacedColumns.changesFor(new Set([...this.replaced, ...outdated]), this.hasValue);
  }

  private async addPiece(pass: UploadPass, piece: UploadPiece, bytesLeft: number): Promise<void> {
    await pass.add(piece);
    // Parts must leave room on the temporary disk for each other.
    const enough = Math.min(PART_BYTES, this.table.engine.limits.diskBytes / 32);
    if (bytesOf(pass.pending) < enough && pass.pending.length < PIECES_PER_PART) return;
    // Until the last parts, the reader and the other parts leave no core for DuckDB's helper threads.
    await this.startPart(pass, { serial: bytesLeft >= enough && availableParallelism() <= PARTS_IN_FLIGHT });
  }

  private async startPart(pass: UploadPass, cleaning: ConnectionOptions = {}): Promise<void> {
    await pass.writes.at(-PARTS_IN_FLIGHT);
    const before = this.transaction.schema;
    this.setColumns(pass.remainingColumns);
    if (pass.writes.length > 0 && changesTypes(before, this.transaction.schema)) {
      throw new Error("The reader changed a column's type without restarting");
    }
    const write = this.write(pass.pending.splice(0)).then(async (files) => {
      const { path } = pass.delivery;
      if (files.length > 0)
        await this.context.precomputed?.add(path, { snapshot: this.transaction.preview(), files }, cleaning);
      return files;
    });
    // Awaited later; until then its failure must not count as unhandled.
    write.catch(() => undefined);
    pass.writes.push(write);
  }

  private async accept(upload: UploadVersion, pass: UploadPass): Promise<LoadedFile> {
    const { path } = upload;
    if (upload.size === 0 || pass.columns.length === 0) {
      const hint = "Upload it again with a header or some rows.";
      throw new LakeletError("bad-file", "The file is empty", { at: { file: path }, hint });
    }
    // The end of a large upload is written beside its other parts, rather than after them.
    if (pass.writes.length > 0 && pass.pending.length > 0) await this.startPart(pass);
    const [content] = await Promise.all([upload.contentHash(), ...pass.writes]);
    if (!upload.incoming.local) markVersion(this.transaction, upload);
    markLoaded(this.transaction, path, content, this.spec);
    pass.malformed.record(this.transaction);
    this.columns = pass.remainingColumns;
    for (const [name, hasValue] of pass.hasValue)
      this.hasValue.set(name, hasValue || this.hasValue.get(name) === true);
    this.pending.push(...pass.pending.splice(0));

    const [bronze, malformed] = [pass.rows, pass.malformed.count];
    const file = {
      path,
      reloaded: reloadMode(this.base, path, this.spec),
      read: bronze + malformed,
      bronze,
      malformed,
    };
    this.accepted.push({ upload, pass, file });
    return file;
  }

  /** The state that depends on all of the commit's uploads. */
  private recordState(): void {
    const { transaction, replaced, spec } = this;
    for (const batch of liveMalformedBatches(this.base, replaced)) retireMalformedBatch(transaction, batch);
    recordUploadColumns(
      transaction,
      this.accepted.map(({ file: { path }, pass }) => ({
        path,
        replaces: replaced.has(path),
        columns: pass.hasValue.keys(),
      })),
    );
    markWithdrawn(transaction, new Set([...this.withdrawn].filter((path) => path !== NO_SOURCE)));
    if (spec.onReupload !== "append") forgetAppended(transaction, replaced);
    if (spec.snapshot) markSnapshot(transaction);
    recordInferredTypes(transaction, undeclaredColumns(transaction.schema, spec));
    recordMemory(transaction, this.memory.forReading);
    if (this.hasUploads) markDeclarations(transaction, spec);
    markCurrentFormat(transaction);
  }

  private async discard(pass: UploadPass): Promise<void> {
    const settled = await Promise.allSettled(pass.writes);
    this.transaction.discard(settled.flatMap((write) => (write.status === "fulfilled" ? write.value : [])));
    if (settled.length > 0 && (this.base || this.columns.length > 0)) this.setColumns(this.columns);
    await Promise.all([releaseAll(pass.pending.splice(0)), pass.malformed.discard()]);
  }

  private setColumns(columns: readonly TableColumn[]): void {
    this.transaction.updateMetadata({ schema: bronzeSchema(columns) });
  }

  private write(pieces: PendingPiece[]): Promise<AddFile[]> {
    return writePieces(this.transaction, pieces, this.spec.read.timezone);
  }
}
