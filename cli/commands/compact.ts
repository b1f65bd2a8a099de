import type { Command } from "commander";
import { type CompactResult, compactNow } from "../../shared/pipeline/maintenance/compact.js";
import { withContext } from "../session.js";
import { formatBytes, formatCount, printable, printJson, textTable } from "../terminal.js";

export function register(program: Command): void {
  program
    .command("compact")
    .description("merge small files, Z-order, vacuum and trim the log, as the timer does")
    .argument("[table]", "such as silver.taxi (default: every table)")
    .option("--json", "print the result as JSON")
    .action(async (table: string | undefined, { json }: { json?: boolean }, command: Command) => {
      const results = await withContext(command, (context) => compactNow(context, table));
      const done = results.filter(({ error }) => error === undefined);
      if (json) printJson(results);
      else if (results.length === 0) console.log("The lake has no tables yet.");
      else if (done.length > 0) console.log(render(done));
      for (const { error } of results) if (error) console.error(`error: ${printable(error)}`);
      if (done.length < results.length) process.exitCode = 1;
    });
}

function render(results: readonly CompactResult[]): string {
  return textTable(
    ["table", "files rewritten", "into", "files vacuumed", "freed", "log files deleted"],
    results.map((result) => [
      result.table,
      formatCount(result.numFilesRemoved),
      formatCount(result.numFilesAdded),
      formatCount(result.numFilesDeleted),
      formatBytes(result.numBytesDeleted),
      formatCount(result.numLogFilesDeleted),
    ]),
  );
}
