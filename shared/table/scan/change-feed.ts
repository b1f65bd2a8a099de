import type { AddFile } from "../../delta/actions.js";
import type { Commit } from "../../delta/log.js";
import { mappingMode, physicalName } from "../../delta/mapping.js";
import { decodePath } from "../../delta/paths.js";
import { isEnabled } from "../../delta/properties.js";
import { type DeltaType, type Field, field, sameName } from "../../delta/schema.js";
import { partitionFields, type Snapshot } from "../../delta/snapshot.js";
import { timeline } from "../../delta/timeline.js";
import { identifier, identifiers, literal } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import type { Table } from "../table.js";
import { FILE_INDEX, ROW_INDEX, type Scan, scan } from "./scan.js";

export interface VersionRange {
  from: number;
  /** Included. */
  to: number;
}

/** A file whose rows are changes made by a commit. */
interface Entry {
  file: AddFile;
  version: number;
  /** The same file on the other side of the commit, if only its deletion vector changed. */
  counterpart?: AddFile | undefined;
}

interface Entries {
  /** Change files, whose rows say what happened to them. */
  recorded: Entry[];
  insert: Entry[];
  delete: Entry[];
}

/** The table's columns, then `_change_type`, `_commit_version` and `_commit_timestamp`, for each changed row. */
export async function scanChanges(table: Table, latest: Snapshot, range: VersionRange): Promise<Scan> {
  const { layout, entries } = await planChanges(table, latest, range);
  const times = await timeline(table.log);
  const scans: Scan[] = [];
  const release = async (): Promise<void> =>
    void (await Promise.all(scans.map((opened) => opened.release())));
  const open = async (files: AddFile[], extraColumns: Field[] = []): Promise<string> => {
    const opened = await scan(table, layout, { files, extraColumns, withPosition: true });
    scans.push(opened);
    return `(${opened.sql})`;
  };
  const select = async (group: Entry[], changeType: string, from: string): Promise<string> => {
    const byFile = (values: number[]): string =>
      `([${values.join(", ")}]::BIGINT[])[${identifier(FILE_INDEX)}::BIGINT + 1]`;
    const versions = group.map(({ version }) => version);
    const committed = await Promise.all(versions.map((version) => times.timeOf(version)));
    return `SELECT ${identifiers(layout.schema.map(({ name }) => name))}, ${changeType} AS _change_type,
      ${byFile(versions)} AS _commit_version, make_timestamptz(${byFile(committed)} * 1000) AS _commit_timestamp
      FROM ${from}`;
  };
  try {
    const recorded = await open(filesOf(entries.recorded), [field("_change_type", "string")]);
    const selects = [await select(entries.recorded, "_change_type", recorded)];
    for (const kind of ["insert", "delete"] as const) {
      // Files with a counterpart come first, so that both scans number them alike.
      const group = entries[kind].toSorted((a, b) => Number(!a.counterpart) - Number(!b.counterpart));
      const others = await open(group.flatMap(({ counterpart }) => counterpart ?? []));
      const from = `${await open(filesOf(group))} ANTI JOIN ${others} USING (${identifiers([FILE_INDEX, ROW_INDEX])})`;
      selects.push(await select(group, literal(kind), from));
    }
    return { sql: selects.join(" UNION ALL "), paths: scans.flatMap(({ paths }) => paths), release };
  } catch (error) {
    await release();
    throw error;
  }
}

function filesOf(entries: Entry[]): AddFile[] {
  return entries.map(({ file }) => file);
}

async function planChanges(
  table: Table,
  latest: Snapshot,
  { from, to }: VersionRange,
): Promise<{ layout: Snapshot; entries: Entries }> {
  const [first, last] = [await table.snapshotAt(from), await table.snapshotAt(to)];
  if (from > to)
    throw new LakeletError("bad-statement", `The changes would start at version ${from} and end at ${to}`);
  const entries: Entries = { recorded: [], insert: [], delete: [] };
  const layouts = [first];
  requireFeed(table, first);
  for (const commit of await table.commits(from, to)) {
    if (commit.metadata) {
      const changed = await table.snapshotAt(commit.version);
      requireFeed(table, changed);
      const rewrites = commit.changeFiles.length === 0 && commit.removes.some(({ dataChange }) => dataChange);
      layouts.push(changed, ...(rewrites ? [await table.snapshotAt(commit.version - 1)] : []));
    }
    await collect(table, commit, entries);
  }
  const layout = [latest, last].find((reader) => layouts.every((writer) => canRead(reader, writer)));
  if (layout) return { layout, entries };
  const changed = layouts.find((writer) => !canRead(last, writer))?.version;
  throw new LakeletError(
    "bad-statement",
    `The columns of ${table.name} changed between versions ${changed} and ${to}`,
    {
      hint: "Read the changes before and after the version that renamed, dropped or retyped a column separately.",
    },
  );
}

function requireFeed(table: Table, { metadata, version }: Snapshot): void {
  if (isEnabled(metadata.configuration, "delta.enableChangeDataFeed")) return;
  throw new LakeletError(
    "bad-statement",
    `The change data feed of ${table.name} was off at version ${version}`,
    {
      hint: "It records changes from the version that sets the table property 'delta.enableChangeDataFeed' = 'true'.",
    },
  );
}

/**
 * If a commit has change files, they hold all its changes. Otherwise its added and removed files are the
 * changes.
 */
async function collect(table: Table, commit: Commit, entries: Entries): Promise<void> {
  const { version, changeFiles } = commit;
  for (const file of changeFiles) entries.recorded.push({ file, version });
  if (changeFiles.length > 0) return;
  const added = new Map(
    commit.adds.filter((file) => file.dataChange).map((file) => [decodePath(file.path), file]),
  );
  const removed = new Map<string, AddFile>();
  for (const remove of commit.removes.filter((file) => file.dataChange)) {
    const { partitionValues, size } = remove;
    const file =
      partitionValues && size !== undefined
        ? { ...remove, partitionValues, size, modificationTime: 0 }
        : (await table.snapshotAt(version - 1)).file(remove.path);
    if (file) removed.set(decodePath(file.path), file);
  }
  for (const [path, file] of added) entries.insert.push({ file, version, counterpart: removed.get(path) });
  for (const [path, file] of removed) entries.delete.push({ file, version, counterpart: added.get(path) });
}

/** Whether files written under one layout lose nothing when read under another. */
function canRead(reader: Snapshot, writer: Snapshot): boolean {
  const holds = (wanted: Field[], stored: Field[]): boolean =>
    stored.every((old) => {
      const name = physicalName(old, mappingMode(writer));
      const found = wanted.find((column) => sameName(physicalName(column, mappingMode(reader)), name));
      return found !== undefined && ("delta.typeChanges" in found.metadata || fits(found.type, old.type));
    });
  const fits = (type: DeltaType, old: DeltaType): boolean => {
    if (typeof type === "string" || typeof old === "string") return type === old;
    if (type.type === "struct") return old.type === "struct" && holds(type.fields, old.fields);
    if (type.type === "array") return old.type === "array" && fits(type.elementType, old.elementType);
    return old.type === "map" && fits(type.keyType, old.keyType) && fits(type.valueType, old.valueType);
  };
  const partitioning = (layout: Snapshot): string =>
    JSON.stringify(partitionFields(layout).map((column) => physicalName(column, mappingMode(layout))));
  return holds(reader.schema, writer.schema) && partitioning(reader) === partitioning(writer);
}
