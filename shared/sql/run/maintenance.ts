import { restoreTable } from "../../table/ddl/restore.js";
import { asTable } from "../bind/names.js";
import { versionOf } from "../bind/travel.js";
import type { Maintenance } from "../parse/statement.js";
import { recordsSql } from "../records.js";
import type { Outcome } from "../result.js";
import { editTable, type Run, withCounts } from "./context.js";
import { TargetExpressions } from "./target.js";

type Of<Kind> = Extract<Maintenance, { kind: Kind }>;

export async function runRestore(run: Run, { target, travel }: Of<"restore">): Promise<Outcome> {
  const outcome = await editTable(run, target, async (edit) =>
    restoreTable(edit, await versionOf(run.connection, edit.table, travel)),
  );
  const snakeCase = (name: string): string => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  const counts = Object.entries(outcome.metrics ?? {}).map(([name, count]) => [snakeCase(name), count]);
  return withCounts(outcome, Object.fromEntries(counts));
}

export async function runOptimize(
  run: Run,
  { target, condition, zorderBy }: Of<"optimize">,
): Promise<Outcome> {
  const { table } = asTable(await run.scope.find(target));
  const where = await TargetExpressions.open(run, { target, alias: undefined, expressions: [condition] });
  await where.check();
  const { optimize } = await import("../../table/maintenance/optimize.js");
  const metrics = await optimize(table, { where: await where.predicate(condition), zorderBy });
  return withCounts({ metrics }, metrics);
}

export async function runVacuum(
  { catalog, scope, session }: Run,
  { target, retainHours, dryRun }: Of<"vacuum">,
): Promise<Outcome> {
  const { table } = asTable(await scope.find(target));
  const { vacuum } = await import("../../table/maintenance/vacuum.js");
  const { files, bytes } = await vacuum(catalog, table, {
    retainHours,
    dryRun,
    skipGuard: session.skipsRetentionCheck,
  });
  const metrics = { numDeletedFiles: files.length, sizeOfDataToDelete: bytes };
  if (dryRun)
    return {
      metrics,
      sql: recordsSql(
        { path: "VARCHAR" },
        files.map((path) => ({ path })),
      ),
    };
  return withCounts({ metrics }, { num_deleted_files: files.length, deleted_bytes: bytes });
}
