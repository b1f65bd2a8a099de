import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { pipelineStatus } from "../../../shared/pipeline/report/status.js";
import { retryFailed } from "../../../shared/pipeline/runtime/retry.js";
import { waitForUploads } from "../../../shared/pipeline/runtime/wait.js";
import { Worker } from "../../../shared/pipeline/runtime/worker.js";
import { servedLake } from "../../support/served-lake.js";

const served = (yaml = "transform: { total: { sql: SELECT sum(n) AS n FROM silver.p } }") =>
  servedLake({ p: yaml });

test("messages that wait together share a commit, and the same event twice changes nothing", async () => {
  const lake = await served();
  const paths = Array.from({ length: 20 }, (_, index) => `p/${index}.csv`);
  for (const path of paths) await lake.put(path, "id,n\n1,1");
  for (const _ of ["first", "again"]) {
    await Promise.all(paths.map((path) => lake.worker.ingest({ paths: [path] })));
    await lake.drain();
    expect(await Promise.all(["bronze.p", "silver.p", "gold.total"].map(lake.version))).toEqual([0, 0, 0]);
  }
  expect(await lake.values("FROM gold.total")).toEqual([[20]]);
});

test("identical content under a new ETag changes no row, and is not read at every sweep", async () => {
  const lake = await served();
  await lake.put("p/a.csv", "id,n\n1,1");
  await lake.sweep();
  await lake.put("p/a.csv", "id,n\n1,1");
  await lake.sweep();
  expect([(await lake.lastCommit("bronze.p")).adds, await lake.version("silver.p")]).toEqual([[], 0]);
  await lake.worker.sweep();
  expect(lake.queued).toEqual([]);
});

test("the sweep loads what no event announced without asking the ledger about old files, even once it is lost", async () => {
  const lake = await served();
  for (let index = 0; index < 30; index++) await lake.put(`p/old/${index}.csv`, "id,n\n1,1");
  await lake.sweep();
  rmSync(join(lake.folder, "lake/_ledger"), { recursive: true });
  await lake.put("p/new.csv", "id,n\n1,100");
  const [get, all] = [vi.spyOn(lake.context.ledger, "get"), vi.spyOn(lake.context.ledger, "all")];
  await lake.worker.sweep();
  const aboutFiles = ({ mock }) => mock.calls.filter(([kind]) => kind === "load");
  expect([aboutFiles(get), aboutFiles(all)]).toEqual([[["load", "p", "p/new.csv"]], []]);
  await lake.drain();
  expect(await lake.values("FROM gold.total")).toEqual([[130]]);
  expect(new Set(Object.values(await lake.states()))).toEqual(new Set(["done"]));
});

test("temporary names and empty blobs are passed over, and status says why", async () => {
  const lake = await served();
  for (const name of ["a.csv.tmp", "_SUCCESS", "~$book.xlsx", ".hidden/a.csv"])
    await lake.put(`p/${name}`, "id,n\n1,1");
  await lake.put("p/a.csv", "");
  await lake.worker.ingest({ paths: ["p/a.csv", "p/a.csv.tmp", "p/gone.csv", "no-folder.csv"] });
  await lake.sweep();
  const { files } = await pipelineStatus(lake.context, "p");
  expect(files.map(({ state, warnings }) => [state, warnings.length])).toEqual(Array(5).fill(["ignored", 1]));
  await lake.put("p/a.csv", "id,n\n1,7");
  await lake.sweep();
  expect(await lake.values("FROM gold.total")).toEqual([[7]]);
});

test("a failed file stays in landing, rests until its settings change or it is retried, and ends a wait", async () => {
  const lake = await served("ingest: { format: parquet }");
  await lake.put("p/a.csv", "id,n\n1,1");
  await lake.sweep();
  const { files, settled } = await waitForUploads(lake.context, "p", [
    await lake.context.landing.head("p/a.csv"),
  ]);
  expect([files[0].state, files[0].error.code, settled]).toEqual(["failed", "bad-file", true]);
  await lake.worker.sweep();
  expect(lake.queued).toEqual([]);
  expect(await retryFailed(lake.context)).toEqual(["p/a.csv"]);
  expect(await lake.states()).toEqual({ "p/a.csv": "waiting" });
  await lake.drain();
  lake.setPipeline("p", "");
  await lake.sweep();
  expect(await lake.states()).toEqual({ "p/a.csv": "done" });
});

