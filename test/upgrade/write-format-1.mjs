// Wrote format-1.json.gz: a folder lake and an Azure lake, as the release at commit b7e974a left them.
// Usage, in this folder: node write-format-1.mjs PATH_TO_A_BUILT_CHECKOUT_OF_THAT_COMMIT
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { TableClient, TableServiceClient } from "@azure/data-tables";
import { QueueServiceClient } from "@azure/storage-queue";
import { ordersCsv } from "./orders.mjs";

const release = (path) => import(pathToFileURL(resolve(process.argv[2], "dist", path)).href);
const { openContext } = await release("shared/stages/lake.js");
const { Worker } = await release("shared/stages/worker.js");
const { planMaintenance } = await release("shared/stages/compact.js");
const { execute } = await release("shared/sql/execute.js");
const { startAzurite } = await release("cli/dev/azurite.js");

async function writeLake(lake) {
  const context = await openContext({ lake, pipelines: "pipelines" });
  const queued = [];
  const realQueues = context.queues;
  context.queues = { send: async (queue, message) => void queued.push({ queue, message }) };
  const worker = new Worker(context);
  const step = async () => {
    const { queue, message } = queued.shift();
    await worker[queue](message);
  };
  const announce = async (path, text) => {
    await context.landing.put(path, Buffer.from(text));
    queued.push({ queue: "ingest", message: { paths: [path] } });
  };
  const upload = async (path, text) => {
    await announce(path, text);
    while (queued.length > 0) await step();
  };

  await upload("orders/0.csv", ordersCsv(99));
  for (let file = 0; file < 11; file++) await upload(`orders/${file}.csv`, ordersCsv(file));
  await upload("orders/short.csv", "id,seq,region,amount\n1,5000,north,1.00");
  await upload("orders/broken.parquet", "PAR1 cut short");
  await upload("feed/daily.csv", "id,n\n1,1\n2,2\n3,3,first stray");
  await upload("feed/mistake.csv", "id,n\n7,700\n8,800\n9,900,mistaken stray");
  await (
    await execute(context.catalog, "DELETE FROM bronze.feed WHERE _source_file = 'feed/mistake.csv'")
  ).close();
  await upload("feed/daily.csv", "id,n\n4,4\n5,5\n6,6,second stray");
  await upload("notes/a.csv", "id,amount,nte\n1,10,\n2,20,");
  await upload("loose/a.csv", "id,n\n1,1");

  // A message is left waiting for every stage.
  await announce("feed/late.csv", "id,n\n10,10");
  await step();
  await step();
  const waiting = queued.splice(0);
  await announce("orders/11.csv", ordersCsv(11));
  await step();
  await announce("orders/12.csv", ordersCsv(12));
  await planMaintenance(context);
  const messages = [...waiting, ...queued];
  for (const { queue, message } of messages) await realQueues.send(queue, message);

  const objects = async (store) => {
    const listed = await store.list("");
    const read = async ({ path, etag }) => ({
      path,
      etag,
      base64: Buffer.from(await store.read(path)).toString("base64"),
    });
    return Promise.all(listed.map(read));
  };
  const stored = {
    lake: await objects(context.catalog.store),
    landing: await objects(context.landing),
    messages,
  };
  await context.close();
  return stored;
}

async function queuesOf(connectionString) {
  const service = QueueServiceClient.fromConnectionString(connectionString);
  const queues = {};
  for await (const { name } of service.listQueues()) {
    const { peekedMessageItems } = await service.getQueueClient(name).peekMessages({ numberOfMessages: 32 });
    queues[name] = peekedMessageItems.map(({ messageText }) => messageText);
  }
  return queues;
}

async function tablesOf(connectionString) {
  const options = { allowInsecureConnection: true };
  const tables = {};
  for await (const { name } of TableServiceClient.fromConnectionString(
    connectionString,
    options,
  ).listTables()) {
    tables[name] = [];
    for await (const entity of TableClient.fromConnectionString(
      connectionString,
      name,
      options,
    ).listEntities()) {
      const { etag: _etag, timestamp: _timestamp, ...stored } = entity;
      tables[name].push(stored);
    }
  }
  return tables;
}

const scratch = mkdtempSync(join(tmpdir(), "lakelet-fixture-"));
const azurite = await startAzurite({
  folder: scratch,
  keepData: false,
  ports: { blob: 0, queue: 0, table: 0 },
});
try {
  const { connectionString } = azurite;
  // A folder lake's listing has its landing folder and its ledger too.
  const { lake, messages } = await writeLake(join(scratch, "lake"));
  const account = await writeLake(connectionString);
  const azure = {
    containers: { lake: account.lake, landing: account.landing },
    queues: await queuesOf(connectionString),
    tables: await tablesOf(connectionString),
  };
  writeFileSync(
    "format-1.json.gz",
    gzipSync(JSON.stringify({ folder: { files: lake, messages }, azure }), { level: 9 }),
  );
} finally {
  await azurite.stop();
  rmSync(scratch, { recursive: true, force: true });
}
