import type { AddFile } from "../../delta/actions.js";
import { COLUMN_ID, PHYSICAL_NAME } from "../../delta/mapping.js";
import type { Field } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { columnStats, isEmptyColumn, SHAPE_TAG } from "../../delta/stats.js";
import { identifier, identifiers } from "../../engine/fragments.js";
import { SOURCE_FILE, userColumns } from "../../spec/metadata-columns.js";
import { deleteWhere } from "../../table/dml/row-changes.js";
import { fileGroups, withScan } from "../../table/scan/scan.js";
import type { Table } from "../../table/table.js";
import { rowConstraints } from "../../table/write/constraints.js";
import type { Transaction } from "../../table/write/transaction.js";
import type { Reporter } from "../context.js";
import { filesOfSources, fromSources, type Sources } from "../state/sources.js";
import { changesTypes, widenedRows } from "./bronze-columns.js";

/** Removes the rows that re-uploads replace, and copies the rest if a column has widened or gone. */
export async function updateStoredRows(
  transaction: Transaction,
  replaced: Sources,
  { zone, report }: { zone: string | undefined; report: Reporter },
): Promise<void> {
  const { table, base, schema } = transaction;
  if (!base) return;
  const names = new Set(schema.map(({ name }) => name));
  const staying = base.schema.filter(({ name }) => names.has(name));
  await table.engine.withConnection(async (connection) => {
    if (staying.length < base.schema.length || changesTypes(staying, schema)) {
      report.progress(`${table.name}: rewriting for its new columns`);
      transaction.removeAll();
      const columns = identifiers(staying.map(({ name }) => name));
      for (const files of fileGroups(table, base.files)) {
        await withScan(table, base, { files }, (rows) => {
          const kept = `SELECT ${columns} FROM (${rows}) WHERE NOT ${fromSources(replaced)}`;
          return transaction.insert(connection, widenedRows(kept, staying, schema, zone));
        });
      }
    } else if (replaced.size > 0) {
      await deleteWhere(transaction, connection, filesOfSources(base, replaced), fromSources(replaced));
    }
  });
}

/** Any other type was chosen by someone, as with ALTER COLUMN, and outlives the rows. */
const INFERRED_TYPES: readonly unknown[] = ["string", "long", "double", "boolean", "date", "timestamp"];

/**
 * The columns that only these uploads have values in. They are inferred afresh, so that a corrected
 * file is not held to the misspelt header or the stray text of the one it replaces.
 */
export async function columnsOnlyIn(table: Table, bronze: Snapshot, uploads: Sources): Promise<string[]> {
  if (rowConstraints(bronze).length > 0) return [];
  const holding = new Set(filesOfSources(bronze, uploads));
  const others = { ...bronze, files: bronze.files.filter((file) => !holding.has(file)) };
  let names = userColumns(bronze.schema)
    .filter((column) => isInferred(bronze, column))
    .map(({ name }) => name)
    .filter((name) => isEmptyColumn(others, name) && !isEmptyColumn(bronze, name));

  const shared = [...holding].filter((file) => !isOfOneUpload(bronze, file, uploads));
  for (const files of fileGroups(table, shared)) {
    if (names.length === 0) break;
    const counts = names.map((name) => `count(${identifier(name)}) > 0`).join(", ");
    const { filled } = await withScan(table, bronze, { files, columns: [SOURCE_FILE, ...names] }, (rows) =>
      table.engine.withConnection((connection) =>
        connection.one<{ filled: boolean[] }>(
          `SELECT [${counts}] AS filled FROM (${rows}) WHERE NOT ${fromSources(uploads)}`,
        ),
      ),
    );
    names = names.filter((_, index) => !filled[index]);
  }
  return names;
}

function isInferred({ partitionColumns }: Snapshot, { name, type, metadata }: Field): boolean {
  return (
    INFERRED_TYPES.includes(type) &&
    Object.keys(metadata).every((key) => key === COLUMN_ID || key === PHYSICAL_NAME) &&
    !partitionColumns.includes(name)
  );
}

/** Other writers cut long bounds short, so only Lakelet's own can show this. */
function isOfOneUpload(bronze: Snapshot, file: AddFile, uploads: Sources): boolean {
  const { min, max, nullCount } = columnStats(bronze, file, SOURCE_FILE);
  return (
    min !== undefined &&
    min === max &&
    nullCount === 0 &&
    uploads.has(min) &&
    file.tags?.[SHAPE_TAG] !== undefined
  );
}
