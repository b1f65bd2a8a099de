import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, vi } from "vitest";
import { Engine } from "../../shared/engine/engine.js";
import { briefStatus, countStates } from "../../shared/pipeline/report/brief-status.js";
import { pipelineStatus } from "../../shared/pipeline/report/status.js";
import { retryFailed } from "../../shared/pipeline/runtime/retry.js";
import { Pipelines } from "../../shared/spec/pipelines.js";
import { Transaction } from "../../shared/table/write/transaction.js";
import { expectCloseRows } from "../support/close-rows.js";
import { select } from "../support/lake.js";
import {
  batchAnswer,
  type Content,
  earlierPipeline,
  joinedAnswer,
  LABELS,
  PIPELINES,
  randomContent,
  toCsv,
} from "./model.js";
import { trackPendingWork } from "./scheduler.js";
import { World } from "./world.js";

const DAY = 86_400_000;
const SWEEPS = 3;

function pipelineOf(seed: number) {
  if (seed % 5 === 4) return "joined";
  if (seed % 7 === 3) return "removing";
  if (seed % 7 === 5) return "snapshots";
  return seed % 2 === 0 ? "plain" : "keyed";
}

/** Sets up for the tests of a file, and returns the function that runs one seed. */
export function useSimulation() {
  const engine = new Engine();
  const pipelines = new Map<string, Pipelines>();
  let onTakenFiles = () => {};
  beforeAll(async () => {
    const { takeFiles } = Transaction.prototype;
    vi.spyOn(Transaction.prototype, "takeFiles").mockImplementation(function (other) {
      onTakenFiles();
      takeFiles.call(this, other);
    });
    for (const [name, yaml] of Object.entries(PIPELINES)) {
      for (const [key, text] of [
        [name, yaml],
        [`earlier ${name}`, earlierPipeline(yaml)],
      ]) {
        const folder = mkdtempSync(join(tmpdir(), "lakelet-test-"));
        writeFileSync(join(folder, `${name}.yaml`), text);
        if (name === "joined") writeFileSync(join(folder, `${LABELS.name}.yaml`), LABELS.yaml);
        pipelines.set(key, new Pipelines(folder, engine));
      }
    }
    await warmUp([...pipelines.values()]);
    return trackPendingWork();
  });
  afterAll(async () => {
    await engine.close();
    for (const { folder } of pipelines.values()) rmSync(folder, { recursive: true });
  });
  const { diskBytes } = engine.limits;
  return (seed: number) => {
    const name = pipelineOf(seed);
    const world = new World(seed, engine, pipelines.get(seed % 3 === 0 ? `earlier ${name}` : name));
    // Even these files are then large: they come in pieces, which are cleaned before their commit.
    engine.limits.diskBytes = seed % 11 < 3 ? 512 : diskBytes;
    onTakenFiles = () => world.count("precomputed files taken");
    return simulate(seed, name, world, pipelines.get(name));
  };
}

/**
 * Two periods of uploads with faults and slow calls, a month apart, then sweeps without faults. The tables must then
 * equal the batch answer.
 */
