import type { AddFile } from "../../delta/actions.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { identifier } from "../../engine/fragments.js";
import { printSelect, type SyntaxNode, walk } from "../../engine/syntax.js";
import { LakeletError } from "../../errors.js";
import type { Catalog } from "../../table/catalog.js";
import { type Predicate, pruneFiles } from "../../table/scan/prune.js";
import { type Scan, type ScanOptions, scan } from "../../table/scan/scan.js";
import type { Table } from "../../table/table.js";
import { missingTableIn, statementError } from "../errors.js";
import { fullName, type TableReference } from "../syntax/table-reference.js";
import { parseTravel, type Travel, travelSuffix } from "../syntax/time-travel.js";
import { nodeAt, parseQuery, printExpression, replaceNode, textOf } from "../syntax/tree.js";
import { filtersByTable } from "./filters.js";
import { aliasTables, bareTables, columnsUsed, tableNamed } from "./inputs.js";
import { catalogName, type Relation, requireRelation, unknownRelation } from "./names.js";
import { predicateOf } from "./predicate.js";
import { fileReader, isLakeFunction, openLakeFunction } from "./table-functions.js";
import { versionOf } from "./travel.js";

export interface ScopeOptions {
  /** By table name: the versions to read, in place of the latest. */
  snapshots?: ReadonlyMap<string, Snapshot>;
  /** By name: views that come before the lake's. */
  views?: ReadonlyMap<string, string>;
  /** By name in lower case: views that have no layer. */
  temporaryViews?: ReadonlyMap<string, string> | undefined;
  /** By table name: a SELECT to read in the table's place. Nothing is downloaded for it. */
  relations?: ReadonlyMap<string, string>;
  /** Sees the tree of the query, and of each view, before anything in it is evaluated; throws to refuse it. */
  vet?(tree: SyntaxNode): void;
  /** Chooses files but reads none, so that every table seems empty. */
  planOnly?: boolean;
}

/** What one mention of a table reads. */
export interface TableRead {
  table: Table;
  snapshot: Snapshot;
  /** Read with a time-travel clause. */
  isPast: boolean;
  predicate: Predicate;
  files: AddFile[];
  columns: string[];
}

type Source = Pick<TableRead, "table" | "snapshot" | "isPast">;

const viewsInUse = new WeakMap<Connection, Set<string>>();

/** The lake as one statement sees it: each table at one version, its files held until release. */
export class QueryScope {
  readonly reads: TableRead[] = [];
  private readonly relations = new Map<string, Relation>();
  private readonly sources = new Map<SyntaxNode, Source>();
  private readonly scans: Scan[] = [];
  /** The temporary views that stand for its tables: each one's SELECT, by name. */
  readonly views = new Map<string, string>();

  constructor(
    private readonly catalog: Catalog,
    private readonly connection: Connection,
    private readonly options: ScopeOptions = {},
  ) {}

  /** Runnable SQL for a SELECT. */
  async open(select: string): Promise<string> {
    const tree = await this.parse(select);
    await this.bind(tree);
    return printSelect(this.connection, tree);
  }

  /** Replaces the lake tables in a tree from `parse` by temporary views of the connection. `unread` seems empty. */
  async bind(tree: SyntaxNode, unread?: SyntaxNode): Promise<void> {
    const filters = filtersByTable(tree);
    for (const node of [...walk(tree)]) {
      const source = this.sources.get(node);
      if (source && node === unread) {
        await this.mount(node, source, { files: [] });
      } else if (source) {
        const { schema } = source.snapshot;
        const predicate = await predicateOf(this.connection, filters.get(node) ?? [], schema);
        const [files, columns] = [pruneFiles(source.snapshot, predicate), columnsUsed(tree, schema, node)];
        this.reads.push({ ...source, predicate, files, columns });
        await this.mount(node, source, { files: this.options.planOnly ? [] : files, columns });
      } else if (isLakeFunction(node)) {
        const opened = await openLakeFunction(this.catalog, this.connection, node);
        this.scans.push(opened);
        await this.substitute(node, textOf(nodeAt(node.function).function_name), opened.sql);
      }
    }
  }

  /** The local files that the SQL of this scope reads. */
  get paths(): string[] {
    return this.scans.flatMap(({ paths }) => paths);
  }

  async release(): Promise<void> {
    for (const view of this.views.keys()) viewsInUse.get(this.connection)?.delete(view);
    this.views.clear();
    await Promise.all(this.scans.splice(0).map((opened) => opened.release()));
  }

  /** An error from running SQL of this scope, put in the user's terms. */
  async explain(error: unknown): Promise<unknown> {
    const table = missingTableIn(error);
    if (table !== undefined) return unknownRelation(this.catalog, table);
    const columns = [...this.sources.values()].flatMap(({ snapshot }) =>
      snapshot.schema.map(({ name }) => name),
    );
    return statementError(error, columns);
  }

