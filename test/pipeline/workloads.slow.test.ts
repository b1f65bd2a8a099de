import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { runPipeline } from "../../shared/pipeline/runtime/run.js";
import { expectRuleReport, expectSparkAnswers, workloadFiles } from "../support/answers.js";
import { hasCorpus, sharedPath } from "../support/corpus.js";
import { type TestLake, testLake } from "../support/lake.js";
import { checkWorkload } from "./workloads.js";

async function load(lake: TestLake, pipeline: string, runs: string[][]) {
  for (const files of runs) expect((await runPipeline(lake.context, pipeline, files)).failures).toEqual([]);
}

describe.skipIf(!hasCorpus)("the workloads' real files", () => {
  test("retail gives Spark's answers, and a second run changes nothing", () => checkWorkload("retail"));

  test.each([
    [0, 1, 2, 3],
    [3, 2, 1, 0],
    [2, 0, 3, 1],
    [1, 3, 0, 2],
  ])("the taxi files load into one table in the order %i %i %i %i", async (...order) => {
    const lake = await testLake(sharedPath("workloads"));
    const files = workloadFiles("taxi_all");
    await load(
      lake,
      "taxi",
      order.map((index) => [files[index]]),
    );
    await expectSparkAnswers(lake.catalog, "taxi_all");
  });

  test("retail in five interleaved runs gives the same tables and rule report", async () => {
    const lake = await testLake(sharedPath("workloads"));
    const files = workloadFiles("retail");
    await load(
      lake,
      "retail",
      [3, 0, 4, 1, 2].map((run) => files.filter((_, index) => index % 5 === run)),
    );
    await expectSparkAnswers(lake.catalog, "retail");
    await expectRuleReport(lake, "retail");
  });

  test("energy cut into files, the first with mostly empty columns, gives the same tables and rule report", async () => {
    const lake = await testLake(sharedPath("workloads"));
    const [header, ...lines] = readFileSync(workloadFiles("energy")[0], "utf8").trimEnd().split("\n");
    const cuts = [0, 2, 3000, lines.length];
    const parts = cuts
      .slice(1)
      .map((end, index) =>
        lake.write(`part${index}.csv`, [header, ...lines.slice(cuts[index], end)].join("\n")),
      );
    await load(
      lake,
      "energy",
      parts.map((part) => [part]),
    );
    await expectSparkAnswers(lake.catalog, "energy");
    await expectRuleReport(lake, "energy");
  });
});
