import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { answerOf, assertSameAnswer } from "../harness/answers.js";
import { lakelet, measure } from "../harness/processes.js";
import { type BenchCase, count, ratios } from "../harness/report.js";
import { type Contender, runInterleaved } from "../harness/trials.js";

const ROWS = 1_000_000;
/** DuckDB evaluates 2,048 rows at a time, so this leaves no such vector without an error. */
const ONE_IN = 1000;
const YAML = 'clean: { steps: [{ derive: { number: "CAST(substring(code, 2) AS INTEGER)" } }] }';
const ANSWER = ["SELECT count(*) FROM silver.codes"];

export const failingRows: BenchCase = async (workspace) => {
  const rows = workspace.scaled(ROWS);
  const pipelines = workspace.folder();
  writeFileSync(join(pipelines, "codes.yaml"), YAML);

  const contender = (name: string, fails: (id: number) => boolean): Contender => {
    const ids = Array.from({ length: rows }, (_, id) => id);
    const lines = ids.map((id) => `${id},${fails(id) ? "unknown" : `v${id % 1500}`}`);
    const file = join(workspace.folder(), "codes.csv");
    writeFileSync(file, `id,code\n${lines.join("\n")}\n`);
    const kept = rows - ids.filter(fails).length;
    return {
      name,
      run: () =>
        workspace.within(async (lake) => {
          const finished = await measure(workspace, lakelet(lake, ["run", "codes", file], pipelines));
          assertSameAnswer(name, await answerOf(lake, ANSWER), [kept]);
          return finished;
        }),
    };
  };
  const some = contender(`One row in ${count(ONE_IN)} fails`, (id) => id % ONE_IN === 0);
  const none = contender("No row fails", () => false);
  const results = await runInterleaved([some, none], workspace.settings.repeats);
  return {
    title: `A step that fails on a few of ${count(rows)} rows`,
    results,
    figures: ratios(results, some.name, { [none.name]: undefined }),
  };
};
