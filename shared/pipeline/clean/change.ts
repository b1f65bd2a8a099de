import type { AddFile } from "../../delta/actions.js";
import type { Commit } from "../../delta/log.js";
import { findField } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { type CleanSpec, canStopFile, checksWholeUploads } from "../../spec/pipeline.js";
import { readsEveryColumn } from "../../spec/strategy.js";
import type { Table } from "../../table/table.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import { changedUploads, loadedFiles, mayChangeSchema, removesRows } from "../state/commit-info.js";
import { liveMalformedBatches, type MalformedBatch, malformedBatchesOf } from "../state/malformed.js";
import {
  deliveriesIn,
  filesOfSources,
  filesTouchedBy,
  fromSources,
  type UploadPaths,
} from "../state/sources.js";
import { isDeleted, loadedPaths } from "../state/uploads.js";
import { changesTypes } from "../type-changes.js";

/** The rows of some bronze files that meet a condition. */
export interface BronzeRows {
  files: readonly AddFile[];
  where: string;
  /** Whether an upload's rows meet the condition. */
  hasUpload(path: string): boolean;
}

/**
 * What has happened to bronze since a derived table last read it. The upload is the unit of removal: when
 * any of an upload's rows change or go, all that was derived from it is deleted and derived again.
 */
export interface BronzeChange {
  /** Bronze as the derived table last read it. Absent for a rebuild. */
  before?: (() => Promise<Snapshot>) | undefined;
  /** Uploads to derive again. */
  dirty: UploadPaths;
  /** Deliveries that a rule had stopped before the change. */
  stopped: ReadonlySet<string>;
  /** Uploads whose every row is in `incoming`, if they have any. Deleted uploads are not among them. */
  complete: UploadPaths;
  incoming: BronzeRows[];
  /** The malformed rows that came with the incoming ones. */
  malformed: MalformedBatch[];
  addsColumns: boolean;
}

/** All of bronze as one change, for a rebuild. */
export function wholeTable(bronze: Snapshot): BronzeChange {
  return {
    dirty: new Set(),
    stopped: new Set(),
    complete: new Set(loadedPaths(bronze).filter((path) => !isDeleted(bronze, path))),
    incoming: [allRowsOf(bronze.files)],
    malformed: liveMalformedBatches(bronze),
    addsColumns: false,
  };
}

/** Files of an upload that is still being loaded, as a change that only adds rows, and perhaps columns. */
export function newUpload(bronze: Snapshot, files: readonly AddFile[]): BronzeChange {
  return {
    before: async () => bronze,
    dirty: new Set(),
    stopped: new Set(),
    complete: new Set(),
    incoming: [allRowsOf(files)],
    malformed: [],
    addsColumns: true,
  };
}

function allRowsOf(files: readonly AddFile[]): BronzeRows {
  return { files, where: "true", hasUpload: () => true };
}

/** The change that `commits` made. They end at the version `bronze`. */
export async function changeSince(
  table: Table,
  bronze: Snapshot,
  spec: CleanSpec,
  { commits, stopped }: { commits: Commit[]; stopped: ReadonlySet<string> },
): Promise<BronzeChange> {
  let earlier: Promise<Snapshot> | undefined;
  const before = (): Promise<Snapshot> => (earlier ??= table.snapshotAt(bronze.version - commits.length));
  const addsColumns = await checkSchemaChange(commits, bronze, before, spec);

  const dirty = new Set(commits.flatMap(changedUploads));
  const appended: AddFile[] = [];
  const edits: Commit[] = [];
  for (const commit of commits) {
    const loaded = loadedFiles(commit);
    if (
      loaded.some(
        ({ reloaded }) => reloaded === "replace" || (reloaded && spec.rules.some(checksWholeUploads)),
      )
    ) {
      // The commit's new files also hold rows that it only copied, so they cannot be taken as appended.
      for (const { path } of loaded) dirty.add(path);
    } else if (removesRows(commit) || (loaded.length === 0 && spec.rules.some(canStopFile))) {
      edits.push(commit);
    } else {
      appended.push(...commit.adds.filter((file) => file.dataChange));
    }
  }
  if (edits.length > 0) {
    const files = await filesTouchedBy(table, edits, await before(), commits);
    for (const { path } of await deliveriesIn(table, bronze, files)) dirty.add(path);
  }

  const incoming: BronzeRows[] = [
    { files: appended, where: `NOT ${fromSources(dirty)}`, hasUpload: (path) => !dirty.has(path) },
    { files: filesOfSources(bronze, dirty), where: fromSources(dirty), hasUpload: (path) => dirty.has(path) },
  ];
  const newPaths = commits.flatMap(loadedFiles).flatMap(({ path, reloaded }) => (reloaded ? [] : path));
  const complete = new Set([...dirty, ...newPaths].filter((path) => !isDeleted(bronze, path)));
  const malformed = [
    ...liveMalformedBatches(bronze, dirty),
    ...malformedBatchesOf(bronze, commits).filter(({ path }) => !dirty.has(path)),
  ];
  return { before, dirty, stopped, complete, incoming, malformed, addsColumns };
}

/**
 * Whether the commits added columns. Those that a load adds need no rebuild, since the earlier rows have
 * nulls there either way. Any other change to the columns throws `NeedsRebuild`.
 */
async function checkSchemaChange(
  commits: Commit[],
  bronze: Snapshot,
  before: () => Promise<Snapshot>,
  spec: CleanSpec,
): Promise<boolean> {
  if (!commits.some(mayChangeSchema)) return false;
  const { schema, metadata } = await before();
  const changes = commits.filter(
    (commit) => mayChangeSchema(commit) && commit.metadata?.schemaString !== metadata.schemaString,
  );
  if (changes.length === 0) return false;
  if (schema.some(({ name }) => !findField(bronze.schema, name)))
    throw new NeedsRebuild("bronze has lost a column");
  if (changesTypes(schema, bronze.schema)) throw new NeedsRebuild("a column of bronze has a new type");
  if (changes.some((commit) => loadedFiles(commit).length === 0 || removesRows(commit)))
    throw new NeedsRebuild("bronze's columns have changed");
  if (readsEveryColumn(spec))
    throw new NeedsRebuild("bronze has a new column, and a step or rule reads every column");
  return true;
}
