import type { AddFile } from "../delta/actions.js";
import { isEnabled } from "../delta/properties.js";
import { findField } from "../delta/schema.js";
import type { Snapshot } from "../delta/snapshot.js";
import { rowCount } from "../delta/stats.js";
import { literal } from "../engine/fragments.js";
import { LakeletError } from "../errors.js";
import { filesOfSources } from "../pipeline/state/sources.js";
import { SOURCE_FILE } from "../spec/metadata-columns.js";
import { StatementResult } from "../sql/result.js";
import { readGrid } from "../sql/sandbox/grid.js";
import type { Grid } from "../sql/sandbox/sandbox.js";
import { scanChanges } from "../table/scan/change-feed.js";
import { pack } from "../table/scan/file-groups.js";
import { fileGroups, withScan } from "../table/scan/scan.js";
import type { Table } from "../table/table.js";

// A query with LIMIT would fetch every file of a table. A preview needs only the first few.
const LIMITS = { rows: 100, characters: 2 << 20 };
const ROWS_AT_ONCE = 1000;
const FILES_AT_ONCE = 25;

export function newestFirst(files: readonly AddFile[]): AddFile[] {
  return files.toSorted((a, b) => b.modificationTime - a.modificationTime);
}

/** Rows of the newest files, as of a version, and perhaps only those that came from one upload. */
export async function latestRows(
  table: Table,
  { version, upload }: { version?: number | undefined; upload?: string | undefined },
): Promise<Grid> {
  const snapshot = await snapshotOf(table, version);
  if (upload === undefined) return firstRows(table, snapshot, snapshot.files, (rows) => rows);
  if (!findField(snapshot.schema, SOURCE_FILE))
    throw new LakeletError("usage", `${table.name} does not record which upload a row came from`);
  const files = filesOfSources(snapshot, new Set([upload]));
  return firstRows(
    table,
    snapshot,
    files,
    (rows) => `FROM (${rows}) WHERE ${SOURCE_FILE} = ${literal(upload)}`,
  );
}

/** The rows that one commit changed, with `_change_type` first. The change data feed need not be on. */
export async function changedRows(table: Table, version: number | undefined): Promise<Grid> {
  const after = await snapshotOf(table, version);
  const [commit] = await table.commits(after.version, after.version);
  const added = commit?.adds.filter(({ dataChange }) => dataChange) ?? [];
  const removals = commit?.removes.filter(({ dataChange }) => dataChange) ?? [];
  if (removals.length === 0) return firstRows(table, after, added, (rows) => labelled("insert", rows));
  if (isEnabled(after.metadata.configuration, "delta.enableChangeDataFeed"))
    return recordedChanges(table, after);
  const before = await table.snapshotAt(after.version - 1);
  const removed = removals.flatMap(({ path }) => before.file(path) ?? []);
  if (added.length === 0) return firstRows(table, before, removed, (rows) => labelled("delete", rows));
  return difference(table, { snapshot: before, files: removed }, { snapshot: after, files: added });
}

interface FileSet {
  snapshot: Snapshot;
  files: AddFile[];
}

/** A rewritten file holds unchanged rows too. EXCEPT ALL removes them. */
function difference(table: Table, before: FileSet, after: FileSet): Promise<Grid> {
  if (fileGroups(table, before.files).length > 1 || fileGroups(table, after.files).length > 1) {
    throw new LakeletError(
      "too-large",
      `Version ${after.snapshot.version} rewrote too much to compare here`,
      {
        hint: "Compare it with the version before in `lakelet sql`, using VERSION AS OF.",
      },
    );
  }
  const read = (side: FileSet, work: (rows: string) => Promise<Grid>): Promise<Grid> =>
    withScan(table, side.snapshot, { files: side.files }, work);
  const isComparable = JSON.stringify(before.snapshot.schema) === JSON.stringify(after.snapshot.schema);
  const only = (rows: string, others: string): string =>
    isComparable ? `(${rows}) EXCEPT ALL (${others})` : rows;
  // Sorted by their values, which puts a row's old form beside its new one.
  const select = (old: string, now: string): string =>
    `FROM (${labelled("delete", only(old, now))} UNION ALL BY NAME ${labelled("insert", only(now, old))})
     ORDER BY COLUMNS(* EXCLUDE (_change_type))`;
  return read(before, (old) => read(after, (now) => gridOf(table, select(old, now))));
}

async function recordedChanges(table: Table, snapshot: Snapshot): Promise<Grid> {
  const { sql, release } = await scanChanges(table, snapshot, {
    from: snapshot.version,
    to: snapshot.version,
  });
  const select = `SELECT _change_type, * EXCLUDE (_change_type, _commit_version, _commit_timestamp) FROM (${sql})`;
  return gridOf(table, select).finally(release);
}

function labelled(change: "insert" | "delete", rows: string): string {
  return `FROM (SELECT ${literal(change)} AS _change_type, * FROM (${rows}))`;
}

async function snapshotOf(table: Table, version: number | undefined): Promise<Snapshot> {
  const latest = await table.existing();
  return version === undefined ? latest : table.snapshotAt(version);
}

async function firstRows(
  table: Table,
  snapshot: Snapshot,
  files: readonly AddFile[],
  select: (rows: string) => string,
): Promise<Grid> {
  const share = (file: AddFile): number =>
    Math.max((rowCount(file) ?? ROWS_AT_ONCE) / ROWS_AT_ONCE, 1 / FILES_AT_ONCE);
  const read = (group: AddFile[], rows: number): Promise<Grid> =>
    withScan(table, snapshot, { files: group }, (sql) => gridOf(table, select(sql), rows));
  const [first = [], ...others] = pack(newestFirst(files), share, 1);
  let grid = await read(first, LIMITS.rows);
  for (const group of others) {
    if (grid.truncated) break;
    const more = await read(group, LIMITS.rows - grid.rows.length);
    grid = { ...more, rows: [...grid.rows, ...more.rows] };
  }
  return grid;
}

function gridOf(table: Table, select: string, rows: number = LIMITS.rows): Promise<Grid> {
  return table.engine.withConnection(async (connection) =>
    readGrid(await StatementResult.open(connection, { sql: `FROM (${select}) LIMIT ${rows + 1}` }), {
      ...LIMITS,
      rows,
    }),
  );
}
