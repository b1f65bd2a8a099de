import type { VNode } from "preact";
import { literal } from "../../shared/engine/fragments.js";
import type { Grid } from "../../shared/sql/sandbox/job.js";
import { tableName } from "../../shared/table-name.js";
import { linkTo, sqlName } from "../links.js";
import { useRoute } from "../resource.js";
import { Await, Card } from "./basics.js";
import { ResultGrid } from "./grid.js";

/** The latest quarantined rows of a pipeline, or of one of its uploads. */
export function QuarantinedRows({ pipeline, upload }: { pipeline: string; upload?: string }): VNode {
  const table = tableName("quarantine", pipeline);
  const rows = useRoute("rows", { table, upload });
  const where = upload === undefined ? "" : `\nWHERE _source_file = ${literal(upload)}`;
  const sql = `SELECT _reason, count(*) AS row_count\nFROM ${sqlName(table)}${where}\nGROUP BY 1 ORDER BY 2 DESC`;
  return (
    <Card title="Quarantined rows" aside={<a href={linkTo("sql", { sql })}>Count by reason</a>}>
      <Await resource={rows}>{(grid) => <ResultGrid grid={grid} leading={leadingColumns(grid)} />}</Await>
    </Card>
  );
}

/** A malformed row has nothing but its line and text, so those columns come first if any row is malformed. */
function leadingColumns({ columns, rows }: Grid): string[] {
  const text = columns.findIndex(({ name }) => name === "_text");
  const hasMalformed = rows.some((row) => row[text] !== null);
  return ["_reason", "_source_file", "_source_row", ...(hasMalformed ? ["_line", "_text"] : [])];
}
