import type { AddFile } from "../../delta/actions.js";
import type { Layout } from "../../delta/snapshot.js";
import { identifier } from "../../engine/fragments.js";
import { FILE_INDEX, ROW_INDEX, withScan } from "../scan/scan.js";
import type { Table } from "../table.js";

/** The target of an UPDATE, DELETE or MERGE, as its expressions see it. */
export interface DmlTarget {
  alias: string;
  /** Those that the expressions read. Only these are downloaded to find the rows. */
  columns: string[];
}

/** SQL for the rows of some of the target's files. */
export interface TargetRows {
  /** A FROM item. */
  from: string;
  /** The index of a row's file among the files. */
  file: string;
  /** The index of the row in that file. */
  position: string;
  /** A select list of `file` and `position`. */
  rowId: string;
}

export function withTargetRows<Result>(
  table: Table,
  layout: Layout,
  { alias, columns }: DmlTarget,
  files: readonly AddFile[],
  work: (rows: TargetRows) => Promise<Result>,
): Promise<Result> {
  const name = identifier(alias);
  const [file, position] = [`${name}.${identifier(FILE_INDEX)}`, `${name}.${identifier(ROW_INDEX)}`];
  const rowId = `${file} AS file, ${position} AS position`;
  return withScan(table, layout, { files, columns, withPosition: true }, (sql) =>
    work({ from: `(${sql}) AS ${name}`, file, position, rowId }),
  );
}