test("uploads wait out an invalid pipeline file, and the sweep notices a changed one", async () => {
  const lake = await served("clean: { stps: [] }");
  await lake.put("p/a.csv", "id,n\n1,1\n2,5");
  await lake.worker.ingest({ paths: ["p/a.csv"] });
  expect((await pipelineStatus(lake.context, "p")).files[0].error.message).toContain('Did you mean "steps"');
  for (const [limit, rows] of [
    [0, 2],
    [1, 1],
  ]) {
    lake.setPipeline("p", `clean: { steps: [{ filter: n > ${limit} }] }`);
    await lake.sweep();
    expect(await lake.values("SELECT count(*) FROM silver.p")).toEqual([[rows]]);
  }
});

test("a poisoned message sets aside only a file that has died alone", async () => {
  const lake = await served();
  for (const name of ["killer", "neighbour"]) await lake.put(`p/${name}.csv`, "id,n\n1,1");
  const { landing } = lake.context;
  const read = landing.read.bind(landing);
  for (let deaths = 0; deaths < 3; deaths++) {
    // A process that dies never hears back.
    await new Promise((died) => {
      vi.spyOn(landing, "read").mockImplementation(() => new Promise(() => died(undefined)));
      new Worker(lake.context).ingest({ paths: ["p/killer.csv"], alone: true });
    });
  }
  vi.spyOn(landing, "read").mockImplementation(read);
  await lake.worker.poisoned("ingest", { paths: ["p/killer.csv", "p/neighbour.csv"] });
  await lake.drain();
  await lake.sweep();
  expect(await lake.states()).toEqual({ "p/killer.csv": "failed", "p/neighbour.csv": "done" });
});

test("archiving moves a loaded file and leaves a failed one", async () => {
  const lake = await served("ingest: { archive: true }");
  await lake.put("p/in/a.csv", "id,n\n1,1");
  await lake.put("p/bad.parquet", "PAR1\0\0\0cut short");
  await lake.sweep();
  await lake.sweep();
  const paths = (await lake.context.landing.list("")).map(({ path }) => path);
  expect(paths).toEqual([expect.stringMatching(/^_archive\/p\/\d{8}T\d+Z-.+\/in\/a.csv$/), "p/bad.parquet"]);
  expect(await lake.states()).toEqual({ "p/bad.parquet": "failed", "p/in/a.csv": "done" });
});

test("each stage logs one record with counts and a timing", async () => {
  const lake = await served();
  await lake.put("p/a.csv", "id,n\n1,1");
  await lake.sweep();
  const done = { outcome: "done", milliseconds: expect.any(Number) };
  expect(lake.records).toMatchObject([
    { stage: "sweep", uploads: 1, ...done },
    { stage: "ingest", file: "p/a.csv", read: 1, ...done },
    { stage: "clean", table: "silver.p", silver: 1, ...done },
    { stage: "transform", table: "gold.total", ...done },
  ]);
});

test("a storage error among a file's tries is not counted as a crash, so the sweep loads it later", async () => {
  const lake = await served();
  const { landing, ledger } = lake.context;
  await lake.put("p/a.csv", "id,n\n1,1");
  const message = { paths: ["p/a.csv"], alone: true };
  const read = vi.spyOn(landing, "read").mockRejectedValue(new Error("503"));
  await expect(lake.worker.ingest(message)).rejects.toThrow("503");
  // A crash leaves the record as it was when the try began.
  for (const _ of ["second", "third"]) {
    let atCrash;
    read.mockImplementation(async () => {
      atCrash = await ledger.get("load", "p", "p/a.csv");
      throw new Error("killed");
    });
    await expect(lake.worker.ingest(message)).rejects.toThrow("killed");
    await ledger.put("load", "p", new Map([["p/a.csv", atCrash]]));
  }
  read.mockRestore();
  await lake.worker.ingest(message);
  expect((await ledger.get("load", "p", "p/a.csv")).error).toEqual({
    code: "transient",
    message: "p/a.csv: 503",
  });
  await lake.sweep();
  expect(await lake.states()).toEqual({ "p/a.csv": "done" });
});
