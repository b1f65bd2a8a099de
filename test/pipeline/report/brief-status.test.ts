import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { renderStatus } from "../../../cli/accounting.js";
import { ingest } from "../../../shared/pipeline/ingest/ingest.js";
import { briefStatus, countStates } from "../../../shared/pipeline/report/brief-status.js";
import { pipelineStatus } from "../../../shared/pipeline/report/status.js";
import { servedLake } from "../../support/served-lake.js";

const [FILES, FEW] = [60, 8];
const YAML =
  "ingest: { on_new_column: fail, on_delete: remove }\nclean: { expect: { known: { check: n > 0, else: fail } } }";

/** Its oldest files have failed in each of the ways that there are. */
async function oldLake() {
  const lake = await servedLake({ p: YAML });
  await lake.put("p/120.csv", "n\n1");
  await lake.put("p/121-stopped.csv", "n\n-1");
  await lake.sweep();
  await lake.put("p/122-unread.csv", "n,extra\n1,1");
  await lake.run("p", { "123-local.csv": "n,extra\n1,1" });
  for (let file = 0; file < FILES; file++) await lake.put(`p/${100 + file}.csv`, "n\n1");
  await lake.sweep();
  return lake;
}

async function expectLikeWholeStatus({ context }: Awaited<ReturnType<typeof oldLake>>, states: object) {
  const brief = await briefStatus(context, "p", FEW);
  const whole = await pipelineStatus(context, "p");
  expect([countStates(brief), countStates(whole)]).toEqual([states, states]);
  const listed = new Set(brief.files.map(({ path }) => path));
  expect(listed.size).toBeLessThan(FILES);
  expect(brief).toEqual({
    ...whole,
    files: whole.files.filter(({ path }) => listed.has(path)),
    unlisted: brief.unlisted,
  });
  return brief;
}

test("a brief status has every failure and the counts of the whole one, without listing the folder or the ledger", async () => {
  const lake = await oldLake();
  await lake.context.landing.delete("p/110.csv");
  await lake.sweep();
  await lake.put("p/999.csv", "n\n1");
  const [list, all] = [vi.spyOn(lake.context.landing, "list"), vi.spyOn(lake.context.ledger, "all")];
  await briefStatus(lake.context, "p", FEW);
  expect(list).not.toHaveBeenCalled();
  // At this size, the records of the latest files are still cheaper by the page.
  expect(all.mock.calls.map(([kind]) => kind)).toEqual(["open", "load", "clean"]);
  const shown = renderStatus(await expectLikeWholeStatus(lake, { done: FILES - 1, failed: 3, waiting: 1 }));
  expect(shown).toMatch(
    /^p: 3 failed, 59 done, 1 waiting\n[\s\S]*\(51 more\)[\s\S]*--all looks at every file$/,
  );
});

test("uploads that have not reached silver are counted as loaded", async () => {
  const lake = await oldLake();
  const files = Array.from({ length: 30 }, (_, file) => ({ path: `p/0${file}.csv` }));
  for (const { path } of files) await lake.put(path, "n\n1");
  await ingest(lake.context, await lake.context.pipelines.get("p"), files);
  await expectLikeWholeStatus(lake, { done: FILES, failed: 3, loaded: 30 });
});

test("a failure that is mended leaves the brief status, and one that has no mark is found again", async () => {
  const lake = await oldLake();
  await lake.run("p", { "123-local.csv": "n\n1" });
  await expectLikeWholeStatus(lake, { done: FILES + 1, failed: 2 });
  expect([...(await lake.context.ledger.all("open", "p")).keys()]).toEqual(["p/122-unread.csv"]);
  for (const kind of ["open", "index"]) rmSync(join(lake.folder, "lake/_ledger", kind), { recursive: true });
  await expectLikeWholeStatus(lake, { done: FILES + 1, failed: 2 });
  expect([...(await lake.context.ledger.all("open", "p")).keys()]).toEqual(["p/122-unread.csv"]);
});

test("a whole status marks the failures that an earlier release has added since", async () => {
  const lake = await oldLake();
  await lake.context.ledger.delete("open", "p", "p/123-local.csv");
  expect(countStates(await briefStatus(lake.context, "p", FEW)).failed).toBe(2);
  await pipelineStatus(lake.context, "p");
  await expectLikeWholeStatus(lake, { done: FILES, failed: 3 });
});
