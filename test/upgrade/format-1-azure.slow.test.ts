import { TableClient } from "@azure/data-tables";
import { BlobServiceClient } from "@azure/storage-blob";
import { QueueServiceClient } from "@azure/storage-queue";
import { expect, test } from "vitest";
import { testDev } from "../support/dev.js";
import { expectOrders, format1, PIPELINES } from "./fixture.js";
import { ordersCsv } from "./orders.mjs";

test("the functions take over an Azure lake of format 1, with its ledger and queued messages", async () => {
  const dev = await testDev(["--pipelines", PIPELINES], { env: { LAKELET_SWEEP_SCHEDULE: "0 0 0 1 1 *" } });
  const { containers, tables, queues } = format1.azure;
  for (const [name, entities] of Object.entries(tables)) {
    const table = TableClient.fromConnectionString(dev.connectionString, name, {
      allowInsecureConnection: true,
    });
    await table.createTable();
    for (const entity of entities) await table.createEntity(entity);
  }
  // The tables come first, so that no upload meets an empty lake.
  for (const name of ["lake", "landing"]) {
    const container = BlobServiceClient.fromConnectionString(dev.connectionString).getContainerClient(name);
    await container.createIfNotExists();
    for (const { path, base64 } of containers[name])
      await container.getBlockBlobClient(path).uploadData(Buffer.from(base64, "base64"));
  }
  for (const [name, texts] of Object.entries(queues)) {
    const queue = QueueServiceClient.fromConnectionString(dev.connectionString).getQueueClient(name);
    await queue.createIfNotExists();
    for (const text of texts) await queue.sendMessage(text);
  }
  await dev.put("orders/13.csv", ordersCsv(13));

  const status = async () =>
    JSON.parse((await dev.cli("status", "orders", "--json", "--pipelines", PIPELINES)).stdout).pipelines[0];
  await expect.poll(async () => (await status()).settled, { timeout: 120_000, interval: 1000 }).toBe(true);
  await dev.settled("loose");
  await expectOrders(dev.context.catalog, 14);
  expect(await dev.select("SELECT n::INTEGER AS n FROM gold.feed_total")).toEqual([{ n: 22 }]);
  const { files } = await status();
  expect(files.find(({ path }) => path === "orders/3.csv")).toMatchObject({
    state: "done",
    readAs: { format: "csv" },
  });
  expect(dev.output.stderr).toMatch(/incremental=true/);
  expect(dev.output.stderr).toMatch(
    /task=optimize numFilesRemoved=[1-9]|task=optimize .*numFilesRemoved=[1-9]/,
  );
  expect(dev.output.stderr).not.toMatch(/incremental=false|poison/i);
});
