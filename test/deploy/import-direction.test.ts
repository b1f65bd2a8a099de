import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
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
    "dev-host/terminal.ts": 'import "../cli/terminal.js";',
    "shared/pipeline/clean/ingest.ts": 'import "../ingest/ingest.js";',
    "shared/pipeline/transform/clean.ts": 'import type { A } from "../clean/clean.js";',
    "shared/pipeline/ingest/timer.ts": 'import "../maintenance/compact.js";',
    "shared/pipeline/clean/graph.ts": 'import "../runtime/graph.js";',
    "shared/pipeline/state/gold.ts": 'import "../transform/transform.js";',
    "shared/pipeline/context.ts": 'import "./report/status.js";',
    "shared/sql/state.ts": 'import "../pipeline/state/keys.js";',
    "shared/sql/syntax/scope.ts": 'import "../bind/scope.js";',
    "shared/spec/statements.ts": 'import "../sql/execute.js";',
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
    "shared/pipeline/runtime/worker.ts": 'import "../ingest/ingest.js";',
    "shared/pipeline/clean/clean.ts": 'import "../state/keys.js";',
    "shared/pipeline/maintenance/compact.ts": 'import "../../table/maintenance/vacuum.js";',
    "shared/spec/expressions.ts": 'import "../sql/syntax/tree.js";',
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

test("only pipeline/state/ names the keys and sidecar folders of a pipeline, or writes a txn", () => {
  const sources = ["shared", "cli", "functions", "library"].flatMap((folder) =>
    readdirSync(join(projectRoot, folder), { recursive: true, encoding: "utf8" })
      .filter((path) => path.endsWith(".ts"))
      .map((path) => `${folder}/${path.replaceAll("\\", "/")}`),
  );
  const containing = (pattern: RegExp) =>
    sources.filter((path) => pattern.test(readFileSync(join(projectRoot, path), "utf8")));
  // Quoted SQL names, such as '"lakelet:outcome"', share the prefix.
  expect(containing(/= "lakelet:|: "lakelet:|\.setTxn\(/)).toEqual(["shared/pipeline/state/keys.ts"]);
  expect(
    containing(/["}]_(malformed|state)\//).filter((path) => !path.startsWith("shared/pipeline/state/")),
  ).toEqual([]);
});
