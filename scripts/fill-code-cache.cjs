// Runs the example of `lakelet init` through the built command, and keeps the code that V8 compiled for it.
const { mkdtempSync, rmSync } = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");
const { entries, saveCache } = require("../dist/cli/launch.cjs");

const example = join(__dirname, "../cli/project/template");
const lake = mkdtempSync(join(tmpdir(), "lakelet-build-"));
process.once("exit", (code) => {
  rmSync(lake, { recursive: true, force: true });
  if (code === 0) saveCache();
});
process.argv.push("--lake", lake, "--prefix", "", "--pipelines", join(example, "pipelines"));
process.argv.push("run", "orders", join(example, "samples/orders.csv"));
entries["cli/main"]();
