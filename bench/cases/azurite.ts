import { readdirSync } from "node:fs";
import { join } from "node:path";
import { finished } from "node:stream/promises";
import { type Answer, answerOf, assertSameAnswer, parquetAnswerOf } from "../harness/answers.js";
import { withFunctions } from "../harness/functions.js";
import { lakelet, measure, peer, timed } from "../harness/processes.js";
import { type BenchCase, count, type Figure, MEGABYTE, ratios } from "../harness/report.js";
import { type Contender, type Measurement, measurementOf, runInterleaved } from "../harness/trials.js";
import type { Workspace } from "../harness/workspace.js";
import { folderRun, LARGE, TAXI_ANSWER } from "./taxi.js";

const HUGE = 10 * LARGE;

function throughFunctions(workspace: Workspace, name: string, file: string): Contender {
  return {
    name,
    run: () =>
      withFunctions(workspace, { proxied: false }, async ({ uploadTaxi, connectionString }) => ({
        ...(await uploadTaxi(file)),
        answer: await answerOf(connectionString, TAXI_ANSWER),
      })),
  };
}

/** The transfers that any design needs: upload the file, download it, and upload the tables' files. */
async function bareTransfers(workspace: Workspace, file: string): Promise<Contender> {
  const lake = workspace.folder();
  await measure(workspace, lakelet(lake, ["run", "taxi", file]));
  const tables = readdirSync(lake, { recursive: true, encoding: "utf8" }).filter((path) =>
    path.endsWith(".parquet"),
  );
  return {
    name: "Bare transfers",
    run: () =>
      withFunctions(workspace, { proxied: false }, async ({ blobs }) => {
        const { containerClient } = await blobs.createContainer("transfers");
        const upload = containerClient.getBlockBlobClient("upload");
        const seconds = await timed(async () => {
          await upload.uploadFile(file);
          const { readableStreamBody } = await upload.download();
          if (readableStreamBody) await finished(readableStreamBody.resume());
          for (const path of tables)
            await containerClient.getBlockBlobClient(path).uploadFile(join(lake, path));
        });
        return { seconds };
      }),
  };
}

export const azurite: BenchCase = async (workspace) => {
  const rows = workspace.scaled(LARGE);
  const file = await workspace.sample("taxi", rows);
  const subject = throughFunctions(workspace, "Functions", file);
  const baselines = [folderRun(workspace, "Folder run", file), await bareTransfers(workspace, file)];
  const results = await runInterleaved([subject, ...baselines], workspace.settings.repeats);
  const baselineSeconds = baselines.reduce((sum, { name }) => sum + measurementOf(results, name).seconds, 0);
  return {
    title: `${count(rows)} rows through Azurite and the functions`,
    results,
    figures: [
      {
        name: "Functions ÷ (folder run + bare transfers)",
        value: measurementOf(results, subject.name).seconds / baselineSeconds,
        atMost: 1.3,
      },
    ],
  };
};

export const huge: BenchCase = async (workspace) => {
  const rows = workspace.scaled(HUGE);
  const [file, tenth] = [
    await workspace.sample("taxi", rows),
    await workspace.sample("taxi", workspace.scaled(LARGE)),
  ];
  const places = { Folder: folderRun, Functions: throughFunctions };
  const answers = new Map([
    [file, await referenceAnswer(workspace, file)],
    [tenth, await referenceAnswer(workspace, tenth)],
  ]);
  const contenders = Object.entries(places).flatMap(([place, make]) =>
    [...answers].map(([each, expected]): Contender => {
      const { name, run } = make(workspace, each === file ? place : `${place}, a tenth`, each);
      return {
        name,
        async run(round) {
          const { answer = [], ...trial } = await run(round);
          assertSameAnswer(name, answer, expected);
          return trial;
        },
      };
    }),
  );
  const results = await runInterleaved(contenders, workspace.settings.repeats);
  return {
    title: `${count(rows)} rows`,
    results,
    figures: Object.keys(places).flatMap((place) => [
      ...ratios(results, place, { [`${place}, a tenth`]: 11 }),
      ...footprint(measurementOf(results, place)),
    ]),
  };
};

function referenceAnswer(workspace: Workspace, file: string): Promise<Answer> {
  return workspace.within(async (folder) => {
    await measure(workspace, peer("taxi_duckdb", folder, file));
    return parquetAnswerOf(folder, TAXI_ANSWER);
  });
}

function footprint({ name, memory = Number.NaN, disk = Number.NaN }: Measurement): Figure[] {
  return [
    { name: `${name}: memory, MB`, value: memory / MEGABYTE, atMost: 1200 },
    { name: `${name}: temporary disk, MB`, value: disk / MEGABYTE, atMost: 500 },
  ];
}