  /** Parses a query and writes its views out in place, so that filters reach the tables beneath them. */
  async parse(select: string, enclosingViews: string[] = []): Promise<SyntaxNode> {
    const tree = await parseQuery(this.connection, select);
    this.options.vet?.(tree);
    aliasTables(tree);
    const unlayered = this.options.temporaryViews ? [...bareTables(tree)] : [];
    for (const node of [...walk(tree)]) {
      if (node.class === "PARAMETER") {
        throw new LakeletError("bad-statement", "A statement takes no parameters", {
          hint: "Write the value in its place.",
        });
      }
      const name = tableNamed(node);
      if (name) await this.locate(node, name, enclosingViews);
    }
    for (const node of unlayered) {
      const name = textOf(node.table_name).toLowerCase();
      const sql = this.options.temporaryViews?.get(name);
      if (sql === undefined) continue;
      node.alias ||= node.table_name;
      await this.expand(node, { name, sql }, enclosingViews);
    }
    return tree;
  }

  private async locate(node: SyntaxNode, mention: TableReference, enclosingViews: string[]): Promise<void> {
    const { name, travel } = await this.withTravel(node, mention);
    const standIn = fileReader(name) ?? (travel ? undefined : this.options.relations?.get(fullName(name)));
    if (standIn !== undefined) return this.substitute(node, fullName(name), standIn);
    const relation = await this.find(name);
    if (relation.kind === "table") {
      const { table } = relation;
      const past = travel && (await table.snapshotAt(await versionOf(this.connection, table, travel)));
      this.sources.set(node, { table, snapshot: past ?? relation.snapshot, isPast: past !== undefined });
      return;
    }
    if (travel) throw new LakeletError("bad-statement", `${relation.name} is a view, and has no versions`);
    await this.expand(node, relation, enclosingViews);
  }

  private async expand(
    node: SyntaxNode,
    view: { name: string; sql: string },
    enclosingViews: string[],
  ): Promise<void> {
    const path = [...enclosingViews, view.name];
    if (enclosingViews.includes(view.name)) {
      throw new LakeletError("bad-statement", `The view ${view.name} reads itself: ${path.join(" -> ")}`);
    }
    const subquery = { node: await this.parse(view.sql, path), named_param_map: [] };
    replaceNode(node, { ...trimmings(node), type: "SUBQUERY", subquery });
  }

  /** Time travel comes as Databricks' clause, as DuckDB's `AT (VERSION => 3)`, or at the end of a path. */
  private async withTravel(
    node: SyntaxNode,
    name: TableReference,
  ): Promise<{ name: TableReference; travel?: Travel }> {
    const at = nodeAt(node.at_clause);
    const [, path, suffix = ""] = (name.layer === "delta" && /^(.*)@(\w+)$/s.exec(name.name)) || [];
    const inPath = travelSuffix(suffix);
    const clause = at.unit
      ? `${textOf(at.unit)} ${await printExpression(this.connection, nodeAt(at.expr))}`
      : textOf(node.catalog_name) || inPath;
    if (!clause) return { name };
    const travel = parseTravel(clause);
    if (travel) return { name: path && inPath ? { ...name, name: path } : name, travel };
    throw new LakeletError("not-found", `There is no catalog "${clause}"`, {
      hint: `Write ${fullName(name)}, with no catalog.`,
    });
  }

  /** Gives the same version each time, by whatever name the table is reached. */
  async find(name: TableReference): Promise<Relation> {
    const key = fullName(name);
    const sql = this.options.views?.get(key);
    if (sql !== undefined) return { kind: "view", name: catalogName(name), sql };
    const snapshot = this.options.snapshots?.get(key);
    if (snapshot) return { kind: "table", table: this.catalog.table(catalogName(name)), snapshot };
    const relation = this.relations.get(key) ?? (await requireRelation(this.catalog, name));
    const seen = [...this.relations.values()].find(
      (other) => other.kind === "table" && relation.kind === "table" && other.table === relation.table,
    );
    this.relations.set(key, seen ?? relation);
    return seen ?? relation;
  }

  private async mount(node: SyntaxNode, { table, snapshot }: Source, part: ScanOptions): Promise<void> {
    const opened = await scan(table, snapshot, part);
    this.scans.push(opened);
    await this.substitute(node, table.name, opened.sql);
  }

  /** Unlike a subquery, a view cannot see the query around it, and keeps file paths out of column names. */
  private async substitute(node: SyntaxNode, label: string, sql: string): Promise<void> {
    const inUse = viewsInUse.get(this.connection) ?? new Set<string>();
    let view = `lake:${label.toLowerCase()}`;
    while (inUse.has(view)) view += "'";
    viewsInUse.set(this.connection, inUse.add(view));
    this.views.set(view, sql);
    await this.connection.run(`CREATE OR REPLACE TEMP VIEW ${identifier(view)} AS ${sql}`);
    replaceNode(node, { ...trimmings(node), type: "BASE_TABLE", table_name: view });
  }
}

/** What a query may attach to a relation of any kind. */
function trimmings({ alias, sample, column_name_alias }: SyntaxNode): SyntaxNode {
  return { alias, sample, column_name_alias };
}
