import { type AddFile, fileKey } from "../../delta/actions.js";
import type { Commit } from "../../delta/log.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { SOURCE_FILE } from "../../spec/metadata-columns.js";
import { type CleanSpec, canStopFile, judgesUploads } from "../../spec/pipeline.js";
import { fileGroups, withScan } from "../../table/scan/scan.js";
import type { Table } from "../../table/table.js";
import { changesTypes } from "../ingest/bronze-columns.js";
import { NeedsRebuild } from "../state/derived-table.js";
import { loadedFiles, mayReshape } from "../state/lineage.js";
import { type MalformedBatch, malformedBatches } from "../state/malformed.js";
import { filesOfSources, fromSources, SOURCE_OF_ROW, type Sources } from "../state/sources.js";
import { loadedPaths } from "../state/uploads.js";

/** The rows of some bronze files that meet a condition. */
export interface Rows {
  files: readonly AddFile[];
  where: string;
}

/**
 * What happened to bronze since a derived table last followed it. The upload is the unit of removal:
 * when any of an upload's rows change or go, all that was derived from it is deleted and derived again.
 */
export interface Change {
  /** Bronze as the derived table knows it. Absent when everything is derived afresh. */
  before?: (() => Promise<Snapshot>) | undefined;
  /** Uploads to derive again. */
  dirty: Sources;
  /** Deliveries that a rule had stopped before the change. */
  stopped: Sources;
  /** Uploads whose every row is in `arriving`, if they have any. */
  whole: Sources;
  arriving: Rows[];
  /** The malformed rows that came with the arriving ones. */
  malformed: MalformedBatch[];
  addsColumns: boolean;
}

export function everything(bronze: Snapshot): Change {
  const arriving = [{ files: bronze.files, where: "true" }];
  return {
    dirty: new Set(),
    stopped: new Set(),
    whole: new Set(loadedPaths(bronze)),
    arriving,
    malformed: malformedBatches(bronze),
    addsColumns: false,
  };
}

export async function changeOf(
  table: Table,
  bronze: Snapshot,
  spec: CleanSpec,
  { commits, stopped }: { commits: Commit[]; stopped: Sources },
): Promise<Change> {
  let earlier: Promise<Snapshot> | undefined;
  const before = (): Promise<Snapshot> => (earlier ??= table.snapshotAt(bronze.version - commits.length));
  const addsColumns = await followSchema(commits, bronze, before, spec);

  const dirty = new Set<string>();
  const appended: AddFile[] = [];
  const foreign: Commit[] = [];
  for (const commit of commits) {
    const loaded = loadedFiles(commit);
    if (
      loaded.some((file) => file.reloaded === "replace" || (file.reloaded && spec.rules.some(judgesUploads)))
    ) {
      // Its new files also hold the rows that it only copied.
      for (const { path } of loaded) dirty.add(path);
    } else if (removesRows(commit) || (loaded.length === 0 && spec.rules.some(canStopFile))) {
      foreign.push(commit);
    } else {
      appended.push(...commit.adds.filter((file) => file.dataChange));
    }
  }
  if (foreign.length > 0) {
    const files = touchedFiles(
      foreign,
      [(await before()).files, ...commits.map((commit) => commit.adds)].flat(),
    );
    for (const source of await sourcesIn(table, bronze, files)) dirty.add(source);
  }

  const arriving = [
    { files: appended, where: `NOT ${fromSources(dirty)}` },
    { files: filesOfSources(bronze, dirty), where: fromSources(dirty) },
  ];
  const firsts = commits.flatMap(loadedFiles).filter((file) => !file.reloaded);
  const whole = new Set([...dirty, ...firsts.map(({ path }) => path)]);
  const recent = new Set(commits.flatMap(({ txns }) => txns.map(({ appId }) => appId)));
  const malformed = malformedBatches(bronze).filter(
    ({ path, appId }) => dirty.has(path) || recent.has(appId),
  );
  return { before, dirty, stopped, whole, arriving, malformed, addsColumns };
}

function removesRows(commit: Commit): boolean {
  return commit.removes.some((file) => file.dataChange);
}

/** Only columns that a load adds can be followed: the rows derived before have nulls there either way. */
async function followSchema(
  commits: Commit[],
  bronze: Snapshot,
  before: () => Promise<Snapshot>,
  spec: CleanSpec,
): Promise<boolean> {
  if (!commits.some(mayReshape)) return false;
  const { schema, metadata } = await before();
  const reshaping = commits.filter(
    (commit) => mayReshape(commit) && commit.metadata?.schemaString !== metadata.schemaString,
  );
  if (reshaping.length === 0) return false;
  const onlyAdds = reshaping.every((commit) => loadedFiles(commit).length > 0 && !removesRows(commit));
  const seesEveryColumn =
    spec.steps.some((step) => step.kind === "drop_nulls" && step.columns === "any") ||
    /\bcolumns\s*\(/i.test(JSON.stringify([spec.steps, spec.rules]));
  if (onlyAdds && !seesEveryColumn && !changesTypes(schema, bronze.schema)) return true;
  throw new NeedsRebuild("bronze's columns have changed");
}

function touchedFiles(commits: Commit[], known: readonly AddFile[]): AddFile[] {
  const actions = commits.flatMap((commit) => [...commit.adds, ...commit.removes]);
  const touched = new Set(actions.filter((file) => file.dataChange).map(fileKey));
  return known.filter((file) => touched.delete(fileKey(file)));
}

async function sourcesIn(table: Table, bronze: Snapshot, files: AddFile[]): Promise<string[]> {
  const sources: string[] = [];
  for (const group of fileGroups(table, files)) {
    const rows = await withScan(table, bronze, { files: group, columns: [SOURCE_FILE] }, (sql) =>
      table.engine.withConnection((connection) =>
        connection.rows<{ source: string }>(`SELECT DISTINCT ${SOURCE_OF_ROW} AS source FROM (${sql})`),
      ),
    );
    for (const { source } of rows) sources.push(source);
  }
  return sources;
}
