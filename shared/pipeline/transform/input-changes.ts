import { type AddFile, fileKey, totalSize } from "../../delta/actions.js";
import type { Commit } from "../../delta/log.js";
import type { Connection } from "../../engine/connection.js";
import { identifiers } from "../../engine/fragments.js";
import { storedOf, withoutRows } from "../../sql/decompose/block.js";
import type { Source } from "../../sql/decompose/sources.js";
import { forEachGroup, type Input } from "../../sql/stream/inputs.js";
import { type FileChange, withoutUnchangedRows } from "../../table/scan/changed-rows.js";
import { estimatedMemory } from "../../table/scan/scan.js";
import type { TableName } from "../../table-name.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import { mayChangeSchema } from "../state/commit-info.js";
import { zeroSigns } from "./signed-zeros.js";

/** The commits still to apply, for each input that has some. */
export type PendingCommits = ReadonlyMap<TableName, Commit[]>;

/** How the rows of one input have changed, in the columns that the query reads. */
export interface InputChange {
  added: Input | undefined;
  removed: Input | undefined;
  /** Its files before the change. */
  before(): Promise<readonly AddFile[]>;
}

/** For the sources whose rows have changed. */
export type Changes = ReadonlyMap<Source, InputChange>;

/** Comparing old and new rows may hold this share of the memory. */
const SHARE_OF_MEMORY = 0.3;
const MOST_PASSES = 16;

/** Throws `NeedsRebuild` where applying the commits would be inexact, or more work than starting over. */
export async function changesOf(
  connection: Connection,
  sources: readonly Source[],
  pending: PendingCommits,
): Promise<Changes> {
  const changes = new Map<Source, InputChange>();
  for (const [name, commits] of pending) {
    const own = sources.filter(({ table }) => table === name);
    const [first] = own;
    if (!first) continue;
    const { table, snapshot } = storedOf(first);
    const before = async (): Promise<readonly AddFile[]> =>
      (await table.snapshotAt(snapshot.version - commits.length)).files;
    const files = await changedFiles(commits, before);
    const { added, removed } = await withoutUnchangedRows(table, files);
    if (files.removed.length === 0) {
      if (added.length > 0)
        for (const source of own)
          changes.set(source, { added: { files: added }, removed: undefined, before });
      continue;
    }

    const columns = snapshot.schema.filter((column) => own.some((source) => source.columns.includes(column)));
    const share = Math.max(1, columns.length) / snapshot.schema.length;
    const bytes = estimatedMemory(snapshot, [...added, ...removed]) * share;
    const passes = Math.ceil(bytes / (table.engine.limits.memoryBytes * SHARE_OF_MEMORY));
    const others = sources.filter((source) => source.table !== name);
    const isLargest = others.every(
      (other) => totalSize(storedOf(other).snapshot.files) < totalSize(snapshot.files),
    );
    if (totalSize(added) >= totalSize(snapshot.files) && (others.length === 0 || (passes > 1 && isLargest)))
      throw new NeedsRebuild(`all of ${others.length > 0 ? name : "its input"} was rewritten`);
    if (passes > MOST_PASSES) throw new NeedsRebuild(`too much of ${name} was rewritten`);
    const net = await netRows(connection, { ...first, columns }, { added, removed }, passes);
    if (net.added === undefined && net.removed === undefined) continue;
    for (const source of own) {
      const list = identifiers(source.columns.map((column) => column.name)) || "NULL";
      const input = (rows: string | undefined): Input | undefined =>
        rows === undefined ? undefined : { select: `SELECT ${list} FROM ${rows}` };
      changes.set(source, { added: input(net.added), removed: input(net.removed), before });
    }
  }
  return changes;
}

/** The new files, if these commits do nothing to the rows but add some. */
export function appendedFiles(commits: readonly Commit[]): AddFile[] | undefined {
  const changesRows = ({ dataChange }: { dataChange: boolean }): boolean => dataChange;
  if (commits.some((commit) => mayChangeSchema(commit) || commit.removes.some(changesRows))) return undefined;
  return commits.flatMap(({ adds }) => adds.filter(changesRows));
}

/** Rows that a rewrite only copied are in both lists. */
async function changedFiles(commits: Commit[], before: InputChange["before"]): Promise<FileChange> {
  if (commits.some(mayChangeSchema)) throw new NeedsRebuild("its input's columns may have changed");
  const added = new Map<string, AddFile>();
  const gone: string[] = [];
  for (const commit of commits) {
    for (const file of commit.removes)
      if (file.dataChange && !added.delete(fileKey(file))) gone.push(fileKey(file));
    for (const file of commit.adds.filter(({ dataChange }) => dataChange)) {
      // Compaction can take a file away unnoticed, and RESTORE bring it back.
      if (added.has(fileKey(file))) throw new NeedsRebuild("a file of its input was added twice");
      added.set(fileKey(file), file);
    }
  }
  if (gone.length === 0) return { added: [...added.values()], removed: [] };
  const known = new Map(
    [...(await before()), ...commits.flatMap(({ adds }) => adds)].map((file) => [fileKey(file), file]),
  );
  const removed = gone.flatMap((key) => known.get(key) ?? []);
  if (removed.length < gone.length)
    throw new NeedsRebuild("its input's log removes a file that it never added");
  return { added: [...added.values()], removed };
}

/** Temporary tables of the rows that are in only one of the two lists. Each pass takes a share of their hashes. */
async function netRows(
  connection: Connection,
  source: Source,
  files: FileChange,
  passes: number,
): Promise<Record<keyof FileChange, string | undefined>> {
  const counted = `SELECT *, 0::BIGINT AS lakelet_count FROM (${withoutRows([source]).get(source.id)})`;
  const net = await connection.materialize(counted);
  // With no columns, a scan has one of nulls.
  const keys = [identifiers(source.columns.map(({ name }) => name)) || "1", ...zeroSigns(source.columns)];
  for (let pass = 0; pass < passes; pass++) {
    const both = await connection.materialize(counted);
    const filter = passes > 1 ? `hash(*COLUMNS(*)) % ${passes} = ${pass}` : undefined;
    for (const [sign, own] of [[1, files.added] as const, [-1, files.removed] as const]) {
      await forEachGroup(source, { files: own, filter }, (rows) =>
        connection.run(`INSERT INTO ${both} SELECT *, ${sign} FROM (${rows})`),
      );
    }
    await connection.run(
      `INSERT INTO ${net} SELECT * EXCLUDE (lakelet_count), sum(lakelet_count) FROM ${both}
       GROUP BY ${keys.join(", ")} HAVING sum(lakelet_count) <> 0`,
    );
    await connection.drop(both);
  }
  const side = async (count: string): Promise<string | undefined> => {
    const rows = await connection.materialize(
      `SELECT * EXCLUDE (lakelet_count), unnest(range(${count})) AS lakelet_copy FROM ${net} WHERE ${count} > 0`,
    );
    return (await connection.count(rows)) > 0 ? rows : undefined;
  };
  const sides = { added: await side("lakelet_count"), removed: await side("-lakelet_count") };
  await connection.drop(net);
  return sides;
}
