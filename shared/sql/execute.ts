import { LakeletError } from "../errors.js";
import type { Catalog } from "../table/catalog.js";
import { retryOnConflict } from "../table/write/retry.js";
import { requireLayer } from "./bind/names.js";
import { QueryScope } from "./bind/scope.js";
import type { Statement } from "./parse/statement.js";
import { parseStatement } from "./parse/statements.js";
import { type Outcome, StatementResult } from "./result.js";
import { runDelete, runInsert, runMerge, runUpdate } from "./run/changes.js";
import { openSelect, type Run, type Session } from "./run/context.js";
import { runAlter, runCreateTable, runCreateView, runDrop } from "./run/definitions.js";
import { inspect } from "./run/inspection.js";
import { runOptimize, runRestore, runVacuum } from "./run/maintenance.js";
import { runCreateTemporaryView, runDropTemporaryView } from "./run/temporary-views.js";
import { backslashEscapes } from "./syntax/differences.js";
import { splitStatements } from "./syntax/lexer.js";

export type { StatementResult } from "./result.js";
export type { Session } from "./run/context.js";
export { splitStatements } from "./syntax/lexer.js";

/**
 * Runs one statement. A change is committed when this resolves; a query's rows are computed as they are
 * read. Close the result, or read it with `toArray`. Pass the same `session` to statements that share SETs and temporary views.
 *
 * A change that loses to another writer has committed nothing, so it is planned again on the new version.
 */
export async function execute(
  catalog: Catalog,
  sql: string,
  session: Session = {},
): Promise<StatementResult> {
  const statement = parseStatement(onlyStatement(sql));
  return retryOnConflict(catalog.clock, async () => {
    const connection = await catalog.engine.connect();
    const scope = new QueryScope(catalog, connection, {
      planOnly: PLAN_ONLY.has(statement.kind),
      temporaryViews: session.temporaryViews,
    });
    try {
      const warnings = backslashEscapes(sql);
      const outcome = await dispatch({ catalog, connection, scope, session, warnings }, statement);
      return await StatementResult.open(connection, {
        ...outcome,
        warnings: [...new Set([...warnings, ...(outcome.warnings ?? [])])],
        release: () => scope.release(),
      });
    } catch (error) {
      connection.close();
      await scope.release();
      throw await scope.explain(error);
    }
  });
}

const PLAN_ONLY = new Set<Statement["kind"]>(["explain", "describe", "describeQuery"]);

export function onlyStatement(sql: string): string {
  const [first, ...others] = splitStatements(sql);
  if (first && others.length === 0) return first.sql;
  throw new LakeletError(
    "bad-statement",
    `Expected one statement, not ${first ? others.length + 1 : "none"}`,
  );
}

/** The switch has no default, so a kind of statement that it leaves out fails to compile. */
async function dispatch(run: Run, statement: Statement): Promise<Outcome> {
  switch (statement.kind) {
    case "query":
      return { sql: await openSelect(run, statement.select) };
    case "insert":
      return runInsert(run, statement);
    case "update":
      return runUpdate(run, statement);
    case "delete":
      return runDelete(run, statement);
    case "merge":
      return runMerge(run, statement);
    case "createTable":
      return runCreateTable(run, statement);
    case "createView":
      return runCreateView(run, statement);
    case "createTemporaryView":
      return runCreateTemporaryView(run, statement);
    case "dropTemporaryView":
      return runDropTemporaryView(run, statement);
    case "createLayer":
      // Every layer is always there.
      requireLayer(statement.layer);
      return {};
    case "drop":
      return runDrop(run, statement);
    case "alter":
      return runAlter(run, statement.target, statement.action);
    case "restore":
      return runRestore(run, statement);
    case "optimize":
      return runOptimize(run, statement);
    case "vacuum":
      return runVacuum(run, statement);
    case "set":
      Object.assign(run.session, statement.settings);
      return {};
    case "explain":
    case "describe":
    case "describeQuery":
    case "describeDetail":
    case "describeHistory":
    case "showLayers":
    case "showTables":
    case "showPartitions":
    case "showProperties":
      return { sql: await inspect(run, statement) };
  }
}
