import type { SqlReader } from "./expressions.js";
import type { Rule } from "./pipeline.js";
import type { RuleEntry } from "./schema.js";
import type { Path, SpecSource } from "./source.js";

export async function readRule(
  source: SpecSource,
  sql: SqlReader,
  path: Path,
  entry: RuleEntry,
): Promise<Rule> {
  const name = String(path.at(-1));
  const tests = [entry.check, entry.unique, entry.min_rows].filter((test) => test !== undefined);
  if (tests.length !== 1) {
    const hint = "Write it as { check: amount >= 0, else: quarantine }.";
    throw source.problem(path, `The rule "${name}" needs exactly one of check, unique and min_rows`, hint);
  }
  const common = {
    name,
    action: entry.else ?? "warn",
    tolerance: readTolerance(source, [...path, "tolerance"], entry.tolerance),
    at: source.place(path),
  };
  if (entry.check !== undefined) {
    return { ...common, kind: "check", condition: await sql.expression([...path, "check"], entry.check) };
  }
  if (entry.min_rows === undefined) {
    const columns = source.names([...path, "unique"], entry.unique);
    if (columns.length === 0) throw source.problem(path, "unique names no column", "List the key's columns.");
    return { ...common, kind: "unique", columns };
  }
  if (common.action === "drop" || common.action === "quarantine" || common.tolerance !== undefined) {
    const hint = "Use else: warn or else: fail, with no tolerance.";
    throw source.problem(path, "min_rows checks an upload as a whole, so it cannot remove single rows", hint);
  }
  return { ...common, kind: "min_rows", rows: entry.min_rows };
}

function readTolerance(
  source: SpecSource,
  path: Path,
  value: number | string | undefined,
): number | undefined {
  if (value === undefined) return undefined;
  const share = typeof value === "number" ? value : Number(/^([\d.]+)\s*%$/.exec(value)?.[1]) / 100;
  if (share >= 0 && share <= 1) return share;
  throw source.problem(
    path,
    `"tolerance" cannot be ${value}`,
    "Give a share from 0 to 1, or a percentage such as 5%.",
  );
}
