import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Grid, GridCell } from "../../shared/sql/sandbox/job.js";
import { counted } from "../format.js";
import { Badge, Empty, Pager } from "./basics.js";

const ROWS_PER_PAGE = 100;
const SHORT_TEXT = 80;

export interface DataTableColumn<Row> {
  title: ComponentChildren;
  isNumber?: boolean;
  cell(row: Row): ComponentChildren;
}

/** It scrolls within its own box, which the keyboard can reach, so that the page never scrolls sideways. */
export function DataTable<Row>({
  label,
  columns,
  rows,
}: {
  label: string;
  columns: DataTableColumn<Row>[];
  rows: readonly Row[];
}): VNode {
  const align = ({ isNumber }: DataTableColumn<Row>): string | undefined => (isNumber ? "number" : undefined);
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a scrolling box must take the focus to be scrolled by keyboard
    <section class="scroller" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {columns.map((column, index) => (
              <th key={index} scope="col" class={align(column)}>
                {column.title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, position) => (
            <tr key={position}>
              {columns.map((column, index) => (
                <td key={index} class={align(column)}>
                  {column.cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

/** A value as it is stored: never rounded, and never read as markup. */
export function Value({ cell }: { cell: GridCell | undefined }): VNode {
  if (cell === null || cell === undefined) return <span class="null">null</span>;
  const text = String(cell);
  if (text.length <= SHORT_TEXT) return <bdi class="value">{text}</bdi>;
  return (
    <details class="long">
      <summary>{text.slice(0, SHORT_TEXT)}…</summary>
      {text}
    </details>
  );
}

/** A short decimal arrives as a number, which has lost its trailing zeros. */
function withScale(cell: GridCell | undefined, type: string): GridCell | undefined {
  const [, scale] = /^DECIMAL\(\d+,(\d+)\)$/.exec(type) ?? [];
  return typeof cell === "number" && scale ? cell.toFixed(Number(scale)) : cell;
}

function ChangeType({ cell }: { cell: GridCell | undefined }): VNode {
  return (
    <Badge tone={cell === "delete" || cell === "update_preimage" ? "bad" : "good"}>{String(cell)}</Badge>
  );
}

/** `leading` names columns to show before the others. */
export function ResultGrid({
  grid,
  empty = "No rows.",
  leading = [],
}: {
  grid: Grid;
  empty?: string;
  leading?: string[];
}): VNode {
  const [offset, setOffset] = useState(0);
  if (grid.rows.length === 0)
    return <Empty>{grid.truncated ? "The first row is too large to show." : empty}</Empty>;
  const columns = grid.columns.map(({ name, type, isNumber }, index) => ({
    rank: leading.includes(name) ? leading.indexOf(name) : leading.length,
    isNumber,
    title: (
      <>
        <bdi>{name}</bdi>
        <small>{type.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ").toLowerCase()}</small>
      </>
    ),
    cell: (row: GridCell[]) =>
      name === "_change_type" ? (
        <ChangeType cell={row[index]} />
      ) : (
        <Value cell={withScale(row[index], type)} />
      ),
  }));
  return (
    <div class="result">
      <DataTable
        label="Rows"
        columns={columns.sort((a, b) => a.rank - b.rank)}
        rows={grid.rows.slice(offset, offset + ROWS_PER_PAGE)}
      />
      <footer>
        <span>
          {grid.truncated
            ? `The first ${counted(grid.rows.length, "row")}; there are more`
            : counted(grid.rows.length, "row")}
        </span>
        <Pager offset={offset} size={ROWS_PER_PAGE} total={grid.rows.length} onMove={setOffset} />
      </footer>
    </div>
  );
}
