import { LakeletError } from "../../errors.js";
import type { Failure } from "../../ledger/records.js";
import { didYouMean } from "../../suggest.js";
import { tableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { ingest } from "../ingest/ingest.js";
import { type IncomingFile, localSource } from "../ingest/upload-version.js";
import { type PipelineStatus, pipelineStatus } from "../report/status.js";
import { downstreamOf, goldGraph, tablesOfPipeline } from "./graph.js";
import { type LocalName, localName, withLoadedNames } from "./local-names.js";
import { withPrecomputation } from "./precompute.js";
import { propagate } from "./propagate.js";

/** A path, known to the tables by its file name, or a path with the name to know it by. */
export type RunFile = string | ({ file: string } & LocalName);

/** The pipeline's status after a run. `files` has those of this run alone. */
export interface RunResult extends PipelineStatus {
  failures: Failure[];
  ok: boolean;
}

/** Takes local files through every stage in this process. A file is known by its name and content. */
export async function runPipeline(
  context: StageContext,
  name: string,
  files: readonly RunFile[],
): Promise<RunResult> {
  context.catalog.engine.startEarly();
  await checkPipeline(context, name);
  const named = files.map((file) => (typeof file === "string" ? { file, ...localName(file) } : file));
  const incoming = (await withLoadedNames(context, name, named)).map((file) => localFile(name, file));
  await assertDistinct(incoming);
  return runFiles(context, name, incoming);
}

export async function runFiles(
  context: StageContext,
  name: string,
  incoming: readonly IncomingFile[],
): Promise<RunResult> {
  const { records, outcomes } = await withPrecomputation(context, name, undefined, async (each) => ({
    records: await ingest(each, await context.pipelines.get(name), incoming),
    outcomes: await propagate(each, [tableName("bronze", name)]),
  }));
  const paths = [...new Set([...incoming.map(({ path }) => path), ...records.keys()])];
  const committed = outcomes.filter(({ worked }) => worked).map(({ table }) => table);
  const status = await pipelineStatus(context, name, paths, committed);
  for (const { path, state, setAside, warnings } of status.files) {
    if (setAside) context.report.warn(`${path}: ${setAside}`);
    if (state === "ignored") context.report.warn(`${path} is left out. ${warnings.join(" ")}`);
  }
  // From the stages themselves, so that a failure is reported even if the ledger was not written.
  const all = [...records.values(), ...outcomes, ...status.files].flatMap(({ error }) => error ?? []);
  const failures = [...new Map(all.map((failure) => [failure.message, failure])).values()];
  return { ...status, failures, ok: failures.length === 0 };
}

/** Refuses an invalid pipeline before any file is read, and warns of a name that looks like a typo. */
export async function checkPipeline(context: StageContext, name: string): Promise<void> {
  if (!/^[^._/\\][^/\\]*$/.test(name)) {
    const hint = "Give the pipeline's name first, then the files: lakelet run sales data/*.csv";
    throw new LakeletError("usage", `"${name}" cannot name a pipeline`, { hint });
  }
  if (!(await context.pipelines.get(name)).file) {
    const suggestion = didYouMean(name, await context.pipelines.names());
    if (suggestion)
      context.report.warn(
        `There is no ${name}.yaml, so the files go to ${tableName("bronze", name)} as they are. ${suggestion}`,
      );
  }
  const graph = await goldGraph(context);
  for (const problem of graph.problems.values()) context.report.warn(problem.message);
  for (const { spec, problem } of graph.nodes) if (problem && spec.pipeline === name) throw problem;
  // A table that the upload reaches fails with its problem. Any other may still be one that it waits for.
  const reached = new Set(downstreamOf(graph, tablesOfPipeline(name)));
  for (const node of graph.nodes)
    if (node.problem && !reached.has(node)) context.report.warn(node.problem.message);
  for (const warning of graph.warnings) context.report.warn(warning);
}

export function localFile(pipeline: string, { file, name }: { file: string; name: string }): IncomingFile {
  return { path: `${pipeline}/${name}`, local: localSource(file) };
}

/** Under one name, the second file would silently replace the first. */
async function assertDistinct(incoming: readonly IncomingFile[]): Promise<void> {
  const seen = new Map<string, string>();
  for (const { path, local } of incoming) {
    const file = local?.store.localPath?.(local.path) ?? path;
    if (!(await local?.store.head(local.path))) throw new LakeletError("usage", `${file} is not a file`);
    if ((seen.get(path) ?? file) !== file) {
      throw new LakeletError("usage", `${seen.get(path)} and ${file} would both be named ${path}`, {
        hint: "Rename one.",
      });
    }
    seen.set(path, file);
  }
}
