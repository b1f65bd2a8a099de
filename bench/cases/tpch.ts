import { rmSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { mapLimit } from "../../shared/concurrency.js";
import { literal } from "../../shared/engine/fragments.js";
import { messageOf } from "../../shared/errors.js";
import type { StageRecord } from "../../shared/pipeline/context.js";
import { openContext } from "../../shared/pipeline/runtime/lake.js";
import { rebuild } from "../../shared/pipeline/runtime/rebuild.js";
import { runPipeline } from "../../shared/pipeline/runtime/run.js";
import { lakelet, measure, timed } from "../harness/processes.js";
import { type BenchCase, type CaseReport, count, MEGABYTE, ratios } from "../harness/report.js";
import {
  checkTpch,
  hasTpch,
  loadTpch,
  loadTpchSilver,
  STAR_QUERIES,
  tpchFiles,
  tpchPipelines,
  tpchQueries,
  withAzurite,
} from "../harness/tpch.js";
import { type Contender, type Measurement, runInterleaved, type Trial } from "../harness/trials.js";
import type { Workspace } from "../harness/workspace.js";

const NEW_ITEMS = 6000;
/** Which orders the new line items belong to. Those from all over the table rule out no file of any dimension. */
const ORDERS = ["any orders", "latest orders"] as const;
const SKIPPED: CaseReport = {
  title: "Skipped, since ../shared/workloads/tpch is missing",
  results: [],
  figures: [],
};

export const tpchUpdate: BenchCase = async (workspace) => {
  if (!hasTpch) return SKIPPED;
  const files = await tpchFiles(workspace, 1);
  const inAzurite = await withAzurite(workspace, (lake) =>
    updateAndRebuild(workspace, "Azurite", lake, files),
  );
  const inFolder = await updateAndRebuild(workspace, "Folder", workspace.folder(), files);
  return {
    title: `${count(workspace.scaled(NEW_ITEMS))} new line items into eleven TPC-H queries at scale 1`,
    results: [...inAzurite.results, ...inFolder.results],
    figures: [...inAzurite.figures, ...inFolder.figures],
  };
};

export const tpchDisk: BenchCase = (workspace) => builds(workspace, 1, 100);
export const tpchLarge: BenchCase = (workspace) => builds(workspace, 10, 700);

/** Timed in a warm process. An upload's time covers ingest and clean too, and a recomputation's only gold. */
async function updateAndRebuild(
  workspace: Workspace,
  place: string,
  lake: string,
  files: string,
): Promise<Omit<CaseReport, "title">> {
  await loadTpch(workspace, lake, files);
  const records: StageRecord[] = [];
  const report = { progress() {}, warn() {}, record: (record: StageRecord) => records.push(record) };
  const context = await openContext({ lake, pipelines: tpchPipelines(workspace, STAR_QUERIES), report });
  const uploads: string[] = [];
  const waiting = { "any orders": [] as string[], "latest orders": [] as string[] };
  for (const [orders, own] of Object.entries(waiting)) {
    while (own.length <= workspace.settings.repeats) {
      const file = await newLineItems(workspace, files, uploads.length, orders === "latest orders");
      own.push(file);
      uploads.push(file);
    }
  }
  const upload = async (orders: keyof typeof waiting) => {
    records.length = 0;
    const seconds = await timed(() => runPipeline(context, "lineitem", waiting[orders].splice(0, 1)));
    const incremental = records.filter((record) => record.stage === "transform" && record.incremental);
    if (incremental.length !== STAR_QUERIES.length)
      throw new Error("An upload was not applied incrementally");
    return { seconds };
  };
  const recompute = async () => ({
    seconds: await timed(async () => {
      for (const name of STAR_QUERIES) await rebuild(context, `gold.${name}`);
    }),
  });
  try {
    await recompute();
    for (const orders of ORDERS) await upload(orders);
    const used = { recomputation: 0, "any orders": 0, "latest orders": 0 };
    const contender = (kind: keyof typeof used, run: () => Promise<Trial>): Contender => ({
      name: `${place}, ${kind}`,
      async run() {
        const before = process.cpuUsage();
        const trial = await run();
        const { user, system } = process.cpuUsage(before);
        used[kind] += user + system;
        return trial;
      },
    });
    const contenders = [
      contender("recomputation", recompute),
      ...ORDERS.map((orders) => contender(orders, () => upload(orders))),
    ];
    const results = await runInterleaved(contenders, workspace.settings.repeats);
    for (const name of STAR_QUERIES) await checkTpch(workspace, lake, files, name);
    const figures = ORDERS.flatMap((orders) => [
      ...ratios(results, `${place}, ${orders}`, { [`${place}, recomputation`]: 0.2 }),
      { name: "The same in Lakelet's processor time", value: used[orders] / used.recomputation },
    ]);
    return { results, figures };
  } finally {
    await context.close();
    for (const file of uploads) rmSync(file);
  }
}

/** Copies of some line items, under new line numbers. */
async function newLineItems(
  workspace: Workspace,
  files: string,
  index: number,
  isLatest: boolean,
): Promise<string> {
  const file = join(files, `lineitem-${index}.parquet`);
  const rows = workspace.scaled(NEW_ITEMS);
  const chosen = isLatest
    ? `ORDER BY l_orderkey DESC LIMIT ${rows}`
    : `USING SAMPLE reservoir(${rows} ROWS) REPEATABLE (${index})`;
  const instance = await DuckDBInstance.create();
  try {
    await (await instance.connect()).run(
      `COPY (SELECT * REPLACE (l_linenumber + ${10 * (index + 1)} AS l_linenumber)
         FROM ${literal(join(files, "lineitem.parquet"))} ${chosen}
       ) TO ${literal(file)}`,
    );
    return file;
  } finally {
    instance.closeSync();
  }
}

async function builds(workspace: Workspace, scale: number, diskMegabytes: number): Promise<CaseReport> {
  if (!hasTpch) return SKIPPED;
  const files = await tpchFiles(workspace, scale);
  return withAzurite(workspace, async (lake) => {
    await loadTpchSilver(workspace, lake, files);
    return {
      ...(await buildEach(workspace, lake, files, diskMegabytes)),
      title: `TPC-H at scale ${scale}, with ${diskMegabytes} MB of disk, two builds at a time`,
    };
  });
}

/**
 * Builds each gold table in a process of its own. Only those with a subquery may be too large. Two run at once,
 * since the figures are each process's memory and disk, not its time.
 */
async function buildEach(
  workspace: Workspace,
  lake: string,
  files: string,
  diskMegabytes: number,
): Promise<Omit<CaseReport, "title">> {
  const results: Measurement[] = [];
  const tooLarge: string[] = [];
  await mapLimit(Object.keys(tpchQueries()), 2, async (name) => {
    const command = lakelet(lake, ["rebuild", `gold.${name}`], tpchPipelines(workspace, [name]));
    try {
      const { seconds, memory, disk } = await measure(workspace, [
        "env",
        `LAKELET_DISK_MB=${diskMegabytes}`,
        ...command,
      ]);
      results.push({ name, seconds, times: [seconds], memory, disk });
      console.error(`  ${name}: ${seconds.toFixed(3)} s`);
    } catch (error) {
      if (STAR_QUERIES.includes(name) || !messageOf(error).includes("runs_on: spark")) throw error;
      tooLarge.push(name);
      return;
    }
    await checkTpch(workspace, lake, files, name);
  });
  results.sort((a, b) => a.name.localeCompare(b.name));
  const peak = (kind: "memory" | "disk"): number => Math.max(...results.map((result) => result[kind] ?? 0));
  return {
    results,
    figures: [
      { name: "Memory, MB", value: peak("memory") / MEGABYTE, atMost: 1200 },
      { name: "Temporary disk, MB", value: peak("disk") / MEGABYTE, atMost: diskMegabytes },
      { name: `Queries that need Spark (${tooLarge.sort().join(", ") || "none"})`, value: tooLarge.length },
    ],
  };
}
