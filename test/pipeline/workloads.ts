import { expect } from "vitest";
import { runPipeline } from "../../shared/pipeline/runtime/run.js";
import { answerJson, expectRuleReport, expectSparkAnswers, workloadFiles } from "../support/answers.js";
import { sharedPath } from "../support/corpus.js";
import { testLake } from "../support/lake.js";

/** Runs a workload twice. The first run must give Spark's answers, and the second must commit nothing. */
export async function checkWorkload(name: string) {
  const lake = await testLake(sharedPath("workloads"));
  const files = workloadFiles(name);
  const versions = async () =>
    (await runPipeline(lake.context, name, files)).tables.map(({ version }) => version);
  const first = await versions();
  await expectSparkAnswers(lake.catalog, name);
  if (name in answerJson("rules.json")) await expectRuleReport(lake, name);
  expect(await versions()).toEqual(first);
}
