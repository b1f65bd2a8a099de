import { parseType, typeHint } from "../delta/type-parser.js";
import type { SqlReader } from "./expressions.js";
import { isAmong, QUARANTINE_COLUMNS, ROW_IDENTITY } from "./metadata-columns.js";
import type { Dedupe, FillValue, Step } from "./pipeline.js";
import type { DedupeEntry, StepEntry } from "./schema.js";
import type { Path, SpecSource } from "./source.js";

export async function readStep(
  source: SpecSource,
  sql: SqlReader,
  path: Path,
  entry: StepEntry,
): Promise<Step> {
  const [kind = "", second] = source.keys(path).length > 0 ? source.keys(path) : Object.keys(entry);
  if (second !== undefined) {
    const hint = `Start a new step with "- ${second}:", so that their order is clear.`;
    throw source.problem([...path, second], `One step has both "${kind}" and "${second}"`, hint);
  }
  const step = await readBody(source, sql, [...path, kind], entry);
  const touched = changedColumns(step).find((name) =>
    isAmong([...ROW_IDENTITY, ...QUARANTINE_COLUMNS], name),
  );
  if (touched !== undefined) {
    const hint = "Lakelet traces rows by it. Copy it with derive, or leave it out of a gold table or view.";
    throw source.problem([...path, kind], `A step cannot change ${touched}`, hint);
  }
  return step;
}

async function readBody(source: SpecSource, sql: SqlReader, path: Path, entry: StepEntry): Promise<Step> {
  const at = source.place(path);
  if (entry.derive) {
    const columns = [];
    for (const [column, text] of Object.entries(entry.derive)) {
      columns.push({ column, expression: await sql.expression([...path, column], text) });
    }
    return { kind: "derive", columns, at };
  }
  if (entry.filter !== undefined)
    return { kind: "filter", condition: await sql.expression(path, entry.filter), at };
  if (entry.drop_nulls === "any") return { kind: "drop_nulls", columns: "any", at };
  if (entry.drop_nulls !== undefined)
    return { kind: "drop_nulls", columns: source.names(path, entry.drop_nulls), at };
  if (entry.dedupe !== undefined) return { ...(await readDedupe(source, sql, path, entry.dedupe ?? {})), at };
  if (entry.drop !== undefined) return { kind: "drop", columns: source.names(path, entry.drop), at };
  if (entry.fill) {
    const values = Object.entries(entry.fill).map(([column, value]) =>
      fillValue(column, value, source.text([...path, column], value)),
    );
    return { kind: "fill", values, at };
  }
  if (entry.impute) {
    const columns = Object.entries(entry.impute).map(([column, how]) =>
      typeof how === "string"
        ? { column, from: column, with: how }
        : { column, from: String(how.from ?? column), with: how.with },
    );
    return { kind: "impute", columns, at };
  }
  if (entry.cast) {
    const columns = Object.entries(entry.cast).map(([column, text]) => {
      const type = parseType(text);
      if (type) return { column, type };
      throw source.problem([...path, column], `Unknown type "${text}"`, typeHint(text));
    });
    return { kind: "cast", columns, at };
  }
  if (entry.rename) {
    const columns = Object.entries(entry.rename).map(([column, to]) => ({ column, to: String(to) }));
    return { kind: "rename", columns, at };
  }
  throw source.problem(path, "This step is empty", 'Give it one key, as in "- filter: amount > 0".');
}

async function readDedupe(
  source: SpecSource,
  sql: SqlReader,
  path: Path,
  entry: DedupeEntry,
): Promise<Dedupe> {
  const keys = source.names([...path, "keys"], entry.keys);
  const orderBy = source.names([...path, "order_by"], entry.order_by).map((text) => ({
    column: text.replace(/\s+(asc|desc)$/i, "").replace(/^`(.*)`$/, "$1"),
    descending: /\sdesc$/i.test(text),
  }));
  const history = entry.history ?? false;
  const deleteWhen =
    entry.delete_when === undefined
      ? undefined
      : await sql.expression([...path, "delete_when"], entry.delete_when);
  if ((history || deleteWhen) && keys.length === 0) {
    throw source.problem(
      path,
      "history and delete_when need keys",
      "Add keys: [the columns that name a thing].",
    );
  }
  if (history && (orderBy[0]?.descending ?? true)) {
    throw source.problem(
      path,
      "history needs a rising order_by",
      "Add order_by: the column that dates a version.",
    );
  }
  const keep = entry.keep ?? (history || deleteWhen ? "last" : "first");
  return { kind: "dedupe", keys, keep, orderBy, history, deleteWhen };
}

function fillValue(column: string, value: string | number | boolean, text: string): FillValue {
  if (typeof value === "number") return { column, text, type: /^[+-]?\d+$/.test(text) ? "long" : "double" };
  return { column, text, type: typeof value === "string" ? "string" : "boolean" };
}

/** The columns that a step writes, renames or removes. */
function changedColumns(step: Step): string[] {
  switch (step.kind) {
    case "derive":
    case "impute":
    case "cast":
      return step.columns.map(({ column }) => column);
    case "fill":
      return step.values.map(({ column }) => column);
    case "rename":
      return step.columns.flatMap(({ column, to }) => [column, to]);
    case "drop":
      return step.columns;
    default:
      return [];
  }
}
