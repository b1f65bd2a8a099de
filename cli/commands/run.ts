import type { Command } from "commander";
import { focusedOn } from "../../shared/pipeline/runtime/graph.js";
import { type RunResult, runPipeline } from "../../shared/pipeline/runtime/run.js";
import { renderStatus, reportFailures } from "../accounting.js";
import { localFiles, withoutIgnored } from "../local-files.js";
import { withContext } from "../session.js";
import { printable, printJson } from "../terminal.js";

export function register(program: Command): void {
  program
    .command("run")
    .description("take files through bronze, silver and gold in this process, with no server")
    .argument("<pipeline>", "the pipeline's name")
    .argument("[files...]", "files or folders; with none, lagging tables catch up")
    .option("--json", "print the result as JSON")
    .action(async (pipeline: string, paths: string[], { json }: { json?: boolean }, command: Command) => {
      const found = await localFiles(paths);
      const result = await withContext(command, (context) =>
        runPipeline(focusedOn(context, pipeline), pipeline, withoutIgnored(found, pipeline, context.report)),
      );
      printRun(result, json);
    });
}

export function printRun(result: RunResult, json = false): void {
  if (json) printJson(result);
  else console.log(renderStatus(result, { causes: false }));
  if (result.ok)
    for (const { waiting } of result.tables) if (waiting) console.error(`warning: ${printable(waiting)}`);
  reportFailures(result.failures);
}
