import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { HOUR } from "../../../shared/clock.js";
import { timedLake } from "./timed-lake.js";

const [FILES, PAGE] = [40, 8];
const ROUND = FILES / PAGE;
const nameOf = (file: number) => `p/${100 + file}.csv`;

/** A folder of five pages, all loaded. */
async function largeFolder(yaml = "", settleMilliseconds = 0) {
  const lake = await timedLake(yaml, settleMilliseconds, PAGE);
  const paths = Array.from({ length: FILES }, (_, file) => nameOf(file));
  for (const path of paths) await lake.put(path, "n\n1");
  await lake.worker.ingest({ paths });
  /** Each sweep is by a new worker. It gives the paths that it queued. */
  const sweep = async () => {
    await lake.start().sweep();
    const paths = lake.queued.flatMap(({ message }) => [
      ...(message.paths ?? []),
      ...(message.deleted ?? []),
    ]);
    await lake.drain();
    return paths;
  };
  const sweeps = async (count: number) => {
    const queued = [];
    while (queued.length < count) queued.push(await sweep());
    return queued;
  };
  const total = async () => (await lake.values("SELECT sum(n)::INTEGER FROM bronze.p"))[0][0];
  return { ...lake, sweep, sweeps, total };
}

test("a sweep lists two pages of a large folder, and finds a new file at its end at once", async () => {
  const lake = await largeFolder();
  const { landing, ledger } = lake.context;
  const [list, page, all] = [vi.spyOn(landing, "list"), vi.spyOn(landing, "page"), vi.spyOn(ledger, "all")];
  expect(await lake.sweep()).toEqual([]);
  expect([list.mock.calls, page.mock.calls.length, all.mock.calls]).toEqual([[], 2, [["open", "p"]]]);
  const late = Array.from({ length: 3 * PAGE }, (_, file) => nameOf(FILES + file));
  for (const path of late) await lake.put(path, "n\n1");
  expect(await lake.sweep()).toEqual(late);
  expect(await lake.total()).toBe(FILES + late.length);
});

test("a round finds an old file that was overwritten, wherever it is and even if the ledger is lost", async () => {
  const lake = await largeFolder();
  for (const file of [0, PAGE - 1, PAGE, 27]) {
    await lake.put(nameOf(file), "n\n2");
    if (file === 27) rmSync(join(lake.folder, "lake/_ledger"), { recursive: true });
    expect((await lake.sweeps(ROUND)).flat()).toEqual([nameOf(file)]);
  }
  expect(await lake.total()).toBe(FILES + 4);
});

test("once two sweeps in a row have found missed files, each lists the whole folder until one finds none", async () => {
  const lake = await largeFolder();
  for (const file of [1, 17, 33]) await lake.put(nameOf(file), "n\n2");
  // A page with a missed file is followed by the next one.
  expect(await lake.sweeps(3)).toEqual([[nameOf(1)], [nameOf(17)], [nameOf(33)]]);
  await lake.put(nameOf(30), "n\n2");
  expect(await lake.sweeps(2)).toEqual([[nameOf(30)], []]);
  await lake.put(nameOf(30), "n\n3");
  expect(await lake.sweep()).toEqual([]);
});

test("a file that had not settled, or had failed, does not wait for the next round", async () => {
  const lake = await largeFolder("ingest: { on_new_column: fail }", HOUR);
  await lake.put("p/101b.csv", "n\n5");
  await lake.put("p/135b.csv", "n,extra\n7,7");
  await lake.worker.ingest({ paths: ["p/135b.csv"] });
  expect(await lake.sweep()).toEqual([]);
  lake.time.now += 2 * HOUR;
  lake.setPipeline("p", "ingest: { on_new_column: add }");
  expect((await lake.sweep()).sort()).toEqual(["p/101b.csv", "p/135b.csv"]);
  expect(await lake.total()).toBe(FILES + 12);
});

test("under on_delete: remove, a round finds each deleted file and no other, but distrusts an emptied folder", async () => {
  const lake = await largeFolder("ingest: { on_delete: remove }");
  // A store lists a folder's files before these names, though the paths sort the other way.
  const nested = ["p/107/a.csv", "p/107/b.csv", "p/107-a.csv"];
  for (const path of nested) await lake.put(path, "n\n1");
  await lake.worker.ingest({ paths: nested });
  const deleted = [0, PAGE, 21, FILES - 1].map(nameOf);
  for (const path of deleted) await lake.context.landing.delete(path);
  expect((await lake.sweeps(ROUND + 1)).flat()).toEqual(deleted);
  expect(await lake.total()).toBe(FILES - 1);

  rmSync(join(lake.folder, "lake/landing/p"), { recursive: true });
  expect((await lake.sweeps(2)).flat()).toEqual([]);
  expect(lake.warnings.join()).toContain("more likely an accident");
});
