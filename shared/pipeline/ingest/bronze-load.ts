import type { AddFile } from "../../delta/actions.js";
import { type Field, sameName } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { totalRows } from "../../delta/stats.js";
import { literal, timestampLiteral } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import { type Piece, type ReadAs, readUpload, type TableColumn } from "../../formats/read.js";
import { INGESTED_AT, SOURCE_FILE } from "../../spec/metadata-columns.js";
import type { IngestSpec } from "../../spec/pipeline.js";
import type { Table } from "../../table/table.js";
import { Transaction } from "../../table/write/transaction.js";
import type { Reporter } from "../context.js";
import type { LoadedFile } from "../state/lineage.js";
import { MalformedRows, retireMalformed } from "../state/malformed.js";
import { cameBlank, hasPath, markBlank, markContent, markVersion } from "../state/uploads.js";
import { bronzeSchema, changesTypes, columnsAfter, storedColumns, widenedRows } from "./bronze-columns.js";
import { markDeclarations } from "./declarations.js";
import type { Source } from "./source.js";
import { columnsOnlyIn, updateStoredRows } from "./stored-rows.js";

/** Pieces wait until they make this much, so that small uploads share one data file. */
const PART_BYTES = 16 << 20;
/** Parts written while the reader scans the next: enough to keep two cores and the network busy. */
const PARTS_IN_FLIGHT = 2;

export interface ReadUpload extends LoadedFile {
  readAs: ReadAs;
  warnings: string[];
}

interface StampedPiece {
  piece: Piece;
  sql: string;
}

/** One pass over one upload. It can be dropped whole, when the reader restarts or fails. */
interface Reading {
  columns: readonly TableColumn[];
  /** The columns that it has, and whether it has a value there. */
  brought: Map<string, boolean>;
  /** Columns that only the rows it replaces have, and that go unless it brings them. */
  leaving: ReadonlySet<string>;
  rows: number;
  malformed: MalformedRows;
  held: StampedPiece[];
  writes: Promise<AddFile[]>[];
}

/** The uploads of one bronze commit. Each is in it whole, or not at all. */
export class BronzeLoad {
  private readonly transaction: Transaction;
  private readonly sources: Source[] = [];
  private readonly uploads: ReadUpload[] = [];
  private readonly held: StampedPiece[] = [];
  /** The columns that its uploads have, and whether any has a value there. */
  private readonly brought = new Map<string, boolean>();
  private columns: readonly TableColumn[];
  private hasParts = false;
  private hasMarks = false;

  constructor(
    private readonly table: Table,
    private readonly base: Snapshot | undefined,
    private readonly spec: IngestSpec,
    private readonly report: Reporter,
  ) {
    this.transaction = new Transaction(table, base);
    this.columns = storedColumns(base);
  }

  /** A later upload could widen a column, which parts that are already written could not follow. */
  get isFull(): boolean {
    return this.hasParts || bytesOf(this.held) >= 2 * PART_BYTES;
  }

  /** Notes a version whose rows are not wanted, so that the sweep leaves it alone. */
  skip(source: Source): void {
    if (source.arrival.local) return;
    markVersion(this.transaction, source);
    this.hasMarks = true;
  }

  async add(source: Source): Promise<ReadUpload> {
    const ingestedAt = this.table.clock.now();
    const stamp = `${literal(source.path)} AS ${SOURCE_FILE}, ${timestampLiteral(ingestedAt)} AS ${INGESTED_AT}`;
    const vacated = await this.vacatedBy(source);
    let reading = this.begin(source, vacated, ingestedAt);
    try {
      for await (const event of readUpload(source, this.spec.read, reading.columns, this.table.engine)) {
        if (event.kind === "piece") {
          await this.take(reading, {
            piece: event.piece,
            sql: `SELECT *, ${stamp} FROM (${event.piece.sql})`,
          });
          this.report.progress(
            `${source.path}: ${Math.floor((100 * event.piece.position) / source.size)}% read`,
          );
        } else if (event.kind === "restart") {
          await this.abandon(reading);
          reading = this.begin(source, vacated, ingestedAt);
        } else {
          return await this.accept(source, reading, event);
        }
      }
      throw new Error(`The reader of ${source.path} did not finish`);
    } catch (error) {
      await this.abandon(reading);
      throw error;
    }
  }

