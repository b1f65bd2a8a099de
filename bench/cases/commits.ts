import { openLake } from "../../index.js";
import { answerOf, assertSameAnswer } from "../harness/answers.js";
import { withFunctions } from "../harness/functions.js";
import { timed } from "../harness/processes.js";
import type { BenchCase } from "../harness/report.js";
import { type Contender, runInterleaved } from "../harness/trials.js";
import { ADDED_MILLISECONDS } from "./warm.js";

const WRITERS = [1, 4];

/** Each writer has its own engine and its own view of the log, as an instance has. */
export const commits: BenchCase = (workspace) =>
  withFunctions(workspace, { proxied: true }, async ({ connectionString, proxy }) => {
    if (!proxy) throw new Error("The functions have no proxy");
    proxy.latencyMilliseconds = ADDED_MILLISECONDS;
    const total = workspace.settings.quick ? 12 : 100;
    const places = {
      Folder: workspace.folder(),
      Azurite: connectionString,
      [`Azurite, ${ADDED_MILLISECONDS} ms added`]: proxy.connectionString,
    };
    let tables = 0;
    const contenders = Object.entries(places).flatMap(([place, location]) =>
      WRITERS.map(
        (writers): Contender => ({
          name: `${place}, ${writers} writing`,
          run: async () => ({ seconds: await append(location, `silver.t${++tables}`, writers, total) }),
        }),
      ),
    );
    const results = await runInterleaved(contenders, workspace.settings.repeats);
    return {
      title: `${total} appends of one row to one table`,
      results,
      figures: results.map(({ name, seconds }) => ({
        name: `${name}: commits a second`,
        value: total / seconds,
      })),
    };
  });

async function append(location: string, table: string, writers: number, total: number): Promise<number> {
  const lakes = await Promise.all(
    Array.from({ length: writers }, () => openLake(location, { pipelines: import.meta.dirname })),
  );
  try {
    for (const lake of lakes) await lake.execute(`CREATE TABLE IF NOT EXISTS ${table} (id BIGINT)`);
    let next = 0;
    const seconds = await timed(() =>
      Promise.all(
        lakes.map(async (lake) => {
          while (next < total) await lake.execute(`INSERT INTO ${table} VALUES (${next++})`);
        }),
      ),
    );
    assertSameAnswer(table, await answerOf(location, [`SELECT count(*), count(DISTINCT id) FROM ${table}`]), [
      total,
      total,
    ]);
    return seconds;
  } finally {
    for (const lake of lakes) await lake.close();
  }
}
