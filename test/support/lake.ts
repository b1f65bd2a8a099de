import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import type { StageRecord } from "../../shared/pipeline/context.js";
import { openContext } from "../../shared/pipeline/runtime/lake.js";
import { propagate } from "../../shared/pipeline/runtime/propagate.js";
import { runPipeline } from "../../shared/pipeline/runtime/run.js";
import { execute, splitStatements } from "../../shared/sql/execute.js";
import { openQuery } from "../../shared/sql/query.js";
import { catalogNamesOf } from "../../shared/sql/result.js";
import type { Catalog } from "../../shared/table/catalog.js";
import { temporaryFolder } from "./temporary.js";

/** A query's rows, with whole numbers as plain numbers where that is exact. */
export function select(catalog: Catalog, sql: string) {
  return catalog.engine.withConnection(async (connection) => {
    const query = await openQuery(catalog, connection, sql);
    const rows = await connection.rows(query.sql).finally(query.release);
    const plain = (value: unknown) =>
      typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : value;
    return rows.map((row) =>
      Object.fromEntries(Object.entries(row).map(([name, value]) => [name, plain(value)])),
    );
  });
}

/** A folder lake with the given pipeline files, or those of an existing folder, for the running test. */
export async function testLake(pipelines: Record<string, string> | string = {}) {
  const folder = temporaryFolder();
  const write = (path: string, content: string | Uint8Array) => {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
    return join(folder, path);
  };
  const setPipeline = (name: string, yaml: string) => write(`pipelines/${name}.yaml`, yaml);
  if (typeof pipelines !== "string")
    for (const [name, yaml] of Object.entries(pipelines)) setPipeline(name, yaml);

  const warnings: string[] = [];
  const records: StageRecord[] = [];
  const context = await openContext({
    lake: join(folder, "lake"),
    pipelines: typeof pipelines === "string" ? pipelines : join(folder, "pipelines"),
    report: {
      progress() {},
      warn: (message) => warnings.push(message),
      record: (record) => records.push(record),
    },
  });
  onTestFinished(() => context.close());
  const { catalog } = context;
  return {
    folder,
    context,
    catalog,
    warnings,
    records,
    write,
    setPipeline,
    /** Loads files, given as name to content. */
    run: (pipeline: string, files: Record<string, string | Uint8Array> = {}) =>
      runPipeline(
        context,
        pipeline,
        Object.entries(files).map(([name, content]) => write(`in/${name}`, content)),
      ),
    /** Runs a script as `lakelet sql` does. With `propagate: false`, the derived tables are left behind. */
    async sql(script: string, options: { propagate?: boolean } = {}) {
      const session = {};
      for (const { sql } of splitStatements(script)) {
        const result = await execute(catalog, sql, session);
        await result.close();
        warnings.push(...result.warnings);
        if (options.propagate !== false) await propagate(context, catalogNamesOf(result.changed));
      }
    },
    select: (sql: string) => select(catalog, sql),
    /** A query's rows as arrays. */
    values: async (sql: string) => (await select(catalog, sql)).map(Object.values),
    version: async (table: string) => (await catalog.table(table).snapshot())?.version,
    async lastCommit(name: string) {
      const table = catalog.table(name);
      const { version } = await table.existing();
      return (await table.commits(version, version))[0];
    },
  };
}

export type TestLake = Awaited<ReturnType<typeof testLake>>;
