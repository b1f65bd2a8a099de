import { availableParallelism, cpus } from "node:os";
import { Argument, Command, InvalidArgumentError } from "commander";
import { messageOf } from "../shared/errors.js";
import { azurite, huge } from "./cases/azurite.js";
import { cold } from "./cases/cold.js";
import { commits } from "./cases/commits.js";
import { failingRows } from "./cases/failing-rows.js";
import { growth } from "./cases/growth.js";
import { longLife } from "./cases/long-life.js";
import { readers, readersRun } from "./cases/readers.js";
import { retail } from "./cases/retail.js";
import { deletion, manyFiles, merge, open, optimize, zorder } from "./cases/tables.js";
import { large, oneCore, small } from "./cases/taxi.js";
import { tpchDisk, tpchLarge, tpchUpdate } from "./cases/tpch.js";
import { warm } from "./cases/warm.js";
import { type BenchCase, toMarkdown } from "./harness/report.js";
import { Workspace } from "./harness/workspace.js";

const CASES: Record<string, BenchCase> = {
  large,
  "one-core": oneCore,
  azurite,
  small,
  warm,
  cold,
  retail,
  "failing-rows": failingRows,
  huge,
  readers,
  "readers-run": readersRun,
  merge,
  delete: deletion,
  optimize,
  open,
  growth,
  "long-life": longLife,
  zorder,
  commits,
  "many-files": manyFiles,
  "tpch-update": tpchUpdate,
  "tpch-disk": tpchDisk,
  "tpch-10": tpchLarge,
};

const program = new Command("npm run bench --")
  .description("Measure Lakelet beside its peers, and print Markdown. Progress goes to stderr.")
  .addArgument(new Argument("[cases...]", "default: all").choices(Object.keys(CASES)))
  .option("--quick", "a fiftieth of the rows, once: for trying the harness, not for figures")
  .option("--repeats <n>", "rounds of each case (default: 3)", positive)
  .option("--no-spark", "leave out Spark, which takes most of the time")
  .parse();
const {
  quick = false,
  repeats = quick ? 1 : 3,
  spark,
} = program.opts<{ quick?: boolean; repeats?: number; spark: boolean }>();

console.log(
  `${availableParallelism()} cores (${cpus()[0]?.model}), Node ${process.version}${quick ? ", quick scale" : ""}\n`,
);
for (const [name, run] of Object.entries(CASES)) {
  if (program.args.length > 0 && !program.args.includes(name)) continue;
  console.error(name);
  const workspace = new Workspace({ quick, repeats, withSpark: spark });
  const interrupt = (): never => {
    workspace.remove();
    process.exit(130);
  };
  process.once("SIGINT", interrupt);
  try {
    console.log(toMarkdown(name, await run(workspace)));
  } catch (error) {
    console.log(`### \`${name}\` failed\n\n${messageOf(error)}\n`);
    process.exitCode = 1;
  } finally {
    process.off("SIGINT", interrupt);
    workspace.remove();
  }
}

function positive(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Expected a whole number from 1.");
}
