import { LakeletError } from "../errors.js";
import type { StageContext } from "../pipeline/context.js";
import { knownPipelines } from "../pipeline/report/status.js";
import { pipelineNames } from "../pipeline/runtime/landing.js";
import { retryFailed } from "../pipeline/runtime/retry.js";
import { onlyStatement } from "../sql/execute.js";
import type { Sandbox } from "../sql/sandbox/sandbox.js";
import { inDialect, requireDialect } from "../sql/syntax/dialect.js";
import { didYouMean } from "../suggest.js";
import { tableHealth } from "../table/maintenance/health.js";
import type { Table } from "../table/table.js";
import { parseTableName } from "../table-name.js";
import { tableCosts } from "./costs.js";
import { describeFile, listFiles, overview } from "./files.js";
import { qualityOverTime } from "./quality.js";
import type { RequestReader } from "./request.js";
import { changedRows, latestRows } from "./rows.js";
import type { StatusCache } from "./status-cache.js";
import { describeRelation, listRelations, profileTable, recentHistory } from "./tables.js";
import { receiveUpload } from "./uploads.js";

export interface RouteServices {
  context: StageContext;
  statusCache: StatusCache;
  sandbox: Sandbox;
}

/** An object is sent as JSON, and text as CSV. The page takes its types from these two tables. */
export type ConsoleRoute = (services: RouteServices, request: RequestReader) => Promise<object | string>;

export const GET_ROUTES = {
  overview: ({ context, statusCache }) => overview(context, statusCache),
  async pipelines({ context }) {
    const [known, used] = await Promise.all([knownPipelines(context), pipelineNames(context)]);
    return known.map((name) => ({ name, hasUploads: used.includes(name) }));
  },
  async files({ context, statusCache }, request) {
    const [pipeline, state] = [await pipelineOf(context, request), request.optional("state")];
    // The brief status has every failure.
    const status = await (state === "failed" ? statusCache.brief(pipeline) : statusCache.status(pipeline));
    return listFiles(status, {
      state,
      search: request.optional("search"),
      offset: request.wholeNumber("offset"),
    });
  },
  file: async ({ context }, request) =>
    describeFile(context, await pipelineOf(context, request), request.required("name")),
  quality: async ({ context, statusCache }, request) =>
    qualityOverTime(context, await statusCache.status(await pipelineOf(context, request))),
  costs: ({ context }) => tableCosts(context),
  tables: ({ context }) => listRelations(context.catalog),
  table: ({ context }, request) =>
    describeRelation(context.catalog, parseTableName(request.required("table"))),
  rows: ({ context }, request) =>
    latestRows(tableOf(context, request), {
      version: request.wholeNumber("version"),
      upload: request.optional("upload"),
    }),
  changes: ({ context }, request) => changedRows(tableOf(context, request), request.wholeNumber("version")),
  profile: ({ context }, request) => profileTable(tableOf(context, request)),
  history: ({ context }, request) => recentHistory(tableOf(context, request)),
  health: ({ context }, request) => tableHealth(tableOf(context, request)),
} satisfies Record<string, ConsoleRoute>;

export const POST_ROUTES = {
  query: async ({ sandbox }, request) => sandbox.query(await queryOf(request)),
  csv: async ({ sandbox }, request) => sandbox.csv(await queryOf(request)),
  async upload({ context, statusCache }, request) {
    const pipeline = await pipelineOf(context, request);
    const file = { name: request.required("name"), content: await request.bytes() };
    const path = await receiveUpload(context, pipeline, file, {
      replace: request.optional("replace") === "true",
    });
    statusCache.expectChange(pipeline);
    return { path };
  },
  async retry({ context, statusCache }, request) {
    const [pipeline, name] = [await pipelineOf(context, request), request.optional("name")];
    const queued = await retryFailed(context, pipeline, name === undefined ? [] : [`${pipeline}/${name}`]);
    statusCache.expectChange(pipeline);
    return { queued: queued.length };
  },
} satisfies Record<string, ConsoleRoute>;

async function pipelineOf(context: StageContext, request: RequestReader): Promise<string> {
  const [name, known] = [request.required("pipeline"), await knownPipelines(context)];
  if (known.includes(name)) return name;
  throw new LakeletError("not-found", `There is no pipeline "${name}"`, { hint: didYouMean(name, known) });
}

function tableOf({ catalog }: StageContext, request: RequestReader): Table {
  return catalog.table(parseTableName(request.required("table")));
}

async function queryOf(request: RequestReader): Promise<string> {
  const dialect = requireDialect(request.optional("dialect") ?? "duckdb");
  return inDialect(onlyStatement(await request.text(), dialect), dialect);
}
