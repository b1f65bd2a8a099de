import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { projectRoot } from "../support/cli.js";
import { temporaryFolder } from "../support/temporary.js";

/** Lints one-line files under the project's own configuration, and names those that break the rule. */
function offenders(rule: string, files: Record<string, string>) {
  const folder = temporaryFolder();
  for (const name of ["biome.json", "biome.imports.jsonc", ".gitignore"])
    copyFileSync(join(projectRoot, name), join(folder, name));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  const biome = join(projectRoot, "node_modules/@biomejs/biome/bin/biome");
  const { stdout } = spawnSync(process.execPath, [biome, "lint", "--reporter=github"], {
    cwd: folder,
    encoding: "utf8",
  });
  const errors = [...stdout.matchAll(new RegExp(`^::error title=lint/\\w+/${rule},file=([^,]+)`, "gm"))];
  return Object.keys(files).filter((name) => errors.some(([, file]) => file?.endsWith(name)));
}

test("imports that point up, or bring Azure, DuckDB or the runner where they do not belong, are errors", () => {
  const files = {
    "index.ts": 'export * from "./cli/session.js";',
    "functions/runner.ts": 'import "../dev-host/host.js";',
    "functions/azurite.ts": 'import "azurite";',
    "shared/pipeline/function.ts": 'import "../../functions/ingest.js";',
    "shared/sql/library.ts": 'import "../../index.js";',
    "shared/table/lazy.ts": 'await import("../sql/query.js");',
    "shared/formats/csv/nested.ts": 'import "../../pipeline/ingest.js";',
    "shared/engine/types.ts": 'export type { Table } from "../table/table.js";',
    "shared/delta/azure.ts": 'import "@azure/storage-blob";',
    "shared/delta/duckdb.ts": 'import type { DuckDBValue } from "@duckdb/node-api";',
    "shared/delta/engine.ts": 'import "../engine/engine.js";',
    "shared/delta/adapter.ts": 'import "../storage/blob-store.js";',
    "shared/storage/delta.ts": 'import "../delta/log.js";',
    "shared/clock.ts": 'import "./storage/store.js";',
  };
  expect(offenders("noRestrictedImports", files)).toEqual(Object.keys(files));
});

test("imports that point down are allowed", () => {
  const files = {
    "cli/run.ts": 'import "../shared/pipeline/run.js";',
    "functions/clean.ts": 'import "@azure/functions";',
    "shared/pipeline/gold.ts": 'import "../sql/query.js";',
    "shared/engine/types.ts": 'import "../delta/schema.js";',
    "shared/delta/log.ts": 'import "../storage/store.js";',
    "shared/storage/store.ts": 'import "../errors.js";',
  };
  expect(offenders("noRestrictedImports", files)).toEqual([]);
});

test("a cycle within a layer is an error", () => {
  const files = { "shared/table/a.ts": 'import "./b.js";', "shared/table/b.ts": 'import "./a.js";' };
  expect(offenders("noImportCycles", files)).toEqual(Object.keys(files));
});
