import { totalRows } from "../../delta/stats.js";
import { bracketed } from "../../engine/fragments.js";
import { type Predicate, pruneFiles } from "../scan/prune.js";
import { fileGroups } from "../scan/scan.js";
import { dependOnRows, type Edit, type EditSummary } from "./edit.js";
import { type Assignment, type MergeAction, planClauses } from "./merge-clauses.js";
import { RowChanges, type RowCounts, type Target, withTargetRows } from "./merge-rewrite.js";

/** The rows that a WHERE clause picks: all of them, if there is no condition. */
export interface Selection extends Target {
  condition: string | undefined;
  /** What the condition implies for a file's statistics. */
  predicate: Predicate;
}

export async function updateRows(
  edit: Edit,
  selection: Selection,
  assignments: Assignment[],
): Promise<EditSummary> {
  const { updated, copied } = await changeRows(edit, selection, { kind: "update", assignments });
  return summary(edit, "UPDATE", selection, { numUpdatedRows: updated, numCopiedRows: copied });
}

export async function deleteRows(edit: Edit, selection: Selection): Promise<EditSummary> {
  const deleteFilter = { ...selection, connection: edit.connection };
  const numDeletedRows = selection.condition === undefined ? totalRows(edit.snapshot.files) : undefined;
  if (numDeletedRows !== undefined) {
    // No file need be read, even for the change feed: its readers take a removed file's rows as deleted.
    edit.transaction.removeAll();
    return { ...summary(edit, "DELETE", selection, { numDeletedRows, numCopiedRows: 0 }), deleteFilter };
  }
  const { deleted, copied } = await changeRows(edit, selection, { kind: "delete" });
  const counts = { numDeletedRows: deleted, numCopiedRows: copied };
  return { ...summary(edit, "DELETE", selection, counts), deleteFilter };
}

async function changeRows(edit: Edit, selection: Selection, action: MergeAction): Promise<RowCounts> {
  const { table, snapshot, connection } = edit;
  const where = bracketed(selection.condition ?? "true");
  const clauses = await withTargetRows(edit, selection, [], async ({ from }) => {
    // Bound even if no file may match, so that a mistake is never taken for "no rows".
    await connection.describe(`SELECT 1 FROM ${from} WHERE ${where}`);
    const scope = { alias: selection.alias, from: () => from };
    return planClauses(edit, [{ when: "matched", condition: undefined, action }], scope);
  });
  const changes = new RowChanges(edit, clauses);
  dependOnRows(edit, selection.predicate);
  for (const files of fileGroups(table, pruneFiles(snapshot, selection.predicate))) {
    const decisions = await withTargetRows(edit, selection, files, ({ from, place }) =>
      connection.materialize(
        `SELECT ${place}, ${changes.decision(clauses)} AS decision FROM ${from} WHERE ${where}`,
      ),
    );
    await changes.apply(files, decisions);
    await connection.drop(decisions);
  }
  return changes.counts;
}

function summary(
  { transaction: { added, removed } }: Edit,
  operation: string,
  { condition }: Selection,
  rows: Record<string, number>,
): EditSummary {
  return {
    operation,
    parameters: { predicate: JSON.stringify(condition === undefined ? [] : [condition]) },
    metrics: { ...rows, numAddedFiles: added.length, numRemovedFiles: removed.length },
    isEmpty: removed.length === 0,
  };
}
