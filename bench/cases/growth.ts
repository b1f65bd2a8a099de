import { createReadStream, writeFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { openLake } from "../../index.js";
import { answerOf, assertSameAnswer } from "../harness/answers.js";
import { lakelet, measure, timed } from "../harness/processes.js";
import { type BenchCase, count, ratios } from "../harness/report.js";
import { type Contender, type Measurement, runInterleaved } from "../harness/trials.js";
import type { Workspace } from "../harness/workspace.js";
import { LARGE, SMALL } from "./taxi.js";

const UPLOADS_A_REPEAT = 3;
const CHUNK_LENGTH = 256 << 10;

const ROW_WISE = [{ filter: "trip_distance > 0" }, { derive: { total_fare: "fare_amount + tip_amount" } }];
const BY_ZONE =
  "SELECT PULocationID, count(*) AS trips, avg(total_fare) AS fare FROM silver.trips GROUP BY 1";
const SILVER = "SELECT count(*), sum(total_fare) FROM silver.trips";

const JOBS = {
  "Row-wise steps": { pipeline: { clean: { steps: ROW_WISE } }, answer: [SILVER] },
  "Dedupe on rising keys": {
    pipeline: { clean: { steps: [{ dedupe: { keys: ["trip"], keep: "last" } }, ...ROW_WISE] } },
    answer: [SILVER],
  },
  "Aggregated gold": {
    pipeline: { clean: { steps: ROW_WISE }, transform: { zones: { sql: BY_ZONE } } },
    answer: [SILVER, "SELECT * FROM gold.zones ORDER BY 1"],
  },
};

/** Timed in a warm process: start-up would add the same to both sides, and bring the ratio closer to 1. */
export const growth: BenchCase = async (workspace) => {
  const sizes = [workspace.scaled(LARGE), workspace.scaled(LARGE / 10)];
  const bases = await Promise.all(sizes.map((rows) => numberedTrips(workspace, rows, 0)));
  const uploads: string[] = [];
  for (let index = 0; index <= UPLOADS_A_REPEAT * workspace.settings.repeats; index++)
    uploads.push(await numberedTrips(workspace, SMALL, LARGE + index * SMALL));

  const results: Measurement[] = [];
  const figures = [];
  for (const [job, { pipeline, answer }] of Object.entries(JOBS)) {
    const names = sizes.map((rows) => `${job}, into ${count(rows)}`);
    const tables = bases.map((base, index) => ({
      name: names[index] ?? job,
      base,
      folder: workspace.folder(),
    }));
    const pipelines = workspace.folder();
    // JSON is YAML.
    writeFileSync(join(pipelines, "trips.yaml"), JSON.stringify(pipeline));
    for (const { base, folder } of tables)
      await measure(workspace, lakelet(folder, ["run", "trips", base], pipelines));
    results.push(...(await uploadInTurn(tables, pipelines, uploads)));
    for (const { name, folder } of tables) {
      const followed = await answerOf(folder, answer);
      await measure(workspace, lakelet(folder, ["rebuild", "trips"], pipelines));
      assertSameAnswer(name, followed, await answerOf(folder, answer));
    }
    const [larger = job, smaller = job] = names;
    figures.push(...ratios(results, larger, { [smaller]: 1.5 }));
  }
  return { title: `One file of ${count(SMALL)} rows into a small and a large table`, results, figures };
};

/** The first upload only warms up. */
async function uploadInTurn(
  tables: { name: string; folder: string }[],
  pipelines: string,
  uploads: string[],
): Promise<Measurement[]> {
  const lakes = await Promise.all(
    tables.map(async ({ name, folder }) => ({ name, lake: await openLake(folder, { pipelines }) })),
  );
  const contenders = (first: number): Contender[] =>
    lakes.map(({ name, lake }) => ({
      name,
      run: async (round) => ({
        seconds: await timed(async () => {
          const { failures } = await lake.run("trips", uploads.slice(first + round, first + round + 1));
          if (failures[0]) throw new Error(failures[0].message);
        }),
      }),
    }));
  try {
    await runInterleaved(contenders(0), 1);
    return await runInterleaved(contenders(1), uploads.length - 1);
  } finally {
    for (const { lake } of lakes) await lake.close();
  }
}

/** A taxi file with a rising key in front. */
async function numberedTrips(workspace: Workspace, rows: number, first: number): Promise<string> {
  const sample = await workspace.sample("taxi", rows, first + 1);
  async function* numbered(): AsyncGenerator<string> {
    let [chunk, row] = ["", -1];
    for await (const line of createInterface(createReadStream(sample))) {
      chunk += `${row < 0 ? "trip" : first + row},${line}\n`;
      row++;
      if (chunk.length < CHUNK_LENGTH) continue;
      yield chunk;
      chunk = "";
    }
    yield chunk;
  }
  const file = join(workspace.folder(), `trips-${first}.csv`);
  await writeFile(file, numbered());
  return file;
}
