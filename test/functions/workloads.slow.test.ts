import { describe, expect, test } from "vitest";
import { expectSparkAnswers, WORKLOADS, workloadFiles } from "../support/answers.js";
import { hasCorpus } from "../support/corpus.js";
import { type RunningDev, testDev } from "../support/dev.js";

async function upload(dev: RunningDev, workload: string) {
  await Promise.all(workloadFiles(workload).map((file) => dev.putFile(workload, file)));
  return dev.settled(workload);
}

describe.skipIf(!hasCorpus)("real files, uploaded to dev with the Blob SDK", { timeout: 300_000 }, () => {
  test("every workload gives Spark's answers", async () => {
    const dev = await testDev();
    for (const workload of WORKLOADS) {
      await upload(dev, workload);
      await expectSparkAnswers(dev.context.catalog, workload);
    }
  });

  test("four workers load the 305 retail files in at most 100 commits", async () => {
    const dev = await testDev(["--workers", "4"]);
    const { files } = await upload(dev, "retail");
    await expectSparkAnswers(dev.context.catalog, "retail");
    expect(files.filter(({ state }) => state === "done")).toHaveLength(305);
    expect((await dev.context.catalog.table("bronze.retail").existing()).version).toBeLessThan(100);
  });
});
