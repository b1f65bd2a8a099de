import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { POISON_LOG_PREFIX } from "../../shared/storage/names.js";
import { PATIENTLY, testDev } from "../support/dev.js";
import { testLake } from "../support/lake.js";
import { expectOrderTables, ORDERS_PIPELINE, orderFiles } from "../support/orders.js";

const FILES = orderFiles(90, 300);

test("files load exactly once while the four workers of dev are being killed", async () => {
  const { folder } = await testLake({ orders: ORDERS_PIPELINE });
  const dev = await testDev(["--workers", "4"], { cwd: folder });
  const bronzeVersion = async () =>
    (await dev.context.catalog.table("bronze.orders").snapshot())?.version ?? -1;
  const killed = new Set<number>();
  // Each kill follows the first commit after new uploads, so work is under way however fast the machine is.
  for (const files of [FILES.slice(0, 30), FILES.slice(30, 60), FILES.slice(60)]) {
    const before = await bronzeVersion();
    const uploading = Promise.all(files.map(({ name, csv }) => dev.put(`orders/${name}`, csv)));
    await expect.poll(bronzeVersion, { ...PATIENTLY, interval: 50 }).toBeGreaterThan(before);
    const alive = dev.children("worker").filter((pid) => !killed.has(pid));
    for (const pid of alive.slice(0, 2)) {
      process.kill(pid, "SIGKILL");
      killed.add(pid);
    }
    await uploading;
  }
  const { files } = await dev.settled("orders");

  await expectOrderTables(dev.context.catalog, FILES);
  expect(files.map(({ state }) => state)).toEqual(FILES.map(() => "done"));
  expect(killed.size).toBeGreaterThanOrEqual(4);
  await expect.poll(() => dev.children("worker"), PATIENTLY).toHaveLength(4);
});

test("a file that kills its worker is set aside, and its neighbours load", async () => {
  const preload = pathToFileURL(join(import.meta.dirname, "kill-on-download.mjs"));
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
