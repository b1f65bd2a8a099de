import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { runCli } from "../support/cli.js";
import { temporaryFolder } from "../support/temporary.js";

const read = (...path: string[]) => readFileSync(join(...path), "utf8");

test("a new project has an example that runs, and a name that npm and azd accept", async () => {
  const cwd = join(temporaryFolder(), "My Lake (2025)");
  expect(await runCli(["init", cwd])).toMatchObject({ code: 0 });

  const { name, dependencies } = JSON.parse(read(cwd, "package.json"));
  expect([name, parse(read(cwd, "azure.yaml")).name]).toEqual(["my-lake-2025", "my-lake-2025"]);
  expect(existsSync(join(cwd, dependencies.lakelet.replace(/^file:/, "")))).toBe(true);
  expect(existsSync(join(cwd, "infra/main.bicep"))).toBe(true);

  await runCli(["run", "orders", "samples/orders.csv", "--lake", "lake"], { cwd });
  const query = "SELECT revenue FROM gold.daily_revenue ORDER BY ordered_on";
  const { stdout } = await runCli(["sql", query, "--format", "json", "--lake", "lake"], { cwd });
  expect(JSON.parse(stdout)).toEqual([{ revenue: 49.5 }, { revenue: 36 }]);
});

test("a folder's own pipelines, README and ignore rules are kept", async () => {
  const cwd = temporaryFolder();
  mkdirSync(join(cwd, "pipelines"));
  for (const name of ["pipelines/mine.yaml", "README.md", ".gitignore"])
    writeFileSync(join(cwd, name), "# mine");

  expect(await runCli(["init", "."], { cwd })).toMatchObject({ code: 0 });

  expect(readdirSync(join(cwd, "pipelines"))).toEqual(["mine.yaml"]);
  expect(read(cwd, "README.md")).toBe("# mine");
  expect(read(cwd, ".gitignore")).toMatch(/^# mine\nnode_modules/);
});

test.each([
  { args: ["."], complaint: "already has package.json" },
  { args: ["package.json"], complaint: "package.json is not a folder" },
  { args: ["new", "--pipelines", "missing"], complaint: "missing is not a folder" },
])("init $args is refused, and changes nothing", async ({ args, complaint }) => {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, "package.json"), "{}");
  expect(await runCli(["init", ...args], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(complaint),
  });
  expect([readdirSync(cwd), read(cwd, "package.json")]).toEqual([["package.json"], "{}"]);
});
