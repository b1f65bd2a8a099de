import { answerOf, parquetAnswerOf } from "../harness/answers.js";
import { type Command, lakelet, measure, onOneCore, peer } from "../harness/processes.js";
import { type BenchCase, type CaseReport, count, ratios } from "../harness/report.js";
import { type Contender, runInterleaved } from "../harness/trials.js";
import type { Workspace } from "../harness/workspace.js";

export const LARGE = 3_000_000;
export const SMALL = 10_000;

export const TAXI_ANSWER = [
  ...["bronze", "silver", "quarantine"].map((layer) => `SELECT count(*) FROM ${layer}.taxi`),
  `SELECT pickup_hour, avg_fare, avg_distance, total_passengers, max_total_fare
   FROM gold.taxi_hourly ORDER BY pickup_hour`,
];

/** A whole process that takes one file through the taxi job, into an empty folder. */
function taxiProcess(
  workspace: Workspace,
  name: string,
  command: (lake: string) => Command,
  read = answerOf,
): Contender {
  return {
    name,
    run: () =>
      workspace.within(async (lake) => ({
        ...(await measure(workspace, command(lake))),
        answer: await read(lake, TAXI_ANSWER),
      })),
  };
}

export function folderRun(workspace: Workspace, name: string, file: string): Contender {
  return taxiProcess(workspace, name, (lake) => lakelet(lake, ["run", "taxi", file]));
}

async function againstPeers(
  workspace: Workspace,
  rows: number,
  targets: Record<string, number>,
  place = (command: Command): Command => command,
): Promise<Omit<CaseReport, "title">> {
  const file = await workspace.sample("taxi", rows);
  const job = (name: string, script: string, read = answerOf): Contender =>
    taxiProcess(workspace, name, (lake) => place(peer(script, lake, file)), read);
  const peers = [
    job("Bare DuckDB", "taxi_duckdb", parquetAnswerOf),
    job("DuckDB with delta-rs", "taxi_duckdb_delta"),
    job("Polars with delta-rs", "taxi_polars"),
    ...(workspace.settings.withSpark ? [job("Spark", "taxi_spark")] : []),
  ];
  const subject = taxiProcess(workspace, "Lakelet", (lake) => place(lakelet(lake, ["run", "taxi", file])));
  const results = await runInterleaved([subject, ...peers], workspace.settings.repeats);
  const all = Object.fromEntries(peers.map(({ name }) => [name, targets[name]]));
  return { results, figures: ratios(results, subject.name, all) };
}

const TWO_CORE_TARGETS = {
  "Bare DuckDB": 1.2,
  "DuckDB with delta-rs": 0.95,
  "Polars with delta-rs": 0.7,
  Spark: 0.07,
};
const ONE_CORE_TARGETS = { "DuckDB with delta-rs": 1, "Polars with delta-rs": 0.7 };

export const large: BenchCase = async (workspace) => ({
  title: `${count(workspace.scaled(LARGE))} rows, whole process`,
  ...(await againstPeers(workspace, workspace.scaled(LARGE), TWO_CORE_TARGETS)),
});

export const oneCore: BenchCase = async (workspace) => ({
  title: `${count(workspace.scaled(LARGE))} rows, whole process, on one core`,
  ...(await againstPeers(workspace, workspace.scaled(LARGE), ONE_CORE_TARGETS, onOneCore)),
});

export const small: BenchCase = async (workspace) => ({
  title: `${count(SMALL)} rows, whole process`,
  ...(await againstPeers(workspace, SMALL, { "Polars with delta-rs": 1, Spark: 0.02 })),
});