async function simulate(seed: number, name: string, world: World, final: Pipelines) {
  const { random } = world;
  const files = new Map<string, Content>();
  const labels = new Map<string, Content>();
  const anyPath = () => `${name}/${random.pick(["a", "b", "c"])}.csv`;
  const write = async (path: string, text: string) => {
    await world.landing.put(path, Buffer.from(text));
    return (await world.landing.head(path)).etag;
  };
  const finish = async (path: string, content: Content, into = files) => {
    into.set(path, content);
    world.send("ingest", { paths: [path], etags: { [path]: await write(path, toCsv(content)) } });
  };
  const upload = async () => {
    const path = anyPath();
    await finish(path, (random.chance(0.15) && files.get(path)) || randomContent(random));
    if (name === "joined" && (labels.size === 0 || random.chance(0.6)))
      await finish(`${LABELS.name}/${random.pick(["a", "b"])}.csv`, randomContent(random), labels);
  };
  /** A writer that flushes the start of its file, and raises an event only when it closes it. */
  const slowUpload = (...meanwhile: (() => unknown)[]) => {
    const [path, content] = [anyPath(), randomContent(random)];
    const flush = async () => {
      world.halfWritten.add(await write(path, toCsv(content).slice(0, 13)));
      world.count("half-written file");
    };
    return [flush, ...meanwhile, () => finish(path, content)];
  };
  /** Deletes a file, and perhaps puts it back. One always stays, since the sweep distrusts an empty folder. */
  const deletion = (...meanwhile: (() => unknown)[]) => {
    if (name !== "removing" && name !== "snapshots") return [];
    let deleted: [string, Content] | undefined;
    const remove = async () => {
      if (files.size < 2) return;
      deleted = random.pick([...files]);
      files.delete(deleted[0]);
      await world.landing.delete(deleted[0]);
      world.send("ingest", { paths: [], deleted: [deleted[0]] });
      world.count("file deleted");
    };
    const putBack = async () => {
      if (!deleted || random.chance(0.5)) return;
      await finish(...deleted);
      world.count("file put back");
    };
    return [remove, ...meanwhile, putBack];
  };
  const [maintain, sweep] = [() => world.send("maintain"), () => world.send("sweep")];
  const maybe = (probability: number, action: () => unknown) => (random.chance(probability) ? [action] : []);

  try {
    world.repeatsUploads = seed % 5 < 2;
    if (seed % 8 >= 4) world.pageFiles = 1;
    world.faultRate = random.pick([0.002, 0.01, 0.02]);
    world.slowRate = random.pick([0, 0.03, 0.1]);
    await world.run([upload, upload, ...(random.chance(0.5) ? slowUpload(sweep, () => {}) : [upload])]);
    if (seed % 8 > 2) await checkpointEveryCommit(world, name);
    world.deploy(final);
    await world.run([sweep, maintain, ...deletion(), ...maybe(0.5, upload)]);
    // Time jumps only while no commit is under way: retention assumes that none takes a week.
    world.time += 32 * DAY;
    await world.run([
      ...maybe(0.2, () => world.deleteLedger()),
      ...maybe(0.3, sweep),
      maintain,
      upload,
      ...maybe(0.4, upload),
      ...deletion(sweep, () => {}),
    ]);
    world.faultRate = 0;
    world.slowRate = 0;
    world.time += DAY;
    // With pages of one file, it takes as many sweeps as there are files to come round.
    for (let round = 0; round < SWEEPS + (world.pageFiles ? files.size : 0); round++)
      await world.run([sweep]);
    if (name === "joined") await retryIfGivenUp(world, LABELS.name);
    await retryIfGivenUp(world, name);
    expect(world.events.has("half-written file read"), "a half-written file was read").toBe(false);
    await expectBatchAnswer(world, name, files);
    if (name === "joined") await expectJoinedAnswer(world, joinedAnswer(files, labels));
  } catch (error) {
    if (process.env.SIMULATION_TRACE) console.log(world.scheduler.trace.join("\n"));
    throw Object.assign(error, {
      message: `Seed ${seed} failed (SIMULATION_SEED=${seed} npm run simulate): ${error.message}`,
    });
  }
  return world;
}

/** The entries of uploads are then in pages, which workers write and read amid the faults. */
async function checkpointEveryCommit(world: World, name: string) {
  const table = world.observer().catalog.table(`bronze.${name}`);
  const base = await table.snapshot();
  if (!base) return;
  const transaction = new Transaction(table, base);
  transaction.updateMetadata({ schema: base.schema, properties: { "delta.checkpointInterval": "1" } });
  await transaction.commit({ operation: "SET TBLPROPERTIES" });
}

/** Work that met bad luck in try after try has failed visibly, and waits for its owner. */
async function retryIfGivenUp(world: World, name: string) {
  const context = { ...world.observer(), queues: { send: async (queue, body) => world.send(queue, body) } };
  const { files, tables } = await pipelineStatus(context, name);
  if (![...files, ...tables].some(({ error }) => error?.message.endsWith("then run lakelet retry."))) return;
  await world.run([() => retryFailed(context, name)]);
}

/** Loading a module is work that the scheduler cannot see, so it is done beforehand. */
async function warmUp(pipelines: Pipelines[]) {
  await Promise.all(pipelines.map((each) => each.all()));
  await Promise.all([
    import("../../shared/delta/checkpoint-reader.js"),
    import("../../shared/delta/checkpoint-writer.js"),
    import("hyparquet"),
  ]);
}

async function expectBatchAnswer(world: World, name: string, files: Map<string, Content>) {
  const context = world.observer();
  const rows = (table: string, where = "true") =>
    select(
      context.catalog,
      `SELECT _source_file AS file, _source_row AS row, id, amount FROM ${table} WHERE ${where} ORDER BY 1, 2`,
    );
  const malformed = await select(
    context.catalog,
    `SELECT _source_file AS file FROM quarantine.${name} WHERE _line > 0 ORDER BY 1`,
  );
  const status = await pipelineStatus(context, name);
  expect({
    bronze: await rows(`bronze.${name}`),
    silver: await rows(`silver.${name}`),
    quarantined: await rows(`quarantine.${name}`, "_line IS NULL"),
    malformed: malformed.map(({ file }) => file),
    gold: await select(context.catalog, `FROM gold.${name}_totals ORDER BY 1`),
    counts: status.counts,
  }).toEqual(batchAnswer(name, files));
  if (name !== "snapshots")
    expect(countStates(await briefStatus(context, name, 1))).toEqual({ done: files.size });
  expect(status.files.map(({ state }) => state)).toEqual(
    [...files].map((_, index) => (name === "snapshots" && index < files.size - 1 ? "ignored" : "done")),
  );
}

async function expectJoinedAnswer(world: World, { labelled, byLabel }: ReturnType<typeof joinedAnswer>) {
  const { catalog } = world.observer();
  expectCloseRows(await select(catalog, "FROM gold.labelled"), labelled, "gold.labelled");
  expectCloseRows(await select(catalog, "FROM gold.by_label"), byLabel, "gold.by_label");
}
