import type { Engine } from "../../engine/engine.js";
import { LakeletError } from "../../errors.js";
import { type GoldSpec, type Pipeline, planFingerprint } from "../../spec/pipeline.js";
import type { LoadedPipelines } from "../../spec/pipelines.js";
import { pathInputs, queryInputs } from "../../sql/bind/inputs.js";
import type { Catalog } from "../../table/catalog.js";
import {
  asTableName,
  baseNameOf,
  notATableName,
  pipelineTables,
  type TableName,
  tableName,
} from "../../table-name.js";
import type { GoldNode } from "../transform/gold-node.js";
import { quarantineNames } from "../transform/quarantine.js";

export interface GoldGraph {
  /** Each comes after all that it reads. */
  nodes: GoldNode[];
  /** The pipelines whose files are invalid. Their gold tables are not among the nodes. */
  problems: Map<string, LakeletError>;
  /** One for each table whose changes a gold table reads, but cannot follow. */
  warnings: string[];
}

interface QueryInputs {
  names: string[];
  paths: string[];
}

const knownInputs = new Map<string, QueryInputs>();

export async function graphOf(
  catalog: Catalog,
  { pipelines, problems }: LoadedPipelines,
): Promise<GoldGraph> {
  const builder = new GraphBuilder(catalog, pipelines);
  for (const spec of builder.specs) await builder.visit(spec, []);
  return { nodes: [...builder.nodes.values()], problems, warnings: builder.warnings };
}

class GraphBuilder {
  readonly specs: GoldSpec[];
  readonly nodes = new Map<GoldSpec, GoldNode>();
  readonly warnings: string[] = [];
  private readonly pipelines: string[];
  /** The names that pipelines give, by their lower case: SQL may spell them either way. */
  private readonly claimed: Map<string, TableName>;

  constructor(
    private readonly catalog: Catalog,
    pipelines: Pipeline[],
  ) {
    this.specs = pipelines.flatMap(({ gold }) => gold);
    this.pipelines = pipelines.map(({ name }) => name);
    const names = [
      ...this.pipelines.flatMap((name) => Object.values(pipelineTables(name))),
      ...this.specs.map(({ table }) => table),
    ];
    this.claimed = new Map(names.map((name) => [name.toLowerCase(), name]));
  }

  async visit(spec: GoldSpec, readers: GoldSpec[]): Promise<void> {
    if (this.nodes.has(spec)) return;
    const { tables, views, unknownLayers, otherPaths } = await this.reads(spec.sql);
    if (spec.kind === "table") this.warnings.push(...otherPaths.map((other) => pathWarning(spec, other)));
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
  ): Promise<Pick<GoldNode, "tables" | "views"> & { unknownLayers: string[]; otherPaths: string[] }> {
    const tables = new Set<TableName>();
    const views = new Map<TableName, string>();
    const unknownLayers: string[] = [];
    const otherPaths: string[] = [];
    const queries = new Set([sql]);
    for (const query of queries) {
      const { names, paths } = await inputsOf(this.catalog.engine, query);
      for (const path of paths) {
        const name = this.nameAt(path);
        if (name) tables.add(name);
        else otherPaths.push(path);
      }
      for (const typed of names) {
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
    return { tables: [...tables], views, unknownLayers, otherPaths };
  }

  /** A path that cannot be read at all is reported when its query runs. */
  private nameAt(path: string): TableName | undefined {
    try {
      return this.catalog.tableAt(path).catalogName;
    } catch {
      return undefined;
    }
  }

  /** A view made by SQL can have any name that no pipeline claims. */
  private async view(name: TableName): Promise<string | undefined> {
    if (!this.claimed.has(name.toLowerCase())) return this.catalog.view(name);
    return this.specs.find(({ table, kind }) => table === name && kind === "view")?.sql;
  }
}

async function inputsOf(engine: Engine, query: string): Promise<QueryInputs> {
  const inputs =
    knownInputs.get(query) ??
    (await engine.withConnection(async (connection) => ({
      names: await queryInputs(connection, query),
      paths: await pathInputs(connection, query),
    })));
  knownInputs.set(query, inputs);
  return inputs;
}

function pathWarning({ table, at }: GoldSpec, path: string): string {
  // A URL's query may hold a signature.
  const shown = path.replace(/\?.*/s, "");
  return `${at.file}:${at.line}: ${table} is not refreshed when delta.\`${shown}\` changes, since that is not one of the lake's named tables. Run \`lakelet rebuild\` then.`;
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
