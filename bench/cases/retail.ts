import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { answerOf } from "../harness/answers.js";
import { lakelet, measure } from "../harness/processes.js";
import { type BenchCase, ratios } from "../harness/report.js";
import { type Contender, runInterleaved } from "../harness/trials.js";
import { ROOT, type Workspace } from "../harness/workspace.js";

const CORPUS = join(ROOT, "../shared/corpus/data/retail/retail-by-day.tar.gz");
const DAYS = 305;
const ROWS_A_DAY = 1777;

const ANSWER = [
  ...["bronze", "silver", "quarantine"].map((layer) => `SELECT count(*) FROM ${layer}.retail`),
  "SELECT * FROM gold.retail_daily ORDER BY InvoiceDay",
  "SELECT * FROM gold.retail_by_country ORDER BY Country",
];

export const retail: BenchCase = async (workspace) => {
  const isReal = existsSync(CORPUS) && !workspace.settings.quick;
  const days = isReal ? realDays(workspace) : await generatedDays(workspace);
  const whole = join(workspace.folder(), "all.csv");
  const texts = days.map((file) => readFileSync(file, "utf8"));
  writeFileSync(
    whole,
    texts.map((text, day) => (day === 0 ? text : text.slice(text.indexOf("\n") + 1))).join(""),
  );

  const run = (name: string, files: string[]): Contender => ({
    name,
    run: () =>
      workspace.within(async (lake) => ({
        ...(await measure(workspace, lakelet(lake, ["run", "retail", ...files]))),
        answer: await answerOf(lake, ANSWER),
      })),
  });
  const many = run(`${days.length} files`, days);
  const results = await runInterleaved([many, run("One file", [whole])], workspace.settings.repeats);
  return {
    title: `${days.length} ${isReal ? "real" : "generated"} retail files at once`,
    results,
    figures: ratios(results, many.name, { "One file": 3 }),
  };
};

function realDays(workspace: Workspace): string[] {
  const folder = workspace.folder();
  execFileSync("tar", ["-xzf", CORPUS, "-C", folder, "--strip-components=1"]);
  return readdirSync(folder).map((name) => join(folder, name));
}

async function generatedDays(workspace: Workspace): Promise<string[]> {
  const files = [];
  for (let day = 1; day <= DAYS; day++)
    files.push(await workspace.sample("retail", workspace.scaled(ROWS_A_DAY), day));
  return files;
}
