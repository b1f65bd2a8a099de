import { identifier } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import type { DdlStatement } from "../parse/statement.js";
import { openQuery } from "../query.js";
import type { PendingResult } from "../result.js";
import type { StatementContext } from "./context.js";

type StatementOf<Kind> = Extract<DdlStatement, { kind: Kind }>;

export async function runCreateTemporaryView(
  { catalog, connection, session }: StatementContext,
  { name, whenExists, select }: StatementOf<"createTemporaryView">,
): Promise<PendingResult> {
  if (session.temporaryViews?.has(name) && whenExists !== "replace") {
    if (whenExists === "skip") return {};
    throw new LakeletError("bad-statement", `The temporary view ${name} already exists`, {
      hint: "Write CREATE OR REPLACE.",
    });
  }
  const temporaryViews = new Map(session.temporaryViews).set(name, select);
  const query = await openQuery(catalog, connection, `FROM ${identifier(name)}`, {
    temporaryViews,
    planOnly: true,
  });
  await query.release();
  session.temporaryViews = temporaryViews;
  return {};
}

export function runDropTemporaryView(
  { session }: StatementContext,
  { name, ifExists }: StatementOf<"dropTemporaryView">,
): PendingResult {
  if (session.temporaryViews?.delete(name) || ifExists) return {};
  throw new LakeletError("not-found", `There is no temporary view ${name}`, {
    hint: `A view in the lake has a layer, as in gold.${name}.`,
  });
}
