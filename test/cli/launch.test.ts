import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { projectRoot, runCli } from "../support/cli.js";
import { temporaryFolder } from "../support/temporary.js";

/** A copy of the built command, whose files a test may change. */
function copyOfCommand() {
  const folder = temporaryFolder();
  for (const path of ["cli", "bundles/command.cjs", "bundles/command.cjs.cache"])
    cpSync(join(projectRoot, "dist", path), join(folder, "dist", path), { recursive: true });
  symlinkSync(join(projectRoot, "node_modules"), join(folder, "node_modules"), "junction");
  const node = (...args: string[]) => execFileSync(process.execPath, args, { cwd: folder, encoding: "utf8" });
  return {
    bundle: join(folder, "dist/bundles/command.cjs"),
    cache: join(folder, "dist/bundles/command.cjs.cache"),
    usesCache: (...flags: string[]) =>
      node(...flags, "-p", 'require("./dist/cli/launch.cjs").usesCache').trim(),
    help: (...flags: string[]) => node(...flags, "dist/cli/main.js", "run", "--help"),
  };
}

const DESCRIPTION = "take files through bronze";

test("the build leaves a code cache that is used, wherever the files are moved", () => {
  expect(copyOfCommand().usesCache()).toBe("true");
});

test("a stack trace names the function and its line in the bundle, and not where it was built", async () => {
  const { stderr } = await runCli(["run", "orders", "missing.csv"], { env: { LAKELET_DEBUG: "1" } });
  const [, line] = /filesAt \(lakelet\/dist\/bundles\/command\.cjs:(\d+)/.exec(stderr) ?? [];
  const bundle = readFileSync(join(projectRoot, "dist/bundles/command.cjs"), "utf8");
  expect(bundle.split("\n")[Number(line) - 1]).toContain("await");
  expect(stderr).not.toContain(projectRoot);
});

test("an edit of the same length is run, not the cached code", () => {
  const command = copyOfCommand();
  const edited = readFileSync(command.bundle, "utf8").replace(DESCRIPTION, DESCRIPTION.toUpperCase());
  writeFileSync(command.bundle, edited);
  expect(command.help()).toContain(DESCRIPTION.toUpperCase());
});

test.each<[string, (cache: string) => void]>([
  ["missing", (cache) => rmSync(cache)],
  ["empty", (cache) => writeFileSync(cache, "")],
  ["damaged", (cache) => writeFileSync(cache, readFileSync(cache).fill(7, 1000, 500_000))],
  [
    "unreadable",
    (cache) => {
      rmSync(cache);
      mkdirSync(cache);
    },
  ],
])("the command runs with a cache that is %s", (_, spoil) => {
  const command = copyOfCommand();
  spoil(command.cache);
  expect(command.help()).toContain(DESCRIPTION);
});

test("the command runs under V8 flags that the cache was not made for", () => {
  const command = copyOfCommand();
  expect(command.usesCache("--no-opt")).toBe("false");
  expect(command.help("--no-opt")).toContain(DESCRIPTION);
});
