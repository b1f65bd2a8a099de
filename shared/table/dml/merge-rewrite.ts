import type { AddFile } from "../../delta/actions.js";
import { type Field, findField } from "../../delta/schema.js";
import { rowCount } from "../../delta/stats.js";
import { typedNull } from "../../engine/convert.js";
import { bracketed, identifier } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import { FILE_INDEX, ROW_INDEX, withScan } from "../scan/scan.js";
import { countRows, type Edit } from "./edit.js";
import { isGenerated, type PlannedClause } from "./merge-clauses.js";

/** The target of an UPDATE, DELETE or MERGE, as its expressions see it. */
export interface Target {
  alias: string;
  /** Those that the expressions read. Only these are downloaded to find the rows. */
  columns: string[];
}

/** SQL for the rows of some of the target's files. */
export interface TargetRows {
  /** A FROM item. */
  from: string;
  /** Which of the files a row is in, and where. */
  file: string;
  position: string;
  /** A select list of both. */
  place: string;
}

export function withTargetRows<Result>(
  { table, snapshot }: Edit,
  { alias, columns }: Target,
  files: readonly AddFile[],
  work: (rows: TargetRows) => Promise<Result>,
): Promise<Result> {
  const name = identifier(alias);
  const [file, position] = [`${name}.${identifier(FILE_INDEX)}`, `${name}.${identifier(ROW_INDEX)}`];
  const place = `${file} AS file, ${position} AS position`;
  return withScan(table, snapshot, { files, columns, withPosition: true }, (sql) =>
    work({ from: `(${sql}) AS ${name}`, file, position, place }),
  );
}

export interface RowCounts {
  updated: number;
  deleted: number;
  /** Unchanged rows that shared a file with a changed one. */
  copied: number;
}

interface TouchedFile {
  file: AddFile;
  index: number;
  updated: number;
  deleted: number;
}

/**
 * Changes rows in two steps. `decision` works out each row's fate and new values, once, so that the
 * data files and the change feed agree even on `random()`. `apply` then rewrites the files it touched.
 */
export class RowChanges {
  readonly counts: RowCounts = { updated: 0, deleted: 0, copied: 0 };
  /** The columns that some clause assigns. */
  readonly assigned: Field[];

  constructor(
    private readonly edit: Edit,
    private readonly clauses: readonly PlannedClause[],
  ) {
    this.assigned = edit.transaction.schema.filter(({ name }) =>
      clauses.some(({ values }) => values.has(name)),
    );
  }

  /** SQL for a struct of the first clause that applies and its values; null if none applies. */
  decision(clauses: readonly PlannedClause[]): string {
    const never = { id: -1, condition: "false", values: new Map<string, string>() };
    const branches = (clauses.length > 0 ? clauses : [never]).map(({ id, condition, values }) => {
      const members = this.assigned.map(
        ({ name, type }, index) => `, value_${index} := ${values.get(name) ?? typedNull(type)}`,
      );
      return `WHEN ${bracketed(condition ?? "true")} THEN struct_pack(clause := ${id}${members.join("")})`;
    });
    return `CASE ${branches.join(" ")} END`;
  }

  /** SQL for the value that `change.decision` gives an assigned column. */
  decided(column: Field): string {
    return `struct_extract(change.decision, 'value_${this.assigned.indexOf(column)}')`;
  }

  /** `decisions` has at most one row for each `file` (an index into `files`) and `position`, with its `decision`. */
  async apply(files: readonly AddFile[], decisions: string): Promise<void> {
    const { transaction } = this.edit;
    const touched = await this.touchedFiles(files, decisions);
    transaction.remove(touched.map(({ file }) => file));
    for (const { updated, deleted } of touched) {
      this.counts.updated += updated;
      this.counts.deleted += deleted;
    }
    const needsReading = touched.filter(
      ({ file, deleted }) => transaction.recordsChanges || deleted !== rowCount(file),
    );
    if (needsReading.length > 0) await this.rewrite(needsReading, decisions);
  }