  /** Undefined when there was nothing to commit. */
  async commit(): Promise<Snapshot | undefined> {
    if (!this.hasMarks) return undefined;
    if (this.uploads.length > 0) {
      this.reshape(this.columns);
      await this.write(this.held.splice(0));
      await Promise.all(this.sources.map((source) => source.assertUnchanged()));
      const { replaced } = this;
      if (replaced.size > 0) retireMalformed(this.transaction, this.base, replaced);
      await updateStoredRows(this.transaction, replaced, {
        zone: this.spec.read.timezone,
        report: this.report,
      });
      markDeclarations(this.transaction, this.base, this.spec);
    }
    const loaded = this.uploads.map(({ readAs, warnings, ...file }): LoadedFile => file);
    const total = (count: "read" | "bronze" | "malformed"): number =>
      loaded.reduce((sum, file) => sum + file[count], 0);
    return this.transaction.commit({
      operation: "WRITE",
      parameters: { mode: "Append" },
      metrics: {
        numFiles: this.transaction.added.length,
        numOutputRows: total("bronze"),
        numUploads: loaded.length,
        numReadRows: total("read"),
        numMalformedRows: total("malformed"),
      },
      lakelet: { loaded },
    });
  }

  /** Frees the temporary disk, and deletes the parts of a load that did not commit. */
  async release(): Promise<void> {
    await releaseAll(this.held.splice(0));
    await this.transaction.abort();
  }

  private get replaced(): Set<string> {
    return new Set(this.uploads.filter((file) => file.reloaded === "replace").map(({ path }) => path));
  }

  private reloading({ path }: Source): LoadedFile["reloaded"] {
    return hasPath(this.base, path) && (this.spec.onReupload === "append" ? "append" : "replace");
  }

  /** The columns that are left with no value when an upload replaces its earlier rows. */
  private async vacatedBy(source: Source): Promise<string[]> {
    const { table, base } = this;
    const isOpen = (this.spec.read.on_new_column ?? "add") === "add";
    if (!base || !isOpen || this.reloading(source) !== "replace") return [];
    const names = await columnsOnlyIn(table, base, this.replaced.add(source.path));
    return names.filter((name) => !this.brought.get(name));
  }

  private begin(source: Source, vacated: readonly string[], ingestedAt: number): Reading {
    const declared = Object.keys(this.spec.read.columns ?? {});
    const isWanted = (name: string): boolean =>
      this.brought.has(name) || cameBlank(this.base, name) || declared.some((other) => sameName(other, name));
    return {
      columns: this.columns.map((column) =>
        vacated.includes(column.name) ? { ...column, empty: true, fitsDouble: true } : column,
      ),
      brought: new Map(),
      leaving: new Set(vacated.filter((name) => !isWanted(name))),
      rows: 0,
      malformed: new MalformedRows(this.table, source.path, ingestedAt),
      held: [],
      writes: [],
    };
  }

  private async take(reading: Reading, stamped: StampedPiece): Promise<void> {
    reading.held.push(stamped);
    reading.columns = columnsAfter(reading.columns, stamped.piece);
    reading.rows += stamped.piece.rows;
    for (const name of stamped.piece.named) reading.brought.set(name, reading.brought.get(name) ?? false);
    for (const name of stamped.piece.filled) reading.brought.set(name, true);
    await reading.malformed.add(stamped.piece.malformed);
    if (bytesOf(reading.held) < PART_BYTES && reading.writes.length === 0) return;

    await reading.writes.at(-PARTS_IN_FLIGHT);
    const before = this.transaction.schema;
    this.reshape(columnsLeft(reading));
    if (reading.writes.length > 0 && changesTypes(before, this.transaction.schema)) {
      throw new Error("The reader changed a column's type without restarting");
    }
    const write = this.write(reading.held.splice(0));
    // Awaited later; until then its failure must not count as unhandled.
    write.catch(() => undefined);
    reading.writes.push(write);
  }

