import { truncateSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { HOUR } from "../../../shared/clock.js";
import { retryFailed, retryHere } from "../../../shared/pipeline/runtime/retry.js";
import { timedLake } from "./timed-lake.js";

const SETTLE = 600_000;
type Lake = Awaited<ReturnType<typeof timedLake>>;

/** Writes a file at the lake's own time. */
async function write(lake: Lake, text: string) {
  await lake.put("p/a.csv", text);
  const time = new Date(lake.time.now);
  utimesSync(join(lake.folder, "lake/landing/p/a.csv"), time, time);
  return { paths: ["p/a.csv"], etags: { "p/a.csv": (await lake.context.landing.head("p/a.csv")).etag } };
}

const sweepAfter = async (lake: Lake, milliseconds: number) => {
  lake.time.now += milliseconds;
  await lake.worker.sweep();
};
const rows = (lake: Lake) => lake.values("SELECT id, n FROM bronze.p ORDER BY 1");

test.each(["on_reupload: ignore", "on_reupload: append", "archive: true"])(
  "the sweep leaves a file to its writer until it has settled, under %s",
  async (setting) => {
    const lake = await timedLake(`ingest: { ${setting} }`, SETTLE);
    await write(lake, "id,n\n1,100\n2,20");
    await sweepAfter(lake, SETTLE - 1000);
    expect(lake.queued).toEqual([]);
    // The writer pauses for too long, but goes on before the sweep's message is delivered.
    await sweepAfter(lake, 2000);
    await write(lake, "id,n\n1,100\n2,200\n3,3");
    await lake.drain();
    expect(await lake.states()).toEqual({ "p/a.csv": "waiting" });
    await write(lake, "id,n\n1,100\n2,200\n3,300");
    await sweepAfter(lake, SETTLE + 1000);
    await lake.drain();
    expect(await rows(lake)).toEqual([
      [1, 100],
      [2, 200],
      [3, 300],
    ]);
  },
);

test("an event loads its file at once, but a late one does not take the half of a later version", async () => {
  const lake = await timedLake("ingest: { on_reupload: append }", SETTLE);
  const event = await write(lake, "id,n\n1,100");
  await lake.worker.ingest(event);
  await write(lake, "id,n\n2,2");
  await lake.worker.ingest(event);
  await lake.worker.poisoned("ingest", event);
  await lake.drain();
  await lake.worker.ingest(await write(lake, "id,n\n2,200"));
  expect(await rows(lake)).toEqual([
    [1, 100],
    [2, 200],
  ]);
});

test.each([retryHere, retryFailed])("retry takes a file that has not settled: %o", async (retry) => {
  const lake = await timedLake("", SETTLE);
  await write(lake, "id,n\n1,100");
  await retry(lake.context);
  await lake.drain();
  expect(await rows(lake)).toEqual([[1, 100]]);
});

test("sweeps queue each waiting file once, and again if it changes or its message seems lost", async () => {
  const lake = await timedLake("");
  for (let index = 0; index < 250; index++) await lake.put(`p/${index}.csv`, "id\n1");
  const queuedPaths = () => lake.queued.splice(0).flatMap(({ message }) => message.paths);
  for (const _ of [1, 2, 3]) await sweepAfter(lake, HOUR / 4);
  const paths = queuedPaths();
  expect([paths.length, new Set(paths).size]).toEqual([250, 250]);
  await lake.put("p/7.csv", "id\n77");
  await sweepAfter(lake, 0);
  expect(queuedPaths()).toEqual(["p/7.csv"]);
  await sweepAfter(lake, HOUR);
  expect(queuedPaths()).toHaveLength(250);
});

test("a backlog is spread over messages by its bytes", async () => {
  const lake = await timedLake("");
  for (const [index, megabytes] of [100, 100, 3, 3, 3, 3, 0.001].entries()) {
    await lake.put(`p/${index}.csv`, "");
    truncateSync(join(lake.folder, `lake/landing/p/${index}.csv`), megabytes * 1e6);
  }
  await lake.worker.sweep();
  expect(lake.queued.map(({ message }) => message.paths.length)).toEqual([1, 1, 2, 3]);
});

test("a wait for a copy does not take the half of a file that another writer has begun since", async () => {
  const lake = await timedLake("", SETTLE);
  await write(lake, "id,n\n2,20");
  await lake.worker.ingest({ paths: ["p/a.csv"], waits: 1 });
  expect(await lake.states()).toEqual({ "p/a.csv": "waiting" });
});

test("retry queues a pipeline that has only gold tables", async () => {
  const lake = await timedLake("transform: { g: { sql: SELECT 1 AS n } }");
  const failed = { startedAt: 0, finishedAt: 0, error: { code: "crashed", message: "It died" } };
  await lake.context.ledger.put("run", "p", new Map([["gold.g", failed]]));
  await retryFailed(lake.context);
  await lake.drain();
  expect(await lake.values("FROM gold.g")).toEqual([[1]]);
});

test("the sweep goes back to an earlier snapshot that it queued a moment ago", async () => {
  const lake = await timedLake("ingest: { snapshot: true }");
  lake.time.now -= 60_000;
  for (const [name, id] of [
    ["a", 1],
    ["b", 2],
  ]) {
    await lake.put(`p/${name}.csv`, `id,n\n${id},0`);
    await sweepAfter(lake, 0);
    await lake.drain();
  }
  await lake.context.landing.delete("p/b.csv");
  await lake.sql("DELETE FROM bronze.p WHERE _source_file = 'p/b.csv'");
  await sweepAfter(lake, 0);
  await lake.drain();
  expect(await rows(lake)).toEqual([[1, 0]]);
});

test("after bronze is dropped, the sweep loads a file that it queued a moment ago and whose rows were deleted", async () => {
  const lake = await timedLake("");
  for (const id of [1, 2]) {
    await lake.put(`p/${id}.csv`, `id,n\n${id},0`);
    await sweepAfter(lake, 0);
    await lake.drain();
  }
  await lake.sql("DELETE FROM bronze.p WHERE id = 2; DROP TABLE bronze.p");
  await sweepAfter(lake, 0);
  await lake.drain();
  expect((await rows(lake)).map(([id]) => id)).toEqual([1, 2]);
});
