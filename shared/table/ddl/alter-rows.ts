import type { TableDefinition } from "../../delta/evolve.js";
import { typedNull } from "../../engine/convert.js";
import { engineReason } from "../../engine/errors.js";
import { bracketed, identifier } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import { dependOnRows, type Edit } from "../dml/edit.js";
import { ANY_ROW } from "../scan/prune.js";
import { fileGroups, withScan } from "../scan/scan.js";
import { rowConstraints } from "../write/constraints.js";

/** Replaces parts of the table's definition outright. */
export function redefine(
  { transaction }: Edit,
  parts: Partial<TableDefinition & { description: string | undefined }>,
): void {
  const { schema, partitionColumns, properties } = transaction;
  transaction.replaceMetadata({ schema, partitionColumns, properties, ...parts });
}

/** Writes every row again, a few files at a time, as a select list over its old columns gives it. */
export async function rewriteRows(edit: Edit, selectList: string[]): Promise<void> {
  const { table, snapshot, transaction, connection } = edit;
  transaction.removeAll();
  for (const files of fileGroups(table, snapshot.files)) {
    await withScan(table, snapshot, { files }, (rows) =>
      transaction.insert(connection, `SELECT ${selectList.join(", ")} FROM (${rows})`, { copied: true }),
    );
  }
}

/** How many of the table's rows meet a condition on some of its columns. */
export async function countWhere(edit: Edit, condition: string, columns?: string[]): Promise<number> {
  const { table, snapshot, connection } = edit;
  let count = 0;
  // The empty group binds the condition, so that a mistake is reported even if there are no files.
  for (const files of [[], ...fileGroups(table, snapshot.files)]) {
    count += await withScan(table, snapshot, { files, columns }, (rows) =>
      connection.count(`(${rows}) WHERE ${condition}`),
    );
  }
  return count;
}

/** Refuses a definition whose constraints name a column that it lacks, as after a rename. */
export async function bindConstraints({ table, transaction, connection }: Edit): Promise<void> {
  const columns = transaction.schema.map(({ name, type }) => `${typedNull(type)} AS ${identifier(name)}`);
  for (const { name, condition } of rowConstraints(transaction.layout)) {
    await connection
      .describe(`SELECT 1 FROM (SELECT ${columns.join(", ")}) WHERE ${condition}`)
      .catch((cause: unknown) => {
        const reason = engineReason(cause);
        throw new LakeletError("bad-statement", `Could no longer check ${name} of ${table.name}: ${reason}`, {
          hint: "Drop the constraint first, and add it again afterwards.",
          cause,
        });
      });
  }
}

/** Checks the rows already in the table against the constraints that the edit adds. */
export async function verifyNewConstraints(edit: Edit): Promise<void> {
  const { table, snapshot, transaction } = edit;
  const known = new Set(rowConstraints(snapshot).map(({ condition }) => condition));
  for (const { name, condition } of rowConstraints(transaction.layout)) {
    if (known.has(condition)) continue;
    dependOnRows(edit, ANY_ROW);
    const broken = await countWhere(edit, `${bracketed(condition)} IS NOT TRUE`);
    if (broken > 0)
      throw new LakeletError(
        "constraint",
        `${table.name} already has rows that break ${name}: ${broken} of them`,
      );
  }
}
