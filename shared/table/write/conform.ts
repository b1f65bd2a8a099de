import { type Field, nameIndex } from "../../delta/schema.js";
import type { Layout } from "../../delta/snapshot.js";
import type { Connection } from "../../engine/connection.js";
import { convert, typedNull } from "../../engine/convert.js";
import { isEngineError, raise } from "../../engine/errors.js";
import { bracketed, identifier, literal } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import { didYouMean } from "../../suggest.js";
import { generatedValue, type RowConstraint, rowConstraints } from "./constraints.js";

/** A query's rows with exactly these columns and types. Columns are matched by name; missing ones are null. */
export async function conform(
  connection: Connection,
  table: string,
  fields: Field[],
  query: string,
): Promise<string> {
  const columns = await connection.columns(query);
  const [findColumn, findTarget] = [nameIndex(columns), nameIndex(fields)];
  const unknown = columns.find(({ name }) => !findTarget(name));
  if (unknown) {
    const hint = didYouMean(
      unknown.name,
      fields.map(({ name }) => name),
    );
    throw new LakeletError("bad-statement", `${table} has no column "${unknown.name}"`, { hint });
  }
  const values = fields.map(({ name, type }) => {
    const column = findColumn(name);
    if (!column) return typedNull(type);
    const how = { column: name, sourceName: (member: Field) => member.name, strict: true };
    return convert(`given.${identifier(column.name)}`, column.type, type, how);
  });
  const isExact = (name: string, index: number): boolean =>
    columns[index]?.name === name && values[index] === `given.${identifier(name)}`;
  // Binding a select list of thousands of columns takes longer than writing them.
  if (fields.every(({ name }, index) => isExact(name, index))) return bracketed(query);
  const list = fields.map(({ name }, index) => `${values[index]} AS ${identifier(name)}`);
  const typed = `SELECT ${list.join(", ")} FROM ${bracketed(query)} AS given`;
  const generated = fields.flatMap((column) => {
    const value = findColumn(column.name) ? undefined : generatedValue(column);
    return value ? `${value} AS ${identifier(column.name)}` : [];
  });
  return generated.length > 0 ? `SELECT * REPLACE (${generated.join(", ")}) FROM (${typed})` : typed;
}

/** The same rows, from a query that fails with `constraint` at the first one that breaks a constraint. */
export async function enforceConstraints(
  connection: Connection,
  table: string,
  layout: Layout,
  rows: string,
): Promise<string> {
  const constraints = rowConstraints(layout);
  const carrier = layout.schema.find(({ type }) => type !== "void");
  if (constraints.length === 0 || !carrier) return rows;
  await checkBinding(connection, table, layout, constraints);
  const cases = constraints.map(
    (constraint) => `WHEN ${bracketed(constraint.condition)} IS NOT TRUE THEN ${refusal(table, constraint)}`,
  );
  // Part of a column rather than a filter, which DuckDB could move ahead of the query's own filters.
  const name = identifier(carrier.name);
  return `SELECT * REPLACE (CASE ${cases.join(" ")} ELSE ${name} END AS ${name}) FROM (${rows})`;
}

function refusal(table: string, { name, columns }: RowConstraint): string {
  const values = columns.map(
    (column, index) =>
      `${literal(`${index === 0 ? ": " : ", "}${column} = `)}, coalesce(left(${identifier(column)}::VARCHAR, 100), 'NULL')`,
  );
  return raise("constraint", [literal(`A row breaks ${name} of ${table}`), ...values].join(", "));
}

/** Another engine may have written a constraint in SQL that only it understands. */
async function checkBinding(
  connection: Connection,
  table: string,
  { schema }: Layout,
  constraints: RowConstraint[],
): Promise<void> {
  const nulls = schema.map(({ name, type }) => `${typedNull(type)} AS ${identifier(name)}`).join(", ");
  for (const { name, condition } of constraints.filter(({ isUserDefined }) => isUserDefined)) {
    try {
      await connection.columns(`SELECT ${bracketed(condition)} FROM (SELECT ${nulls})`);
    } catch (cause) {
      if (!isEngineError(cause)) throw cause;
      const reason = `Cannot write ${table}: Lakelet cannot evaluate ${name}: ${cause.message.split("\n")[0]}`;
      throw new LakeletError("unsupported", reason, {
        hint: "Drop it, or rewrite it in SQL that DuckDB knows.",
        cause,
      });
    }
  }
}
