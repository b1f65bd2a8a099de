import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { POISON_LOG_PREFIX } from "../../shared/storage/names.js";
import { expectSparkAnswers, workloadFiles } from "../support/answers.js";
import { projectRoot, startCli } from "../support/cli.js";
import { hasCorpus } from "../support/corpus.js";
import { PATIENTLY, testDev } from "../support/dev.js";
import { testLake } from "../support/lake.js";

describe.skipIf(!hasCorpus)("the 305 retail files end with Spark's answers", { timeout: 300_000 }, () => {
  test("uploaded at once to four workers that are killed meanwhile, in at most 100 commits", async () => {
    const dev = await testDev(["--workers", "4"]);
    const bronze = dev.context.catalog.table("bronze.retail");
    const uploading = Promise.all(workloadFiles("retail").map((file) => dev.putFile("retail", file)));
    // Each kill follows a commit, so that it falls in the midst of work however fast the machine is.
    const killed = new Set<number>();
    for (const version of [0, 1, 2]) {
      const latest = async () => (await bronze.snapshot())?.version ?? -1;
      await expect.poll(latest, { ...PATIENTLY, interval: 50 }).toBeGreaterThanOrEqual(version);
      for (const pid of dev
        .children("worker")
        .filter((each) => !killed.has(each))
        .slice(0, 2)) {
        process.kill(pid, "SIGKILL");
        killed.add(pid);
      }
    }
    await uploading;
    const { files } = await dev.settled("retail");

    await expectSparkAnswers(dev.context.catalog, "retail");
    expect(files.filter(({ state }) => state === "done")).toHaveLength(305);
    expect((await bronze.existing()).version).toBeLessThan(100);
    expect(killed.size).toBeGreaterThanOrEqual(4);
    await expect.poll(() => dev.children("worker"), PATIENTLY).toHaveLength(4);
  });

  test("through several `lakelet run` processes on one folder, killed and run again", async () => {
    const lake = await testLake(join(projectRoot, "pipelines"));
    const files = workloadFiles("retail");
    const overlapping = [files.slice(0, 150), files.slice(100, 250), files.slice(200)];
    const runAll = () =>
      overlapping.map((part) => startCli(["run", "retail", ...part, "--lake", join(lake.folder, "lake")]));

    for (const table of ["bronze", "silver"]) {
      const runs = runAll();
      const hasBegunWriting = () => readdirSync(join(lake.folder, "lake", table, "retail")).length > 0;
      await expect.poll(hasBegunWriting, { ...PATIENTLY, interval: 5 }).toBe(true);
      for (const { child } of runs) child.kill("SIGKILL");
      expect((await Promise.all(runs.map(({ finished }) => finished))).map(({ code }) => code)).toContain(
        null,
      );
    }
    for (const result of await Promise.all(runAll().map(({ finished }) => finished))) {
      expect(result.code, result.stderr).toBe(0);
    }
    await expectSparkAnswers(lake.catalog, "retail");
  });
});

test("a file that kills its worker is set aside, and its neighbours load", async () => {
  const preload = pathToFileURL(join(import.meta.dirname, "killer.mjs"));
  const dev = await testDev([], { env: { NODE_OPTIONS: `--import ${preload}` } });
  const names = ["a", "b", "killer", "y", "z"];
  await Promise.all(names.map((name) => dev.put(`p/${name}.csv`, `name\n${name}\n`)));
  const { files } = await dev.settled("p");

  expect(files.map(({ state }) => state)).toEqual(["done", "done", "failed", "done", "done"]);
  expect(files[2]?.error).toMatchObject({
    code: "crashed",
    message: expect.stringContaining("lakelet retry"),
  });
  expect(await dev.select("SELECT string_agg(name, '' ORDER BY name) AS names FROM bronze.p")).toEqual([
    { names: "abyz" },
  ]);
  expect(dev.output.stderr).toMatch(new RegExp(`${POISON_LOG_PREFIX} .*p/killer.csv`));
});
