import { rm } from "node:fs/promises";
import { findField, typeName } from "../../delta/schema.js";
import { identifier } from "../../engine/fragments.js";
import { StoreLedger } from "../../ledger/store-ledger.js";
import { SOURCE_FILE, userColumns } from "../../spec/metadata-columns.js";
import { FolderStore } from "../../storage/folder-store.js";
import { MemoryStore } from "../../storage/memory-store.js";
import { OverlayStore } from "../../storage/overlay-store.js";
import { Catalog } from "../../table/catalog.js";
import { fileGroups, withScan } from "../../table/scan/scan.js";
import { layerOf, type TableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import type { PipelineStatus } from "../report/status.js";
import { filesOfSources, fromSources } from "../state/sources.js";

const SAMPLE_ROWS = 5;

/** Runs the real stages on top of the lake as it is, with every write going to a folder that is then deleted. */
export async function inPreview<Result>(
  context: StageContext,
  work: (preview: StageContext) => Promise<Result>,
): Promise<Result> {
  const { store, engine, services } = context.catalog;
  const folder = engine.scratch.path("preview");
  try {
    return await work({
      ...context,
      catalog: new Catalog(new OverlayStore(store, new FolderStore(folder)), services),
      landing: new MemoryStore(),
      ledger: new StoreLedger(new MemoryStore(), ""),
      queues: { async send() {} },
    });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

export interface TableSample {
  table: TableName;
  columns: { name: string; type: string }[];
  rows: (string | null)[][];
}

/** A few rows of each table that a run reached: the run's own rows, or any in gold. */
export async function firstRows(
  { catalog }: StageContext,
  { tables, files }: PipelineStatus,
): Promise<TableSample[]> {
  const uploads = new Set(files.map(({ path }) => path));
  const samples: TableSample[] = [];
  for (const { name } of tables.filter(({ name, rows }) => rows && layerOf(name) !== "quality")) {
    const table = catalog.table(name);
    const snapshot = await table.existing();
    const hasSourceFile = layerOf(name) !== "gold" && findField(snapshot.schema, SOURCE_FILE) !== undefined;
    const [group = []] = fileGroups(
      table,
      hasSourceFile ? filesOfSources(snapshot, uploads) : snapshot.files,
    );
    const columns = userColumns(snapshot.schema).map(({ name, type }) => ({ name, type: typeName(type) }));
    const texts = columns.map((column) => `${identifier(column.name)}::VARCHAR`).join(", ");
    const where = hasSourceFile ? fromSources(uploads) : "true";
    const rows = await withScan(table, snapshot, { files: group }, (sql) =>
      catalog.engine.withConnection((connection) =>
        connection.rows<{ texts: (string | null)[] }>(
          `SELECT [${texts}] AS texts FROM (${sql}) WHERE ${where} LIMIT ${SAMPLE_ROWS}`,
        ),
      ),
    );
    if (rows.length > 0) samples.push({ table: name, columns, rows: rows.map((row) => row.texts) });
  }
  return samples;
}
