import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { projectRoot } from "../support/cli.js";
import { deploy } from "./bicep.js";
import {
  buildAsAzure,
  copyAsUploaded,
  FUNCTIONS,
  ingestWithApp,
  installedPackages,
  npm,
  workspace,
} from "./packages.js";

const app = workspace();
let uploaded: string[];
let loaded: Awaited<ReturnType<typeof ingestWithApp>>;

beforeAll(async () => {
  copyAsUploaded(projectRoot, app);
  uploaded = readdirSync(app);
  await buildAsAzure(app);
  loaded = await ingestWithApp(app, "sales", "SO1,1,2024-05-01,Ann,ann@example.com,Bell,2,4.5,0.5\n");
  console.info(
    `Registered after ${loaded.registeredAfter} ms; first file in bronze after ${loaded.ingestedAfter} ms`,
  );
}, 600_000);

test("the upload has the pipelines, and neither this system's binaries nor local settings", () => {
  expect(readdirSync(join(app, "pipelines"))).toEqual(readdirSync(join(projectRoot, "pipelines")));
  expect(uploaded).toContain("host.json");
  for (const name of ["node_modules", "local.settings.json", "test", "CONTRIBUTING.md", ".github"])
    expect(uploaded).not.toContain(name);
});

test("the lock file has DuckDB for Linux, whichever system wrote it", () => {
  const { packages } = JSON.parse(readFileSync(join(app, "package-lock.json"), "utf8"));
  expect(packages["node_modules/@duckdb/node-bindings-linux-x64"]).toMatchObject({
    version: packages["node_modules/@duckdb/node-bindings"].version,
  });
});

test("the built app has no Azurite, compiler or local runner", () => {
  const installed = installedPackages(app);
  expect(installed).toContain("@duckdb/node-api");
  for (const name of ["azurite", "typescript", "vitest"]) expect(installed).not.toContain(name);
  expect(existsSync(join(app, "dist/cli"))).toBe(false);
});

test("the built app has the console's page", () => {
  expect(readdirSync(join(app, "dist/console"))).toEqual(["main.css", "main.js"]);
});

test("every function registers", () => {
  expect(loaded.functions.map(({ name }) => name)).toEqual(expect.arrayContaining(FUNCTIONS));
});

test("no route is anonymous, and no trigger polls blobs, which Flex Consumption cannot", () => {
  const refused = loaded.functions.filter(({ trigger: { type, authLevel } }) =>
    type === "httpTrigger" ? authLevel !== "function" : type === "blobTrigger",
  );
  expect(refused).toEqual([]);
});

test("the functions listen on exactly the queues that the Bicep makes", () => {
  const { resources } = deploy(join(projectRoot, "infra/modules/lake.bicep"), { accountName: "lake" });
  const made = resources
    .filter(({ type }) => type.endsWith("/queues"))
    .map(({ name }) => name.split("/").at(-1));
  expect(loaded.functions.flatMap(({ trigger }) => trigger.queueName ?? []).sort()).toEqual(made.sort());
});

test("it loads a file as its pipeline says", () => {
  expect(loaded.bronze).toMatchObject([{ SalesOrderNumber: "SO1", OrderDate: "2024-05-01", Quantity: 2 }]);
});

test("a production install needs no compiler", { timeout: 600_000 }, async () => {
  await npm(app, "ci", "--omit=dev");
  expect(installedPackages(app)).not.toContain("azurite");
});
