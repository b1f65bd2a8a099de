import type { Engine } from "../../engine/engine.js";
import { LakeletError } from "../../errors.js";
import { type GoldSpec, type Pipeline, planFingerprint } from "../../spec/pipeline.js";
import type { LoadedPipelines } from "../../spec/pipelines.js";
import { queryInputs } from "../../sql/bind/inputs.js";
import type { Catalog } from "../../table/catalog.js";
import {
  asTableName,
  baseNameOf,
  notATableName,
  pipelineTables,
  type TableName,
  tableName,
} from "../../table-name.js";
import type { StageContext } from "../context.js";
import type { GoldNode } from "../transform/gold-node.js";
import { quarantineNames } from "../transform/quarantine.js";

export interface GoldGraph {
  /** Each comes after all that it reads. */
  nodes: GoldNode[];
  /** The pipelines whose files are invalid. Their gold tables are not among the nodes. */
  problems: Map<string, LakeletError>;
}

type GraphContext = Pick<StageContext, "pipelines" | "catalog"> & { focus?: string };

const knownInputs = new Map<string, string[]>();

/**
 * For a process that serves one pipeline. In this context, `goldGraph` has only the part that is connected to that
 * pipeline, and parses only the files that mention a name in that part.
 */
export function focusedOn(context: StageContext, pipeline: string): StageContext & GraphContext {
  return { ...context, focus: pipeline };
}

/** The gold tables and views of all pipelines, since any may read another's tables. */
export async function goldGraph(context: GraphContext): Promise<GoldGraph> {
  return context.focus === undefined ? wholeGoldGraph(context) : graphAround(context, context.focus);
}

/** Whatever the context's focus. */
export async function wholeGoldGraph({ catalog, pipelines }: GraphContext): Promise<GoldGraph> {
  return graphOf(catalog, await pipelines.all());
}

async function graphAround(context: GraphContext, pipeline: string): Promise<GoldGraph> {
  // A stored view may lead from any table to a pipeline that names only the view.
  const names = new Set([pipeline, ...(await context.catalog.viewNames()).map(baseNameOf)]);
  for (;;) {
    const known = names.size;
    const loaded = await context.pipelines.mentioning([...names]);
    const graph = await graphOf(context.catalog, loaded);
    for (const { name } of loaded.pipelines) names.add(name);
    for (const { spec, quarantine = spec.table, tables: inputs, views } of graph.nodes)
      for (const table of [spec.table, quarantine, ...inputs, ...views.keys()]) names.add(baseNameOf(table));
    if (names.size === known) return graph;
  }
}

async function graphOf(catalog: Catalog, { pipelines, problems }: LoadedPipelines): Promise<GoldGraph> {
  const builder = new GraphBuilder(catalog, pipelines);
  for (const spec of builder.specs) await builder.visit(spec, []);
  return { nodes: [...builder.nodes.values()], problems };
}

class GraphBuilder {
  readonly specs: GoldSpec[];
  readonly nodes = new Map<GoldSpec, GoldNode>();
  private readonly pipelines: string[];
  /** The names that pipelines give, by their lower case: SQL may spell them either way. */
  private readonly claimed: Map<string, TableName>;

  constructor(
    private readonly catalog: Catalog,
    pipelines: Pipeline[],
  ) {
    this.specs = pipelines.flatMap(({ gold }) => gold);
    this.pipelines = pipelines.map(({ name }) => name);
    const names = [...this.pipelines.flatMap(tablesOfPipeline), ...this.specs.map(({ table }) => table)];
    this.claimed = new Map(names.map((name) => [name.toLowerCase(), name]));
  }

  async visit(spec: GoldSpec, readers: GoldSpec[]): Promise<void> {
    if (this.nodes.has(spec)) return;
    const { tables, views, unknownLayers } = await this.reads(spec.sql);
    const path = [...readers, spec];
    let problem = duplicateNameProblem(spec, this.specs) ?? layerProblem(spec, unknownLayers);
    for (const source of this.specs) {
      if (!views.has(source.table) && !(await this.writesAny(source, tables))) continue;
      if (path.includes(source)) problem ??= cycleProblem(path, source);
      else await this.visit(source, path);
    }
    const quarantine = await this.quarantineOf(spec);
    const fingerprint = planFingerprint([spec.sql, [...views], spec.rules, spec.partitionBy, quarantine]);
    this.nodes.set(spec, { spec, tables, views, quarantine, fingerprint, problem });
  }

