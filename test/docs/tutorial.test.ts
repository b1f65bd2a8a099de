import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openContext } from "../../shared/pipeline/runtime/lake.js";
import { select } from "../support/lake.js";
import { temporaryFolder } from "../support/temporary.js";
import { codeBlocks, ROOT } from "./pages.js";

const MARK = "--next command--";

test.skipIf(process.platform === "win32")(
  "the tutorial prints what it shows, and the quality page's queries run on its lake",
  async () => {
    const session = codeBlocks("docs/tutorial.md", "console").join("");
    const steps = session
      .split(/^\$ /m)
      .slice(1)
      .map((step) => {
        const [command] = /^.*<<END\n[\s\S]*?^END\n|^.*\n/m.exec(step);
        return { command, shown: step.slice(command.length) };
      });
    const lakelet = `lakelet() { "${process.execPath}" "${join(ROOT, "dist/cli/main.js")}" "$@"; }`;
    const script = ["set -e", lakelet, ...steps.map(({ command }) => `${command}echo "${MARK}"`)].join("\n");
    const folder = temporaryFolder();
    const printed = execFileSync("bash", ["-c", script], {
      cwd: folder,
      encoding: "utf8",
      stdio: "pipe",
    }).split(`${MARK}\n`);

    expect(steps.length).toBeGreaterThan(10);
    for (const [index, { command, shown }] of steps.entries()) {
      const [start, elided] = shown.split(/^\.\.\.\n/m);
      expect(elided === undefined ? printed[index] : printed[index].slice(0, start.length), command).toBe(
        start,
      );
    }

    const context = await openContext({ lake: join(folder, "lake"), pipelines: join(folder, "pipelines") });
    const [quarantine, rates] = codeBlocks("docs/quality.md", "sql").map((sql) => sql.replace(/;\s*$/, ""));
    expect(await select(context.catalog, quarantine)).toEqual([]);
    expect(await select(context.catalog, rates)).toEqual([{ name: "priced", failure_rate: 0 }]);
    await context.close();
  },
);
