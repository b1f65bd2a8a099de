import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startCli } from "../support/cli.js";
import { PATIENTLY } from "../support/dev.js";
import { testLake } from "../support/lake.js";
import { expectOrderTables, ORDERS_PIPELINE, orderFiles } from "../support/orders.js";

const FILES = orderFiles(90, 300);

test("files load exactly once through several `lakelet run` on one folder, killed and run again", async () => {
  const lake = await testLake({ orders: ORDERS_PIPELINE });
  const paths = FILES.map(({ name, csv }) => lake.write(`in/${name}`, csv));
  const overlapping = [paths.slice(0, 45), paths.slice(30, 75), paths.slice(60)];
  const runAll = () =>
    overlapping.map((part) => startCli(["run", "orders", ...part, "--lake", "lake"], { cwd: lake.folder }));

  for (const layer of ["bronze", "silver"]) {
    const runs = runAll();
    const hasBegunWriting = () => readdirSync(join(lake.folder, "lake", layer, "orders")).length > 0;
    await expect.poll(hasBegunWriting, { ...PATIENTLY, interval: 5 }).toBe(true);
    for (const { child } of runs) child.kill("SIGKILL");
    expect((await Promise.all(runs.map(({ finished }) => finished))).map(({ code }) => code)).toContain(null);
  }
  for (const result of await Promise.all(runAll().map(({ finished }) => finished))) {
    expect(result.code, result.stderr).toBe(0);
  }
  await expectOrderTables(lake.catalog, FILES);
});
