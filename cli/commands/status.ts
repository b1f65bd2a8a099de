import type { Command } from "commander";
import { LakeletError } from "../../shared/errors.js";
import type { StageContext } from "../../shared/pipeline/context.js";
import { briefStatus } from "../../shared/pipeline/report/brief-status.js";
import { knownPipelines, lakeStatus, pipelineStatus } from "../../shared/pipeline/report/status.js";
import { whyMissing } from "../../shared/sql/bind/names.js";
import { didYouMean } from "../../shared/suggest.js";
import { tableHealth } from "../../shared/table/maintenance/health.js";
import { failuresOf, renderStatus } from "../accounting.js";
import { renderHealth } from "../health.js";
import { withContext } from "../session.js";
import { printJson } from "../terminal.js";

interface Options {
  json?: boolean;
  all?: boolean;
  brief?: boolean;
  check?: boolean;
}

export function register(program: Command): void {
  program
    .command("status")
    .description("files, row counts, lag, and failures with their causes; or one table's health")
    .argument("[subject]", "a pipeline, or a table such as silver.taxi")
    .option("--all", "list every file")
    .option("--brief", "with --json: of many files, list only the latest and those that need attention")
    .option("--check", "exit with 1 if anything has failed or is overdue")
    .option("--json", "print everything as JSON")
    .action((subject: string | undefined, options: Options, command: Command) =>
      withContext(command, async (context) => {
        const isPipeline = subject === undefined || (await knownPipelines(context)).includes(subject);
        await (isPipeline ? showPipelines(context, subject, options) : showTable(context, subject, options));
      }),
    );
}

async function showPipelines(
  context: StageContext,
  pipeline: string | undefined,
  { json, all, brief, check }: Options,
): Promise<void> {
  const status = await lakeStatus(context, pipeline, all || (json && !brief) ? pipelineStatus : briefStatus);
  if (check && status.pipelines.some((each) => each.overdue || failuresOf(each).length > 0))
    process.exitCode = 1;
  if (json) return printJson(status);
  const sections = status.pipelines.map((each) => renderStatus(each, { allFiles: all }));
  console.log(sections.join("\n\n") || "The lake is empty. Try: lakelet upload PIPELINE FILE");
}

async function showTable(context: StageContext, subject: string, { json, check }: Options): Promise<void> {
  const tables = await context.catalog.tableNames();
  const name = tables.find((table) => table === subject);
  if (name === undefined) {
    const hint =
      whyMissing(subject, tables) ?? didYouMean(subject, [...tables, ...(await knownPipelines(context))]);
    throw new LakeletError("not-found", `There is no pipeline or table "${subject}"`, { hint });
  }
  if (check) throw new LakeletError("usage", "--check takes a pipeline, not a table");
  const health = await tableHealth(context.catalog.table(name));
  if (json) printJson(health);
  else console.log(renderHealth(health));
}