  private async touchedFiles(files: readonly AddFile[], decisions: string): Promise<TouchedFile[]> {
    const rows = await this.edit.connection.rows<{ index: number; changed: number; deleted: number }>(
      `SELECT file::INTEGER AS index, count(*)::DOUBLE AS changed, (count(*) FILTER (${this.isDeleted()}))::DOUBLE AS deleted
       FROM ${decisions} AS change WHERE decision IS NOT NULL GROUP BY 1 ORDER BY 1`,
    );
    return rows.flatMap(({ index, changed, deleted }) => {
      const file = files[index];
      return file ? { file, index, updated: changed - deleted, deleted } : [];
    });
  }

  private async rewrite(touched: TouchedFile[], decisions: string): Promise<void> {
    const { table, snapshot, transaction, connection } = this.edit;
    const files = touched.map(({ file }) => file);
    await withScan(table, snapshot, { files, withPosition: true }, async (stored) => {
      const place = `list_position([${touched.map(({ index }) => index).join(", ")}], file) - 1`;
      const rows = (columns: string, join: string, where: string): string =>
        `SELECT ${columns} FROM (${stored}) AS old
         ${join} (SELECT ${place} AS file, position, decision FROM ${decisions} WHERE decision IS NOT NULL) AS change
           ON change.file = old.${identifier(FILE_INDEX)} AND change.position = old.${identifier(ROW_INDEX)}
         WHERE ${where}`;
      const isKept = `NOT ${this.isDeleted()}`;
      const written = await transaction.insert(connection, rows(this.after(), "LEFT JOIN", isKept), {
        copied: true,
      });
      this.balance(touched, written);
      if (!transaction.recordsChanges) return;
      const before = snapshot.schema.map(({ name }) => `old.${identifier(name)}`).join(", ");
      const kind = `CASE WHEN ${isKept} THEN 'update_preimage' ELSE 'delete' END AS _change_type`;
      await transaction.insertChanges(connection, rows(`${before}, ${kind}`, "JOIN", "true"));
      if (touched.every(({ updated }) => updated === 0)) return;
      const after = `${this.after()}, 'update_postimage' AS _change_type`;
      await transaction.insertChanges(connection, rows(after, "JOIN", isKept));
    });
  }

  /** A rewrite must hold every row that was not deleted, and no other. */
  private balance(touched: TouchedFile[], written: AddFile[]): void {
    const kept = countRows(written);
    const expected = touched.reduce(
      (sum, { file, deleted }) => sum + (rowCount(file) ?? Number.NaN) - deleted,
      0,
    );
    if (!Number.isNaN(expected) && kept !== expected) {
      throw new Error(
        `Rewriting ${this.edit.table.name} gave ${kept} rows where its log promises ${expected}`,
      );
    }
    this.counts.copied += kept - touched.reduce((sum, { updated }) => sum + updated, 0);
  }

  /** The select list of a row as it will be. Generated columns are left for the write to compute again. */
  private after(): string {
    const { snapshot, transaction } = this.edit;
    const columns = transaction.schema.flatMap((column) => {
      const name = identifier(column.name);
      const old = `CAST(${findField(snapshot.schema, column.name) ? `old.${name}` : "NULL"} AS ${engineType(column.type)})`;
      if (!this.assigned.includes(column))
        return isGenerated(column) && this.assigned.length > 0 ? [] : `${old} AS ${name}`;
      const isSet = this.isAmong(({ values }) => values.has(column.name));
      return `CASE WHEN ${isSet} THEN ${this.decided(column)} ELSE ${old} END AS ${name}`;
    });
    return columns.join(", ");
  }

  private isDeleted(): string {
    return this.isAmong(({ deletes }) => deletes);
  }

  private isAmong(wanted: (clause: PlannedClause) => boolean): string {
    const ids = this.clauses.filter(wanted).map(({ id }) => id);
    return ids.length === 0
      ? "false"
      : `coalesce(struct_extract(change.decision, 'clause') IN (${ids.join(", ")}), false)`;
  }
}
