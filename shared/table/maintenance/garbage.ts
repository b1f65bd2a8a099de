import type { AddFile, RemoveFile } from "../../delta/actions.js";
import { vectorPath } from "../../delta/deletion-vector.js";
import { mappingMode, physicalName } from "../../delta/mapping.js";
import { CHANGE_DATA_FOLDER, decodePath, findObject } from "../../delta/paths.js";
import { fileRetention, LONGEST_WRITE } from "../../delta/properties.js";
import { partitionFields, type Snapshot } from "../../delta/snapshot.js";
import { timeline } from "../../delta/timeline.js";
import { LakeletError } from "../../errors.js";
import type { ObjectInfo } from "../../storage/store.js";
import type { Table } from "../table.js";

/** An object that the latest version does not use. */
export interface Garbage extends ObjectInfo {
  /** From when it may be deleted. */
  expires: number;
}

const COMMITS_AT_ONCE = 256;

/**
 * The unused objects in a table's folder, and the snapshot that does not use them. Versions from `needed`
 * on are kept.
 */
export async function findGarbage(
  table: Table,
  retention: number,
  needed: number,
): Promise<{ snapshot: Snapshot; garbage: Garbage[] }> {
  const before = await table.existing();
  const listed = await table.store.list(table.root);
  // Taken after the listing, so that it knows every listed file that has been committed.
  const snapshot = await table.existing();
  checkComplete(
    table,
    listed,
    before.files.filter(({ path }) => snapshot.file(path)),
  );

  const live = new Set(snapshot.files.flatMap((file) => objectsOf(table, file)));
  const unused = dataObjects(table, snapshot, listed).filter(({ path }) => !live.has(path));
  const lastUsed =
    unused.length > 0 ? await lastUses(table, snapshot, retention, needed) : new Map<string, number>();
  const candidates = [
    ...unused.map((object) => ({ ...object, lastUsed: lastUsed.get(object.path) })),
    ...table.hooks.unusedSidecars(table, snapshot, listed),
  ];
  const garbage = candidates.map(({ lastUsed: used, ...object }) => {
    // What the log never mentions may belong to a write that is still running.
    const expires =
      used === undefined ? object.modified + Math.max(retention, LONGEST_WRITE) : used + retention;
    return { ...object, expires };
  });
  return { snapshot, garbage };
}

/** The data file and deletion vector file of an action, where they lie in the table's store. */
function objectsOf(table: Table, file: AddFile | RemoveFile): string[] {
  const vector = file.deletionVector && vectorPath(file.deletionVector);
  return [file.path, ...(vector ? [vector] : [])].flatMap((path) => findObject(table, path) ?? []);
}

/** If the log and the listing spell a name differently, a live file would look like garbage. */
function checkComplete(table: Table, listed: readonly ObjectInfo[], files: readonly AddFile[]): void {
  const present = new Set(listed.map(({ path }) => path));
  const names = new Set(listed.map(({ path }) => path.slice(path.lastIndexOf("/") + 1)));
  const missing = files.find(({ path }) => {
    const object = findObject(table, path);
    // An absolute path may reach this folder by another name, such as a mount point.
    if (!object?.startsWith(table.root)) return names.has(decodePath(path).split("/").at(-1) ?? "");
    return !present.has(object);
  });
  if (!missing) return;
  throw new LakeletError(
    "corrupt-table",
    `${table.name} was not vacuumed: its live file ${missing.path} is not where the log says`,
    {
      hint: "Nothing was deleted. Restore the file, or an earlier version of the table.",
    },
  );
}

/** Leaves out hidden names, as Spark does, and any table that lies inside this one's folder. */
function dataObjects(table: Table, snapshot: Snapshot, listed: readonly ObjectInfo[]): ObjectInfo[] {
  const partitions = partitionFields(snapshot).map(
    (column) => `${physicalName(column, mappingMode(snapshot))}=`,
  );
  const isHidden = (part: string): boolean =>
    /^[._]/.test(part) &&
    `${part}/` !== CHANGE_DATA_FOLDER &&
    !partitions.some((name) => decodePath(part).startsWith(name));
  const nested = new Set(
    listed.flatMap(({ path }) => /^(.+\/)_delta_log\//.exec(path.slice(table.root.length))?.[1] ?? []),
  );
  return listed.filter(({ path }) => {
    const name = path.slice(table.root.length);
    return !name.split("/").some(isHidden) && ![...nested].some((folder) => name.startsWith(folder));
  });
}

/** When each object stopped being used: the time of its removal, not of its writing. */
async function lastUses(
  table: Table,
  snapshot: Snapshot,
  retention: number,
  needed: number,
): Promise<Map<string, number>> {
  const now = table.clock.now();
  const uses = new Map<string, number>();
  const note = (file: AddFile | RemoveFile, time: number): void => {
    for (const path of objectsOf(table, file)) uses.set(path, Math.max(time, uses.get(path) ?? time));
  };
  for (const file of snapshot.tombstones.values()) note(file, file.deletionTimestamp ?? 0);

  // The snapshot does not tell everything. Checkpoints drop the tombstones that are older than the table's
  // own retention. And change data files have no tombstones: only the commits show that they were committed.
  const readsCommits =
    retention > fileRetention(snapshot.metadata.configuration) || retention < LONGEST_WRITE;
  if (!readsCommits && needed >= snapshot.version) return uses;
  const times = await timeline(table.log);
  const since = now - Math.max(retention, LONGEST_WRITE);
  const retained = readsCommits ? ((await times.versionAt(since)) ?? -1) : snapshot.version;
  for (
    let from = Math.max(times.first, Math.min(needed + 1, retained + 1));
    from <= snapshot.version;
    from += COMMITS_AT_ONCE
  ) {
    for (const commit of await table.commits(from, Math.min(snapshot.version, from + COMMITS_AT_ONCE - 1))) {
      // What a lagging stage has yet to read is in use now.
      const time =
        commit.version > needed ? now + 1 : (commit.info?.timestamp ?? (await times.timeOf(commit.version)));
      for (const file of [...commit.removes, ...commit.changeFiles]) note(file, time);
    }
  }
  return uses;
}
