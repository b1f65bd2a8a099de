import type { Field } from "../../delta/schema.js";
import { bracketed, identifiers } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import type { Edit, EditSummary } from "../dml/edit.js";
import { outputMetrics } from "../write/commit-info.js";

export interface CreateSpec {
  /** With none, the query's. */
  columns: Field[];
  partitionColumns: string[];
  properties: ReadonlyMap<string, string>;
  comment: string | undefined;
  select: string | undefined;
  /** The table exists, and keeps its history. */
  replaces: boolean;
}

export async function createTable(
  { table, transaction, connection }: Omit<Edit, "snapshot">,
  spec: CreateSpec,
): Promise<EditSummary> {
  const { select, partitionColumns, replaces } = spec;
  const given = select ? await connection.describe(select) : spec.columns;
  const schema = spec.columns.length > 0 ? spec.columns : given;
  if (schema.length !== given.length) {
    throw new LakeletError(
      "bad-statement",
      `${table.name} lists ${schema.length} columns, but its query gives ${given.length}`,
    );
  }
  const properties = Object.fromEntries(spec.properties);
  transaction.replaceMetadata({ schema, partitionColumns, properties, description: spec.comment });
  if (replaces) transaction.removeAll();
  const names = identifiers(schema.map(({ name }) => name));
  if (select) await transaction.insert(connection, `SELECT * FROM ${bracketed(select)} AS given(${names})`);
  return {
    operation: `${replaces ? "CREATE OR REPLACE" : "CREATE"} TABLE${select ? " AS SELECT" : ""}`,
    parameters: { partitionBy: JSON.stringify(partitionColumns), properties: JSON.stringify(properties) },
    metrics: select ? outputMetrics(transaction.added) : {},
  };
}
