import { hasCode, type LakeletError } from "../../errors.js";
import { fingerprint as hashOf } from "../../hash.js";
import type { CleanSpec, GoldSpec, IngestSpec, Pipeline } from "../../spec/pipeline.js";
import { cleanStrategy } from "../../spec/strategy.js";
import { asSparkQuery, type Dialect } from "../../sql/syntax/dialect.js";
import { loadSparkDialect } from "../../sql/syntax/load-spark.js";
import type { JobQuery } from "../../sql/syntax/spark/index.js";
import { type TableName, tableName } from "../../table-name.js";
import { cleanFingerprint } from "../clean/targets.js";
import type { StageContext } from "../context.js";
import { goldGraph } from "../runtime/graph.js";
import { type GoldNode, openUpstream } from "../transform/gold-node.js";
import { plannedStrategy } from "../transform/gold-plan.js";
import { portablePartial } from "../transform/partials-file.js";
import type { InputCost } from "../transform/strategy.js";

interface TablePlan {
  table: TableName;
  reads: TableName[];
  /** Whether its work grows with the change, rather than with the size of its inputs. */
  incremental: boolean;
  /** How it is kept up to date, or why it recomputes. */
  how: string;
  /** What the table records, to notice a changed pipeline file. */
  fingerprint: number;
}

export interface PlannedGold extends TablePlan, Omit<GoldSpec, "table"> {
  /** The views that it reads through, by name. `reads` has the tables beneath them. */
  views: Record<string, string>;
  /** What a change to each of `reads` costs. The table is `incremental` if all of them are. */
  inputs: InputCost[];
  quarantine?: TableName | undefined;
  /** For the Spark job: its query and its views that are in the Spark dialect, by name. */
  sparkQueries?: Record<string, JobQuery> | undefined;
  /** For a GROUP BY: the query whose rows are kept under `_state/`, so that new rows can be merged in. */
  partial?: { sql: string; fingerprint: number };
}

export interface PipelinePlan {
  name: string;
  file?: string | undefined;
  dialect?: Dialect | undefined;
  bronze: IngestSpec & { table: TableName };
  silver: TablePlan & CleanSpec & { quarantine: TableName; quality: TableName };
  /** Each after those it reads. */
  gold: PlannedGold[];
}

export interface LakePlan {
  /** The version of this format. */
  format: 1;
  pipelines: PipelinePlan[];
}

/** Compiles pipeline files without touching any rows. Invalid ones are returned as problems. */
export async function planLake(
  context: StageContext,
  only?: string,
): Promise<{ plan: LakePlan; problems: LakeletError[] }> {
  const graph = await goldGraph(context);
  const pipelines =
    only === undefined ? (await context.pipelines.all()).pipelines : [await context.pipelines.get(only)];
  const problems = only === undefined ? [...graph.problems.values()] : [];
  const plans: PipelinePlan[] = [];
  for (const pipeline of pipelines) {
    const gold: PlannedGold[] = [];
    for (const node of graph.nodes.filter(({ spec }) => spec.pipeline === pipeline.name)) {
      if (node.problem) problems.push(node.problem);
      gold.push(await planGold(context, node));
    }
    const { name, file, dialect, ingest } = pipeline;
    plans.push({
      name,
      file,
      dialect,
      bronze: { table: tableName("bronze", name), ...ingest },
      silver: planSilver(pipeline),
      gold,
    });
  }
  return { plan: { format: 1, pipelines: plans }, problems };
}

function planSilver({ name, clean }: Pipeline): PipelinePlan["silver"] {
  const { unit, recomputes } = cleanStrategy(clean);
  return {
    table: tableName("silver", name),
    quarantine: tableName("quarantine", name),
    quality: tableName("quality", name),
    reads: [tableName("bronze", name)],
    incremental: recomputes === undefined,
    how:
      recomputes ??
      (unit === "key" ? "reads new rows, and old ones that share their keys" : "reads only new rows"),
    fingerprint: cleanFingerprint(clean),
    ...clean,
  };
}

async function planGold({ catalog }: StageContext, node: GoldNode): Promise<PlannedGold> {
  const { spec, tables, views, quarantine, fingerprint } = node;
  const sparkQueries = await jobQueries(new Map(views).set(spec.table, spec.sql));
  const common = {
    ...spec,
    reads: tables,
    views: Object.fromEntries(views),
    quarantine,
    fingerprint,
    sparkQueries,
  };
  const whole = (how: string): PlannedGold => {
    const inputs = tables.map((table) => ({ table, incremental: false, how }));
    return { ...common, incremental: false, how, inputs };
  };
  if (spec.kind === "view") return whole("runs when it is read");
  if (node.problem) return whole("it cannot run");
  if (spec.runsOn === "spark") return whole("the Spark job computes it in full");
  const { upstream } = await openUpstream(catalog, node);
  return catalog.engine.withConnection(async (connection) => {
    const strategy = await plannedStrategy(catalog, connection, node, upstream).catch((error: unknown) => {
      // The Spark dialect needs the types of the columns, which tables with no rows yet may not have.
      if (!sparkQueries || !hasCode(error, "bad-statement")) throw error;
      return {
        kind: "recompute",
        reason: `it cannot be planned on its tables as they are: ${error.reason}`,
      } as const;
    });
    if (strategy.kind === "recompute") return whole(strategy.reason);
    const { inputs } = strategy;
    const costly = inputs.find(({ incremental }) => !incremental);
    const usual = strategy.kind === "rows" ? "reads only new rows" : "merges new rows into its groups";
    const planned = { ...common, incremental: !costly, how: costly?.how ?? usual, inputs };
    const [grouping, another] = strategy.kind === "groups" ? strategy.groupings : [];
    if (!grouping || another) return planned;
    const sql = await portablePartial(connection, grouping);
    return { ...planned, partial: { sql, fingerprint: hashOf(sql) } };
  });
}

async function jobQueries(queries: Map<string, string>): Promise<PlannedGold["sparkQueries"]> {
  const entries: [string, JobQuery][] = [];
  for (const [name, text] of queries) {
    const query = asSparkQuery(text);
    if (query) entries.push([name, (await loadSparkDialect()).jobQuery(query)]);
  }
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
