import { LakeletError } from "../errors.js";
import type { StageContext } from "../pipeline/context.js";
import { knownPipelines } from "../pipeline/report/status.js";
import { pipelineNames } from "../pipeline/runtime/landing.js";
import { retryFailed } from "../pipeline/runtime/retry.js";
import { onlyStatement } from "../sql/execute.js";
import type { Sandbox } from "../sql/sandbox/sandbox.js";
import { didYouMean } from "../suggest.js";
import { tableHealth } from "../table/maintenance/health.js";
import type { Table } from "../table/table.js";
import { parseTableName } from "../table-name.js";
import { describeFile, listFiles, overview } from "./files.js";
import { qualityOverTime } from "./quality.js";
import type { Call } from "./request.js";
import { changedRows, latestRows } from "./rows.js";
import type { Monitor } from "./status-cache.js";
import { describeRelation, listRelations, profileTable, recentHistory } from "./tables.js";
import { receiveUpload } from "./uploads.js";

export interface RouteServices {
  context: StageContext;
  monitor: Monitor;
  sandbox: Sandbox;
}

/** An object is sent as JSON, and text as CSV. The page takes its types from these two tables. */
export type ConsoleRoute = (services: RouteServices, call: Call) => Promise<object | string>;

export const GET_ROUTES = {
  overview: ({ context, monitor }) => overview(context, monitor),
  async pipelines({ context }) {
    const [known, used] = await Promise.all([knownPipelines(context), pipelineNames(context)]);
    return known.map((name) => ({ name, hasUploads: used.includes(name) }));
  },
  files: async ({ context, monitor }, call) =>
    listFiles(await monitor.status(await pipelineOf(context, call)), {
      state: call.optional("state"),
      search: call.optional("search"),
      offset: call.wholeNumber("offset"),
    }),
  file: async ({ context }, call) =>
    describeFile(context, await pipelineOf(context, call), call.required("name")),
  quality: async ({ context, monitor }, call) =>
    qualityOverTime(context, await monitor.status(await pipelineOf(context, call))),
  tables: ({ context }) => listRelations(context.catalog),
  table: ({ context }, call) => describeRelation(context.catalog, parseTableName(call.required("table"))),
  rows: ({ context }, call) =>
    latestRows(tableOf(context, call), {
      version: call.wholeNumber("version"),
      upload: call.optional("upload"),
    }),
  changes: ({ context }, call) => changedRows(tableOf(context, call), call.wholeNumber("version")),
  profile: ({ context }, call) => profileTable(tableOf(context, call)),
  history: ({ context }, call) => recentHistory(tableOf(context, call)),
  health: ({ context }, call) => tableHealth(tableOf(context, call)),
} satisfies Record<string, ConsoleRoute>;

export const POST_ROUTES = {
  query: async ({ sandbox }, call) => sandbox.query(onlyStatement(await call.text())),
  csv: async ({ sandbox }, call) => sandbox.csv(onlyStatement(await call.text())),
  async upload({ context, monitor }, call) {
    const pipeline = await pipelineOf(context, call);
    const file = { name: call.required("name"), content: await call.bytes() };
    const path = await receiveUpload(context, pipeline, file, {
      replace: call.optional("replace") === "true",
    });
    monitor.expectChange(pipeline);
    return { path };
  },
  async retry({ context, monitor }, call) {
    const [pipeline, name] = [await pipelineOf(context, call), call.optional("name")];
    const queued = await retryFailed(context, pipeline, name === undefined ? [] : [`${pipeline}/${name}`]);
    monitor.expectChange(pipeline);
    return { queued: queued.length };
  },
} satisfies Record<string, ConsoleRoute>;

async function pipelineOf(context: StageContext, call: Call): Promise<string> {
  const [name, known] = [call.required("pipeline"), await knownPipelines(context)];
  if (known.includes(name)) return name;
  throw new LakeletError("not-found", `There is no pipeline "${name}"`, { hint: didYouMean(name, known) });
}

function tableOf({ catalog }: StageContext, call: Call): Table {
  return catalog.table(parseTableName(call.required("table")));
}