  private async accept(
    source: Source,
    reading: Reading,
    end: Omit<ReadUpload, keyof LoadedFile>,
  ): Promise<ReadUpload> {
    if (source.size === 0 || reading.columns.length === 0) {
      const hint = "Upload it again with a header or some rows.";
      throw new LakeletError("bad-file", "The file is empty", { at: { file: source.path }, hint });
    }
    const [content] = await Promise.all([source.content(), ...reading.writes]);
    if (!source.arrival.local) markVersion(this.transaction, source);
    markContent(this.transaction, source.path, content, this.spec);
    reading.malformed.record(this.transaction);
    this.hasMarks = true;
    this.hasParts ||= reading.writes.length > 0;
    this.columns = columnsLeft(reading);
    for (const [name, isFilled] of reading.brought) {
      this.brought.set(name, isFilled || this.brought.get(name) === true);
      if (!isFilled) markBlank(this.transaction, name);
    }
    this.held.push(...reading.held.splice(0));
    this.sources.push(source);

    const { rows, malformed } = reading;
    const upload = {
      path: source.path,
      reloaded: this.reloading(source),
      read: rows + malformed.count,
      bronze: rows,
      malformed: malformed.count,
      readAs: end.readAs,
      warnings: end.warnings,
    };
    this.uploads.push(upload);
    return upload;
  }

  private async abandon(reading: Reading): Promise<void> {
    const settled = await Promise.allSettled(reading.writes);
    this.transaction.discard(settled.flatMap((write) => (write.status === "fulfilled" ? write.value : [])));
    if (settled.length > 0 && (this.base || this.columns.length > 0)) this.reshape(this.columns);
    await releaseAll(reading.held.splice(0));
  }

  private reshape(columns: readonly TableColumn[]): void {
    this.transaction.reshape({ schema: bronzeSchema(columns) });
  }

  private async write(pieces: StampedPiece[]): Promise<AddFile[]> {
    try {
      const selects = pieces
        .filter(({ piece }) => piece.rows > 0)
        .map(({ piece, sql }) => this.widened(sql, piece.columns));
      if (selects.length === 0) return [];
      const serial =
        pieces.length === 1 && pieces.every(({ piece }) => piece.isSerial && piece.bytes >= PART_BYTES);
      const files = await this.table.engine.withConnection(
        (connection) => this.transaction.insert(connection, unionByName(selects)),
        { serial },
      );
      assertRowsKept(pieces, files);
      return files;
    } finally {
      await releaseAll(pieces);
    }
  }

  private widened(rows: string, columns: readonly Field[]): string {
    return widenedRows(rows, columns, this.transaction.schema, this.spec.read.timezone);
  }
}

function columnsLeft({ columns, brought, leaving }: Reading): TableColumn[] {
  return columns.filter(({ name }) => brought.has(name) || !leaving.has(name));
}

function bytesOf(pieces: StampedPiece[]): number {
  return pieces.reduce((sum, { piece }) => sum + piece.bytes, 0);
}

async function releaseAll(pieces: StampedPiece[]): Promise<void> {
  await Promise.all(pieces.map(({ piece }) => piece.release()));
}

/** Balanced, since DuckDB limits how deeply a statement nests. */
function unionByName(selects: string[]): string {
  if (selects.length <= 1) return selects.join();
  const half = selects.length >> 1;
  return `(${unionByName(selects.slice(0, half))}) UNION ALL BY NAME (${unionByName(selects.slice(half))})`;
}

/** The reader counted the records itself, so this catches any row that DuckDB's parser saw differently. */
function assertRowsKept(pieces: StampedPiece[], files: AddFile[]): void {
  const read = pieces.reduce((sum, { piece }) => sum + piece.rows, 0);
  const written = totalRows(files);
  if (read === written) return;
  const hint = "Nothing was committed. Please report this file's layout as a fault in Lakelet.";
  throw new LakeletError("bad-file", `${read} rows were read but ${written} were written`, { hint });
}
