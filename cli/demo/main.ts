import { mkdir, stat } from "node:fs/promises";
import { join, relative } from "node:path";
import { type Dev, type DevOptions, startDev } from "../../dev-host/host.js";
import { packageRoot } from "../../dev-host/package-root.js";
import { serveUntil, stopRequested } from "../../dev-host/serve.js";
import { hasCode, messageOf } from "../../shared/errors.js";
import type { StageContext } from "../../shared/pipeline/context.js";
import { openContext } from "../../shared/pipeline/runtime/lake.js";
import { waitForUploads } from "../../shared/pipeline/runtime/wait.js";
import { execute } from "../../shared/sql/execute.js";
import { failuresOf, renderStatus, reportFailures } from "../accounting.js";
import { isProblem, printLogLine } from "../dev-log.js";
import { TerminalReporter, textTable } from "../terminal.js";
import { uploadFiles } from "../uploads.js";
import type { SampleName } from "./generators.js";
import { writeSample } from "./samples.js";

/** `npm start`: the whole path once, on generated files, in a lake that is discarded afterwards. */

const PIPELINES = join(packageRoot, "pipelines");
const SAMPLES = join(packageRoot, ".lakelet", "samples");
const ROWS_BY_FILE: [SampleName, number[]][] = [
  ["sales", [1500, 2500]],
  ["energy", [600]],
  ["energy_twh", [600]],
  ["retail", [2000, 3000, 2500]],
  ["taxi", [10_000, 12_000]],
  ["zones", [263]],
  ["trips", [3000, 2000]],
];
const GOLD_QUERY =
  "SELECT pickup_hour, avg_fare::DECIMAL(6,2) AS avg_fare, total_passengers FROM gold.taxi_hourly ORDER BY 1 LIMIT 6";

async function main(): Promise<void> {
  const keepsServing = process.stdout.isTTY;
  let isQuiet = true;
  console.error("Starting Azurite and the functions…");
  const dev = await startOnAnyPorts({
    pipelines: PIPELINES,
    workers: 1,
    port: keepsServing ? undefined : 0,
    log: (line) => (isQuiet && !isProblem(line) ? undefined : printLogLine(line)),
  });
  try {
    await showPipelines(dev);
    console.log(`\n${await nextSteps(keepsServing ? dev : undefined)}`);
    isQuiet = false;
    if (keepsServing) await serveUntil(stopRequested(), dev);
  } finally {
    await dev.stop();
  }
}

/** The usual ports if they are free, so that Storage Explorer finds the lake. */
function startOnAnyPorts(options: DevOptions): Promise<Dev> {
  return startDev(options).catch((error: unknown) => {
    if (!hasCode(error, "usage") || options.port === 0) throw error;
    return startDev({ ...options, port: 0 });
  });
}

async function showPipelines({ connectionString, prefix }: Dev): Promise<void> {
  const report = new TerminalReporter();
  const context = await openContext({ lake: connectionString, prefix, pipelines: PIPELINES, report });
  try {
    console.error("Uploading sample files to the example pipelines…");
    for (const [pipeline, sizes] of ROWS_BY_FILE) {
      const files = await Promise.all(sizes.map((rows, index) => sample(pipeline, index + 1, rows)));
      const status = await waitForUploads(context, pipeline, await uploadFiles(context, pipeline, files));
      report.clear();
      console.log(`\n${renderStatus(status, { causes: false })}`);
      reportFailures(failuresOf(status));
    }
    console.log(`\n${GOLD_QUERY}\n\n${await queryAsText(context, GOLD_QUERY)}`);
  } finally {
    await context.close();
  }
}

async function sample(
  pipeline: SampleName,
  seed: number,
  rows: number,
): Promise<{ file: string; name: string; size: number }> {
  const name = `${pipeline}-${seed}.csv`;
  const file = join(SAMPLES, name);
  await mkdir(SAMPLES, { recursive: true });
  await writeSample(pipeline, file, { rows, seed });
  return { file, name, size: (await stat(file)).size };
}

async function queryAsText({ catalog }: StageContext, select: string): Promise<string> {
  const result = await execute(catalog, select);
  const rows = (await result.toArray()).map((row) => Object.values(row).map(String));
  return textTable(
    result.columns.map(({ name }) => name),
    rows,
  );
}

async function nextSteps(serving: Dev | undefined): Promise<string> {
  const spare = relative(process.cwd(), (await sample("taxi", 3, 50_000)).file);
  const query = 'sql "SELECT fare_amount, _reason FROM quarantine.taxi LIMIT 5"';
  const lines = (...commands: string[]): string =>
    commands.map((command) => `  npx --no-install lakelet ${command}`).join("\n");
  if (serving) {
    const commands = lines(`upload taxi ${spare} --wait`, query, "quality retail", "status");
    return `Lakelet is running at ${serving.url}. Try next, in another terminal:\n${commands}\nCtrl-C stops it and discards the lake.`;
  }
  const lake = "--lake .lakelet/lake";
  return `Try next:\n${lines(`run taxi ${spare} ${lake}`, `${query} ${lake}`, "dev --data .lakelet/dev")}`;
}

main().catch((error: unknown) => {
  console.error(`error: ${messageOf(error)}`);
  process.exitCode = 1;
});
