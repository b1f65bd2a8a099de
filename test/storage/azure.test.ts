import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { AzureQueues, queueService } from "../../shared/storage/azure-queues.js";
import { BlobStore, blobService } from "../../shared/storage/blob-store.js";
import { QUEUE_NAMES } from "../../shared/storage/queues.js";
import { uniqueName, useAzurite } from "../support/azurite.js";
import { HierarchicalAccount } from "../support/hierarchical-account.js";
import { errorReply } from "../support/storage-proxy.js";
import { temporaryFolder } from "../support/temporary.js";

const azurite = useAzurite();
const BODY = Buffer.from("body");

async function setUp() {
  const account = await HierarchicalAccount.start(azurite.connectionString);
  const { proxy } = account;
  onTestFinished(() => proxy.stop());
  const container = uniqueName();
  const store = new BlobStore(blobService(proxy).getContainerClient(container));
  await store.put("first", BODY);
  return { account, proxy, container, store };
}

describe("the blob store", () => {
  test("makes one request for each small operation", async () => {
    const { proxy, store } = await setUp();
    const requests = await proxy.record(async () => {
      await store.create("a", BODY);
      await store.put("a", BODY);
      await store.head("a");
      await store.read("a");
      await store.read("missing").catch(() => undefined);
      await store.list("");
      await store.delete("a");
    });
    expect(requests.map(({ method }) => method)).toEqual([
      "PUT",
      "PUT",
      "HEAD",
      "GET",
      "GET",
      "GET",
      "DELETE",
    ]);
  });

  test("sends no more blocks of a file once its upload has failed", async () => {
    const { proxy, store } = await setUp();
    const file = join(temporaryFolder(), "large");
    writeFileSync(file, Buffer.alloc(9 << 20));
    let [blocks, secondHasCome] = [0, () => {}];
    const both = new Promise<void>((resolve) => (secondHasCome = resolve));
    proxy.handler = async (_, forward) => {
      const isFirst = ++blocks === 1;
      if (!isFirst) secondHasCome();
      await Promise.all([forward(), both]);
      if (isFirst) return errorReply(403, "AuthorizationFailure");
      await upload.catch(() => undefined);
      return errorReply(503, "ServerBusy");
    };
    const upload = store.putFile("large", file);
    await expect(upload).rejects.toThrow();
    // Several times the SDK's first delay.
    await setTimeout(1500);
    expect(blocks).toBe(2);
  });

  test("reads ahead of a slow reader by a few blocks only, and not at all before the second block", async () => {
    const { proxy, store } = await setUp();
    await store.put("large", Buffer.alloc(56 << 20));
    const reader = store.stream("large")[Symbol.asyncIterator]();
    expect(await proxy.record(() => reader.next())).toHaveLength(1);
    await reader.next();
    await store.head("large");
    await expect.poll(() => proxy.requests.filter(({ method }) => method === "GET")).toHaveLength(4);
    await reader.return?.();
  });

  test.each(["honoured", "ignored", "refused", "empty"] as const)(
    "lists from a path where startFrom is %s",
    async (behaviour) => {
      const { account, proxy, store } = await setUp();
      account.listing.startFrom = behaviour;
      const names = Array.from({ length: 12 }, (_, index) => `log/${String(index).padStart(2, "0")}.json`);
      await Promise.all(names.map((name) => store.put(name, BODY)));
      const from = async (path: string) =>
        (await store.list("log/", { from: path })).map((found) => found.path);
      expect(await from("log/12.json")).toEqual([]);
      expect(await from("log/09.json")).toEqual(names.slice(9));
      // Twelve names are three pages, with an empty one between each two.
      expect(await proxy.record(() => from("log/11.json"))).toHaveLength(behaviour === "honoured" ? 1 : 5);
    },
  );

  test("does not see a copy until it has finished", async () => {
    const { account, container, store } = await setUp();
    const finish = await account.startCopy(`${container}/in/copy.csv`, "whole content");
    expect(await store.head("in/copy.csv")).toBeUndefined();
    expect(await store.list("in/")).toEqual([]);
    await expect(store.read("in/copy.csv")).rejects.toMatchObject({ code: "not-found" });
    await finish();
    expect(await store.list("in/")).toMatchObject([{ path: "in/copy.csv", size: 13 }]);
  });

  test("answers `exists` when it retries its own write after a lost reply", async () => {
    const { proxy, store } = await setUp();
    const { handler } = proxy;
    proxy.handler = async (_request, forward) => {
      proxy.handler = handler;
      await forward();
      return "hang up";
    };
    expect(await store.create("commit", BODY)).toBe("exists");
    expect(Buffer.from(await store.read("commit"))).toEqual(BODY);
  });

  test.each([
    [409, "ContainerBeingDeleted"],
    [412, "LeaseIdMissing"],
  ])("does not take %i %s for a concurrent commit or a changed blob", async (status, code) => {
    const { proxy, store } = await setUp();
    proxy.handler = async () => errorReply(status, code);
    await expect(store.create("commit", BODY)).rejects.toThrow(code);
    await expect(store.delete("first", { ifMatch: "0x1" })).rejects.toThrow(code);
  });

  test("names the role when access is refused, and never the signature", async () => {
    const { proxy, container } = await setUp();
    proxy.handler = async () => errorReply(403, "AuthorizationPermissionMismatch");
    const connectionString = `BlobEndpoint=${blobService(proxy).url};SharedAccessSignature=sv=1&sig=hidden`;
    const store = new BlobStore(blobService({ connectionString }).getContainerClient(container));
    const message = await store.list("").catch((error: Error) => error.message);
    expect(message).toContain("Storage Blob Data Contributor");
    expect(`${message} ${store.url}`).not.toContain("hidden");
  });

  test("keeps a path inside its container", async () => {
    const { store } = await setUp();
    await expect(store.put("a/../../other/x", BODY)).rejects.toMatchObject({ code: "usage" });
  });
});

test("a queue is made on first use, and its messages are base64 JSON", async () => {
  const { proxy } = await setUp();
  const queues = new AzureQueues(proxy);
  await queues.send("clean", { pipeline: "día <1>" });
  expect(await proxy.record(() => queues.send("clean", { pipeline: "b" }))).toHaveLength(1);
  const queue = (await queueService(azurite)).getQueueClient(QUEUE_NAMES.clean);
  const { peekedMessageItems } = await queue.peekMessages({ numberOfMessages: 9 });
  const received = peekedMessageItems.map(({ messageText }) =>
    JSON.parse(Buffer.from(messageText, "base64").toString()),
  );
  expect(received).toEqual([{ pipeline: "día <1>" }, { pipeline: "b" }]);
});
