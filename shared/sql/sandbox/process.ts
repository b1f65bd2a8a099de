// The entry point of the process that runs one confined query. Its parent kills it after the reply.
import { Engine } from "../../engine/engine.js";
import { bracketed, fileLiteral, identifier, literal } from "../../engine/fragments.js";
import { hasCode, LakeletError, messageOf } from "../../errors.js";
import { csvChunks } from "../output/csv.js";
import { StatementResult } from "../result.js";
import { readGrid } from "./grid.js";
import type { SandboxJob, SandboxReply } from "./job.js";

const SPILL_BYTES = 100 << 20;
const WATCH_MILLISECONDS = 10;
const OUT_OF_MEMORY: SandboxReply = {
  code: "too-large",
  message:
    "The query needs more memory than it may use here. Filter or aggregate earlier, or run it with lakelet sql.",
};

async function answer(
  engine: Engine,
  { views, sql, paths, limits, format }: SandboxJob,
): Promise<SandboxReply> {
  const connection = await engine.connect();
  // A path with `[` or `*` in it is checked twice: escaped as the query has it, and then as found.
  const spellings = new Set(paths.flatMap((path) => [literal(path), fileLiteral(path)]));
  await connection.run(
    `SET allowed_paths = [${[...spellings].join(", ")}]::VARCHAR[];
     SET enable_external_access = false;
     SET lock_configuration = true`,
  );
  for (const [name, select] of views)
    await connection.run(`CREATE TEMP VIEW ${identifier(name)} AS ${select}`);
  const firstRows = `SELECT * FROM ${bracketed(sql)} LIMIT ${limits.rows + 1}`;
  if (format === "cells")
    return { grid: await readGrid(await StatementResult.open(connection, { sql: firstRows }), limits) };
  const rows = await connection.materialize(firstRows);
  const tooLong: SandboxReply = {
    code: "too-large",
    message: "The result is too large to download here. Filter it, or export it with lakelet sql --output.",
  };
  if ((await connection.count(rows)) > limits.rows) return tooLong;
  let csv = "";
  for await (const chunk of csvChunks(await StatementResult.open(connection, { sql: `FROM ${rows}` }))) {
    csv += chunk;
    if (csv.length > limits.characters) return tooLong;
  }
  return { csv };
}

function failure(error: unknown): SandboxReply {
  if (hasCode(error, "too-large")) return OUT_OF_MEMORY;
  // The parent rewords an error that has no code, since only it knows the columns that were not read.
  return { code: error instanceof LakeletError ? error.code : null, message: messageOf(error) };
}

process.once("message", async (job: SandboxJob) => {
  const { memoryBytes } = job.limits;
  // DuckDB's limit covers joins, sorts and groups, but not single values such as repeat('x', 1e9).
  setInterval(
    () => process.memoryUsage.rss() > memoryBytes && process.send?.(OUT_OF_MEMORY),
    WATCH_MILLISECONDS,
  );
  const engine = new Engine({ memoryBytes: Math.floor(memoryBytes / 2), diskBytes: SPILL_BYTES * 3 });
  const reply = await answer(engine, job).catch(failure);
  engine.scratch.remove();
  process.send?.(reply);
});

// A plain exit would wait for the query.
process.once("disconnect", () => process.kill(process.pid, "SIGKILL"));
