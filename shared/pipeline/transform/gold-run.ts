import { type AddFile, fileKey, totalSize } from "../../delta/actions.js";
import type { Commit } from "../../delta/log.js";
import type { Field } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import type { SyntaxNode } from "../../engine/syntax.js";
import { columnsUsed, tableNamed } from "../../sql/bind/inputs.js";
import { openQuery } from "../../sql/query.js";
import { fullName } from "../../sql/syntax/table-reference.js";
import { nodeAt } from "../../sql/syntax/tree.js";
import { fileGroups, withScan } from "../../table/scan/scan.js";
import type { Table } from "../../table/table.js";
import type { StageContext } from "../context.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import { mayChangeSchema } from "../state/commit-info.js";
import type { DerivedTable, Upstream } from "../state/derived-table.js";
import type { GoldNode } from "./gold-node.js";

/** One attempt to bring a gold table up to date. */
export interface GoldRun {
  context: StageContext;
  connection: Connection;
  node: GoldNode;
  target: DerivedTable;
  /** The table for the rows that its rules refuse. */
  quarantine: DerivedTable | undefined;
  upstream: Upstream;
  /** The columns that the query gives. */
  schema: Field[];
}

/** The input files that were added and removed. Rows that a rewrite only copied are in both. */
export interface FileChange {
  added: readonly AddFile[];
  removed: readonly AddFile[];
}

/** The one table that an incremental query reads. */
export class InputTable {
  readonly table: Table;
  readonly snapshot: Snapshot;
  /** The table as the query spells it. */
  private readonly reference: string;
  private readonly columns: string[];

  constructor(
    private readonly run: GoldRun,
    tree: SyntaxNode,
  ) {
    const [entry] = run.upstream;
    const reference = tableNamed(nodeAt(tree.from_table));
    if (!entry || !reference) throw new Error(`${run.node.spec.table} reads no table`);
    this.table = run.context.catalog.table(entry[0]);
    this.snapshot = entry[1];
    this.reference = fullName(reference);
    this.columns = columnsUsed(tree, this.snapshot.schema);
  }

  /** Calls `consume` with `query` bound to each group of these files, or once to no rows if there are none. */
  async forEachGroup(
    files: readonly AddFile[],
    query: string,
    consume: (sql: string) => Promise<unknown>,
  ): Promise<void> {
    const { context, connection, node } = this.run;
    const groups = files.length > 0 ? fileGroups(this.table, files) : [[]];
    for (const [index, group] of groups.entries()) {
      if (groups.length > 1)
        context.report.progress(`${node.spec.table}: part ${index + 1} of ${groups.length}`);
      await withScan(this.table, this.snapshot, { files: group, columns: this.columns }, async (rows) => {
        const relations = new Map([[this.reference, rows]]);
        const opened = await openQuery(context.catalog, connection, query, { relations });
        await consume(opened.sql).finally(opened.release);
      });
    }
  }

  /** Collects the rows that `query` gives on these files in a new temporary table. */
  async materialize(files: readonly AddFile[], query: string, filter = "true"): Promise<string> {
    const { connection } = this.run;
    let collected = "";
    await this.forEachGroup(files, query, async (sql) => {
      const rows = `SELECT * FROM (${sql}) t WHERE ${filter}`;
      if (collected) await connection.run(`INSERT INTO ${collected} ${rows}`);
      else collected = await connection.materialize(rows);
    });
    return collected;
  }

  /** Throws `NeedsRebuild` where applying the commits would be inexact, or more work than starting over. */
  async change(commits: Commit[]): Promise<FileChange> {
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

    const before = await this.table.snapshotAt(this.snapshot.version - commits.length);
    const known = new Map(
      [...before.files, ...commits.flatMap(({ adds }) => adds)].map((file) => [fileKey(file), file]),
    );
    const removed = gone.flatMap((key) => known.get(key) ?? []);
    if (removed.length < gone.length || totalSize([...added.values()]) >= totalSize(this.snapshot.files)) {
      throw new NeedsRebuild("all of its input was rewritten");
    }
    return { added: [...added.values()], removed };
  }
}
