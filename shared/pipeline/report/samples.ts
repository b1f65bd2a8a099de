import type { Snapshot } from "../../delta/snapshot.js";
import { identifier, literal } from "../../engine/fragments.js";
import {
  isAmong,
  QUARANTINE_COLUMNS,
  SOURCE_FILE,
  SOURCE_ROW,
  userColumns,
} from "../../spec/metadata-columns.js";
import type { Catalog } from "../../table/catalog.js";
import { pruneFiles } from "../../table/scan/prune.js";
import { fileGroups, withScan } from "../../table/scan/scan.js";
import type { Table } from "../../table/table.js";
import { tableName } from "../../table-name.js";
import { filesOfSources } from "../state/sources.js";

export interface RowReference {
  file: string;
  /** Its `_source_row`: the first record after the header is 1. */
  row: number;
}

export interface SampleRow extends RowReference {
  /** As text, which keeps every digit. */
  values: Record<string, string | null>;
}

/** Rows as the rules saw them, from silver or quarantine. A dropped row is only in bronze. */
export async function fetchSamples(
  catalog: Catalog,
  pipeline: string,
  wanted: readonly RowReference[],
): Promise<SampleRow[]> {
  const found: SampleRow[] = [];
  for (const layer of ["quarantine", "silver", "bronze"] as const) {
    const missing = wanted.filter((reference) => !found.some((sample) => isSameRow(sample, reference)));
    const table = catalog.table(tableName(layer, pipeline));
    const snapshot = missing.length > 0 ? await table.snapshot() : undefined;
    if (snapshot) found.push(...(await findRows(table, snapshot, missing)));
  }
  return found;
}

export function isSameRow(a: RowReference, b: RowReference): boolean {
  return a.file === b.file && a.row === b.row;
}

async function findRows(table: Table, snapshot: Snapshot, wanted: RowReference[]): Promise<SampleRow[]> {
  const names = userColumns(snapshot.schema).flatMap(({ name }) =>
    isAmong(QUARANTINE_COLUMNS, name) ? [] : name,
  );
  const rowNumbers = wanted.map(({ row }) => ({ type: "long" as const, text: String(row) }));
  const ofFiles = filesOfSources(snapshot, new Set(wanted.map(({ file }) => file)));
  const candidates = pruneFiles(snapshot, { kind: "in", column: SOURCE_ROW, values: rowNumbers }, ofFiles);
  const where = wanted.map(
    ({ file, row }) => `(${SOURCE_FILE} = ${literal(file)} AND ${SOURCE_ROW} = ${row})`,
  );
  const texts = names.map((name) => `${identifier(name)}::VARCHAR`);
  const samples: SampleRow[] = [];
  for (const files of fileGroups(table, candidates)) {
    const rows = await withScan(table, snapshot, { files }, (sql) =>
      table.engine.withConnection((connection) =>
        connection.rows<RowReference & { texts: (string | null)[] }>(
          `SELECT ${SOURCE_FILE} AS file, ${SOURCE_ROW}::DOUBLE AS "row", [${texts.join(", ")}] AS texts
           FROM (${sql}) WHERE ${where.join(" OR ")}`,
        ),
      ),
    );
    for (const { file, row, texts } of rows) {
      samples.push({
        file,
        row,
        values: Object.fromEntries(names.map((name, index) => [name, texts[index] ?? null])),
      });
    }
  }
  return samples;
}
