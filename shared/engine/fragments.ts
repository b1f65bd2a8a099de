/** Every name and value that enters generated SQL passes through this file. */

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function literal(value: string | number | bigint | boolean | null): string {
  if (value === null) return "NULL";
  if (typeof value === "number" && !Number.isFinite(value)) return `'${value}'::DOUBLE`;
  // In brackets, so that a minus sign cannot start a comment, or be applied after a cast.
  if (typeof value !== "string") return `${value}`.startsWith("-") ? `(${value})` : `${value}`;
  const quoted = `'${value.replaceAll("'", "''")}'`;
  // A NUL would end the statement's text.
  return value.includes("\0") ? `(${quoted.replaceAll("\0", "' || chr(0) || '")})` : quoted;
}

export function identifiers(names: readonly string[]): string {
  return names.map(identifier).join(", ");
}

/** A local path for `read_parquet` and similar functions, which would otherwise expand `*`, `?` and `[`. */
export function fileLiteral(path: string): string {
  return literal(path.replace(/[*?[]/g, "[$&]"));
}

/** A user's expression or query as one operand. The line break ends a trailing comment. */
export function bracketed(sql: string): string {
  return `(${sql}\n)`;
}

export function timestampLiteral(epochMilliseconds: number): string {
  return `make_timestamptz(${Math.round(epochMilliseconds)}000::BIGINT)`;
}

/**
 * The same condition, without filter pushdown. DuckDB would push it beneath the projections that it
 * reads, and so compute them twice, but it leaves alone one that could raise an error.
 */
export function withoutPushdown(condition: string): string {
  return `coalesce((${condition}) IS TRUE, error('unreachable'))`;
}

/** True where an expression is one of these texts. */
export function isOneOf(expression: string, texts: Iterable<string>): string {
  const listed = Array.from(texts, literal);
  return listed.length === 0 ? "false" : `(${expression} IN (${listed.join(", ")}))`;
}
