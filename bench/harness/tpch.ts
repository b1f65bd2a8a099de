import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { DuckDBInstance } from "@duckdb/node-api";
import { parse, stringify } from "yaml";
import { mapLimit } from "../../shared/concurrency.js";
import { literal } from "../../shared/engine/fragments.js";
import { openContext } from "../../shared/pipeline/runtime/lake.js";
import { FolderStore } from "../../shared/storage/folder-store.js";
import { type Answer, assertSameAnswer } from "./answers.js";
import { lakelet, measure } from "./processes.js";
import { ROOT, type Workspace } from "./workspace.js";

/** TPC-H as eight pipelines, with its queries under `transform` in lineitem.yaml. It is not in this repository. */
const WORKLOAD = join(ROOT, "../shared/workloads/tpch");
const TABLES = ["region", "nation", "supplier", "customer", "part", "partsupp", "orders", "lineitem"];

/** The queries that are joins and groups with no subquery. */
export const STAR_QUERIES = ["q01", "q03", "q05", "q06", "q07", "q08", "q09", "q10", "q12", "q14", "q19"];

export const hasTpch = existsSync(WORKLOAD);

export function tpchQueries(): Record<string, { sql: string }> {
  return parse(readFileSync(join(WORKLOAD, "lineitem.yaml"), "utf8")).transform;
}

/** A folder of the eight pipeline files, with only these gold tables. */
export function tpchPipelines(workspace: Workspace, names: readonly string[]): string {
  const folder = workspace.folder();
  for (const table of TABLES) {
    const { transform, ...pipeline } = parse(readFileSync(join(WORKLOAD, `${table}.yaml`), "utf8"));
    const kept = transform && Object.fromEntries(names.map((name) => [name, transform[name]]));
    writeFileSync(join(folder, `${table}.yaml`), stringify({ ...pipeline, transform: kept }));
  }
  return folder;
}

/** Generates the tables' Parquet files, and returns their folder. */
export async function tpchFiles(workspace: Workspace, scale: number): Promise<string> {
  const folder = workspace.folder();
  const factor = String(workspace.settings.quick ? scale / 50 : scale);
  await measure(workspace, [
    join(ROOT, ".venv/bin/tpchgen-cli"),
    "parquet",
    "-s",
    factor,
    "--output-dir",
    folder,
  ]);
  return folder;
}

/** Takes the files as far as silver. */
export async function loadTpch(workspace: Workspace, lake: string, files: string): Promise<void> {
  const pipelines = tpchPipelines(workspace, []);
  for (const table of TABLES)
    await measure(workspace, lakelet(lake, ["run", table, join(files, `${table}.parquet`)], pipelines));
}

/**
 * Fills a lake with the silver tables alone. They are made in a folder and copied, since taking bronze through
 * Azurite too would take most of a case's time.
 */
export async function loadTpchSilver(workspace: Workspace, lake: string, files: string): Promise<void> {
  const pipelines = tpchPipelines(workspace, []);
  const context = await openContext({ lake, pipelines });
  const largestFirst = [...TABLES].reverse();
  try {
    await mapLimit(largestFirst, 2, (table) =>
      workspace.within(async (folder) => {
        await measure(workspace, lakelet(folder, ["run", table, join(files, `${table}.parquet`)], pipelines));
        const made = new FolderStore(folder);
        await mapLimit(await made.list("silver/"), 2, ({ path }) =>
          context.catalog.store.putFile(path, made.localPath(path)),
        );
      }),
    );
  } finally {
    await context.close();
  }
}

export async function withAzurite<Result>(
  workspace: Workspace,
  work: (lake: string) => Promise<Result>,
): Promise<Result> {
  // The built launcher, since it starts a script that lies beside it.
  const { startAzurite }: typeof import("../../dev-host/azurite.js") = await import(
    pathToFileURL(join(ROOT, "dist/dev-host/azurite.js")).href
  );
  const ports = { blob: 0, queue: 0, table: 0 };
  const azurite = await startAzurite({ folder: workspace.folder(), keepData: false, ports });
  try {
    return await work(azurite.connectionString);
  } finally {
    await azurite.stop();
  }
}

/** Throws unless a gold table has the rows that DuckDB's own run of its query on the files gives. */
export async function checkTpch(
  workspace: Workspace,
  lake: string,
  files: string,
  name: string,
): Promise<void> {
  const found = join(workspace.folder(), "gold.parquet");
  await measure(workspace, lakelet(lake, ["sql", `FROM gold.${name}`, "--output", found]));
  const instance = await DuckDBInstance.create();
  try {
    const connection = await instance.connect();
    await connection.run("CREATE SCHEMA silver");
    for (const table of TABLES) {
      const own = readdirSync(files).filter((file) => file.split(/[.-]/)[0] === table);
      await connection.run(
        `CREATE VIEW silver.${table} AS FROM read_parquet([${own.map((file) => literal(join(files, file)))}])`,
      );
    }
    // The count comes first, so that two empty results are an answer too.
    const answer = async (query: string): Promise<Answer> => {
      const rows = (await connection.runAndReadAll(`FROM (${query}) ORDER BY ALL`)).getRowsJS();
      return [rows.length, ...rows.flat()];
    };
    assertSameAnswer(
      name,
      await answer(`FROM ${literal(found)}`),
      await answer(tpchQueries()[name]?.sql ?? ""),
    );
  } finally {
    instance.closeSync();
  }
}
