import type { Command } from "commander";
import { retryFailed, retryHere } from "../../shared/pipeline/runtime/retry.js";
import { withContext } from "../session.js";
import { printable } from "../terminal.js";
import { printRun } from "./run.js";

export function register(program: Command): void {
  program
    .command("retry")
    .description("take failed files and tables again, in this process")
    .argument("[pipeline]", "default: every pipeline")
    .argument("[files...]", "names as `status` shows them; default: all that are not loaded")
    .option("--queue", "hand them to the running functions instead, and return at once")
    .action(
      (pipeline: string | undefined, files: string[], { queue }: { queue?: boolean }, command: Command) =>
        withContext(command, async (context) => {
          if (queue && context.hasQueues) {
            for (const path of await retryFailed(context, pipeline, files))
              console.log(`queued ${printable(path)}`);
            return;
          }
          const results = await retryHere(context, pipeline, files);
          for (const result of results) printRun(result);
          if (results.length === 0) console.log("Nothing has failed.");
        }),
    );
}