  private async writesAny(spec: GoldSpec, tables: readonly TableName[]): Promise<boolean> {
    if (tables.includes(spec.table)) return true;
    // Which of its names the quarantine has may take a request to find out.
    const named = quarantineNames(spec.table).filter((name) => tables.includes(name));
    const quarantine = named.length > 0 ? await this.quarantineOf(spec) : undefined;
    return quarantine !== undefined && named.includes(quarantine);
  }

  private async quarantineOf({ table, rules }: GoldSpec): Promise<TableName | undefined> {
    if (!rules.some(({ action, tolerance }) => action === "quarantine" || (action === "fail" && tolerance)))
      return undefined;
    const name = baseNameOf(table);
    const [plain, prefixed] = quarantineNames(table);
    const isTaken =
      this.pipelines.includes(name) || (await this.catalog.table(tableName("bronze", name)).snapshot());
    return isTaken ? prefixed : plain;
  }

  private async reads(
    sql: string,
  ): Promise<Pick<GoldNode, "tables" | "views"> & { unknownLayers: string[] }> {
    const tables = new Set<TableName>();
    const views = new Map<TableName, string>();
    const unknownLayers: string[] = [];
    const queries = new Set([sql]);
    for (const query of queries) {
      for (const typed of await tablesReadBy(this.catalog.engine, query)) {
        const name = this.claimed.get(typed.toLowerCase()) ?? asTableName(typed);
        if (name === undefined) {
          unknownLayers.push(typed);
          continue;
        }
        const view = await this.view(name);
        if (view === undefined) {
          tables.add(name);
        } else {
          views.set(name, view);
          queries.add(view);
        }
      }
    }
    return { tables: [...tables], views, unknownLayers };
  }

  /** A view made by SQL can have any name that no pipeline claims. */
  private async view(name: TableName): Promise<string | undefined> {
    if (!this.claimed.has(name.toLowerCase())) return this.catalog.view(name);
    return this.specs.find(({ table, kind }) => table === name && kind === "view")?.sql;
  }
}

/** The nodes that a change to these tables reaches, and those of the pipelines the tables belong to. */
export function downstreamOf({ nodes }: GoldGraph, changed: readonly TableName[]): GoldNode[] {
  const reached = new Set(changed);
  return nodes.filter(({ spec, tables, views, quarantine }) => {
    const owned = changed.includes(tableName("bronze", spec.pipeline));
    if (!owned && ![...tables, ...views.keys()].some((name) => reached.has(name))) return false;
    reached.add(spec.table).add(quarantine ?? spec.table);
    return true;
  });
}

/** A test for the tables that some gold query reads. It builds the graph only if it is asked and has none. */
export function isReadByGold(
  context: GraphContext,
  graph?: GoldGraph,
): (table: TableName) => Promise<boolean> {
  return async (table) =>
    (graph ?? (await goldGraph(context))).nodes.some(({ tables }) => tables.includes(table));
}

export function tablesOfPipeline(name: string): TableName[] {
  return Object.values(pipelineTables(name));
}

async function tablesReadBy(engine: Engine, query: string): Promise<string[]> {
  const inputs =
    knownInputs.get(query) ?? (await engine.withConnection((connection) => queryInputs(connection, query)));
  knownInputs.set(query, inputs);
  return inputs;
}

function duplicateNameProblem(spec: GoldSpec, specs: GoldSpec[]): LakeletError | undefined {
  const duplicate = specs.find(
    (other) => other !== spec && other.table.toLowerCase() === spec.table.toLowerCase(),
  );
  const hint = "Gold names are shared by all pipelines: rename one of the two.";
  return (
    duplicate &&
    new LakeletError(
      "invalid-spec",
      `${spec.table} is also defined at ${duplicate.at.file}:${duplicate.at.line}`,
      {
        at: spec.at,
        hint,
      },
    )
  );
}

function layerProblem({ table, at }: GoldSpec, [name]: string[]): LakeletError | undefined {
  if (name === undefined) return undefined;
  const { reason, hint } = notATableName(name);
  return new LakeletError("invalid-spec", `${table}: ${reason}`, { at, hint });
}

function cycleProblem(path: GoldSpec[], start: GoldSpec): LakeletError {
  const loop = [...path.slice(path.indexOf(start)), start].map(({ table }) => table).join(" reads ");
  const hint = "Let one of them read silver instead.";
  return new LakeletError("invalid-spec", `Gold tables read each other in a circle: ${loop}`, {
    at: path.at(-1)?.at,
    hint,
  });
}
