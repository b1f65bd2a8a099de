import type { AddFile } from "../../delta/actions.js";
import { literal, timestampLiteral } from "../../engine/fragments.js";
import { columnsAfter } from "../../formats/piece.js";
import type { TableColumn, UploadPiece } from "../../formats/read.js";
import { INGESTED_AT, SOURCE_FILE } from "../../spec/metadata-columns.js";
import type { Table } from "../../table/table.js";
import { MalformedWriter } from "../state/malformed.js";
import type { Delivery } from "../state/sources.js";
import type { PendingPiece } from "./pending-pieces.js";
import type { ColumnChanges } from "./replaced-columns.js";

export function removedColumnWarning(name: string): string {
  return `The column "${name}" was removed, since no file has it any longer`;
}

/** What one pass over one upload has found. It can be discarded whole, when the reader restarts or fails. */
export class UploadPass {
  /** Bronze's user columns, widened and extended by the pieces so far. */
  columns: readonly TableColumn[];
  /** The columns that the upload has, and whether it has a value there. */
  readonly hasValue = new Map<string, boolean>();
  rows = 0;
  readonly malformed: MalformedWriter;
  readonly pending: PendingPiece[] = [];
  readonly writes: Promise<AddFile[]>[] = [];

  constructor(
    table: Table,
    readonly delivery: Delivery,
    columns: readonly TableColumn[],
    private readonly changes: ColumnChanges,
  ) {
    this.columns = columns.map((column) =>
      changes.reinferred.has(column.name) ? { ...column, empty: true, fitsDouble: true } : column,
    );
    this.malformed = new MalformedWriter(table, delivery);
  }

  /** `columns`, less those that go with the upload that this one replaces. */
  get remainingColumns(): TableColumn[] {
    return this.columns.filter(({ name }) => this.hasValue.has(name) || !this.changes.dropped.has(name));
  }

  /** One for each column that only the replaced upload had, whether it is dropped or must stay. */
  get warnings(): string[] {
    const { dropped, retained } = this.changes;
    const removals = [...dropped].map((name): [string, string] => [name, removedColumnWarning(name)]);
    return [...removals, ...retained].flatMap(([name, warning]) => (this.hasValue.has(name) ? [] : warning));
  }

  async add(piece: UploadPiece): Promise<void> {
    const { path, ingestedAt } = this.delivery;
    const origin = `${literal(path)} AS ${SOURCE_FILE}, ${timestampLiteral(ingestedAt)} AS ${INGESTED_AT}`;
    this.pending.push({ piece, sql: `SELECT *, ${origin} FROM (${piece.sql})` });
    this.columns = columnsAfter(this.columns, piece);
    this.rows += piece.rows;
    for (const name of piece.fileColumns) this.hasValue.set(name, this.hasValue.get(name) ?? false);
    for (const name of piece.columnsWithValues) this.hasValue.set(name, true);
    await this.malformed.add(piece.malformed);
  }
}
