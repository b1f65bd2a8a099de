import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import {
  buildAgedLake,
  FEED,
  FEED_YAML,
  FILES_A_DAY,
  feedPath,
  feedText,
  ROWS_PER_FILE,
} from "../harness/aged-lake.js";
import { answerOf, assertSameAnswer } from "../harness/answers.js";
import { type Command, lakelet, measure } from "../harness/processes.js";
import { type BenchCase, count, type Figure, MEGABYTE } from "../harness/report.js";
import {
  type Contender,
  type Measurement,
  measurementOf,
  percentile,
  runInterleaved,
} from "../harness/trials.js";
import type { Workspace } from "../harness/workspace.js";

const [YOUNG, OLDER, OLD] = [2000, 20_000, 500_000];
const ROUNDS_A_REPEAT = 3;
const MOST_GROWTH = 1.3;
const [MOST_SECONDS, MOST_MEGABYTES] = [5, 500];

interface AgedLake {
  folder: string;
  pipelines: string;
  /** How many uploads it has now. */
  uploads: number;
}

/** Prepares one run, and gives its command with a text that its output must have. */
type Job = (lake: AgedLake, workspace: Workspace) => [Command, expected: string];

const programFile = (name: string): string => fileURLToPath(new URL(`../programs/${name}`, import.meta.url));
const BUNDLED_INVOCATION = fileURLToPath(new URL("../one-invocation.cjs", import.meta.url));

function invocation({ folder, pipelines }: AgedLake, ...args: string[]): Command {
  return [process.execPath, BUNDLED_INVOCATION, folder, pipelines, ...args];
}

function land({ folder }: AgedLake, file: number, text = feedText(file)): string {
  writeFileSync(join(folder, "landing", feedPath(file)), text);
  return feedPath(file);
}

const NO_MESSAGE = "[]\n";

/** A repeated message is always passed on, in case its first delivery died after the commit. */
const ONLY_CLEAN = `[{"pipeline":"${FEED}"}]\n`;

const JOBS: Record<string, Job> = {
  "An upload": (lake) => [invocation(lake, "ingest", land(lake, lake.uploads++)), NO_MESSAGE],
  "`lakelet run`": (lake, workspace) => {
    const file = join(workspace.folder(), basename(feedPath(lake.uploads)));
    writeFileSync(file, feedText(lake.uploads++));
    return [lakelet(lake.folder, ["run", FEED, file], lake.pipelines), "1 done"];
  },
  "An old file announced again": (lake) => [invocation(lake, "ingest", feedPath(1)), ONLY_CLEAN],
  "A sweep": (lake) => [invocation(lake, "sweep"), NO_MESSAGE],
  "`status`": (lake) => [lakelet(lake.folder, ["status"], lake.pipelines), `${count(lake.uploads)} done`],
  "The overview": (lake) => [invocation(lake, "overview"), `"states":{"done":${lake.uploads}}`],
};

export const longLife: BenchCase = async (workspace) => {
  const pipelines = workspace.folder();
  writeFileSync(join(pipelines, `${FEED}.yaml`), FEED_YAML);
  const lakes = new Map<number, AgedLake>();
  for (const size of [YOUNG, OLDER, OLD]) {
    const lake = { folder: workspace.folder(), pipelines, uploads: workspace.scaled(size) };
    // The two that are compared are at the same time of day. The oldest is about to be maintained.
    const today = workspace.scaled(size === OLD ? FILES_A_DAY : YOUNG - FILES_A_DAY);
    console.error(`  Building a lake of ${count(lake.uploads)} uploads`);
    await buildAgedLake(lake.folder, pipelines, lake.uploads, today);
    lakes.set(size, lake);
  }

  const nameOf = (job: string, size: number): string => `${job}, after ${count(workspace.scaled(size))}`;
  const contenders = Object.entries(JOBS).flatMap(([name, job]) =>
    [...lakes].map(([size, lake]) => contender(workspace, nameOf(name, size), () => job(lake, workspace))),
  );
  const results = await runInterleaved(contenders, ROUNDS_A_REPEAT * workspace.settings.repeats);
  for (const lake of lakes.values()) await checkLoadedOnce(workspace, lake);

  const processorTimes = new Map(contenders.map(({ name, processor }) => [name, processor]));
  const usageOf = (name: string): Usage => ({
    ...measurementOf(results, name),
    processor: percentile(processorTimes.get(name)?.toSorted((a, b) => a - b) ?? [], 0.5),
  });
  return {
    title: "A feed of one file a minute, as it grows old. Every run is a new process",
    results,
    figures: Object.keys(JOBS).flatMap((job) =>
      figuresOf(...([YOUNG, OLDER, OLD].map((size) => usageOf(nameOf(job, size))) as [Usage, Usage, Usage])),
    ),
  };
};

type Usage = Measurement & { processor: number };

function contender(
  workspace: Workspace,
  name: string,
  prepare: () => ReturnType<Job>,
): Contender & { processor: number[] } {
  const processor: number[] = [];
  return {
    name,
    processor,
    async run() {
      const [[node, ...args], expected] = prepare();
      const { seconds, stdout } = await measure(workspace, [
        node,
        "--require",
        programFile("report-usage.cjs"),
        ...args,
      ]);
      if (!stdout.includes(expected)) throw new Error(`${name} did not print ${expected}:\n${stdout}`);
      const usage = JSON.parse(stdout.trimEnd().split("\n").at(-1) ?? "") as {
        processor: number;
        memory: number;
      };
      processor.push(usage.processor);
      return { seconds, memory: usage.memory };
    },
  };
}

function figuresOf(young: Usage, older: Usage, old: Usage): Figure[] {
  const growth = `${older.name} ÷ ${young.name.split(", ").at(-1)}`;
  return [
    { name: `${growth}: processor time`, value: older.processor / young.processor, atMost: MOST_GROWTH },
    { name: `${growth}: memory`, value: (older.memory ?? 0) / (young.memory ?? 0), atMost: MOST_GROWTH },
    { name: `${old.name}: slowest run, in seconds`, value: Math.max(...old.times), atMost: MOST_SECONDS },
    { name: `${old.name}: MB`, value: (old.memory ?? 0) / MEGABYTE, atMost: MOST_MEGABYTES },
  ];
}

/** Also after an old file is uploaded again with the same content. */
async function checkLoadedOnce(workspace: Workspace, lake: AgedLake): Promise<void> {
  await measure(workspace, invocation(lake, "ingest", land(lake, 2)));
  let kept = 0;
  const rows = lake.uploads * ROWS_PER_FILE;
  for (let id = 0; id < rows; id++) kept += Number(id % 97 > 0 && id % 97 < 90);
  const queries = [
    `SELECT count(*), count(DISTINCT id) FROM bronze.${FEED}`,
    "SELECT sum(sales) FROM gold.totals",
  ];
  assertSameAnswer(`After ${count(lake.uploads)} uploads`, await answerOf(lake.folder, queries), [
    rows,
    rows,
    kept,
  ]);
}
