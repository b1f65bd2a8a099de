import { quoted } from "../values/raw-value.js";
import { categoryOf, classifyFirstRow, commonest, type HeadRow, isBlank } from "./header.js";

const MAX_WIDE_TITLES = 12;

function countFilled({ cells }: HeadRow): number {
  return cells.filter((cell) => !isBlank(cell)).length;
}

/**
 * The index of the first row that has the table's width and is mostly filled. Rows are skipped only if a
 * header follows them, so that a change of width further down never loses the header or the first rows.
 */
function firstFullRow(rows: readonly HeadRow[]): number {
  const width = commonest(rows.map(({ cells }) => cells.length).reverse()) ?? 0;
  const filled = rows.map(countFilled);
  const maxFilled = Math.max(0, ...filled.filter((_, index) => rows[index]?.cells.length === width));
  const isSparse = (index: number): boolean => (filled[index] ?? 0) <= maxFilled / 2;
  const first = rows.findIndex(({ cells }, index) => cells.length === width && !isSparse(index));
  if (first <= 0) return 0;
  // A header may lack the empty last field that ends every row below it.
  const above = rows[first - 1];
  const isNarrowHeader =
    above?.cells.length === width - 1 && !isSparse(first - 1) && isBlank(rows[first]?.cells.at(-1) ?? "");
  const start = isNarrowHeader ? first - 1 : first;
  const firstRow = classifyFirstRow(rows.slice(start));
  const areTitles = filled.slice(0, start).every((_, index) => isSparse(index));
  if (firstRow === "names" || (firstRow === "text" && areTitles && start < rows.length - 1)) return start;
  return maxFilled > 1
    ? Math.max(
        0,
        filled.findIndex((count, index) => count > 1 && index < start),
      )
    : 0;
}

/** Whether the rows above `names` look like titles, rather than like the real header above a row of units. */
function lookLikeTitles(above: readonly HeadRow[], names: HeadRow, next: HeadRow): boolean {
  const last = above.at(-1);
  const hasGap = last && names.line - last.line > 1 && next.line - names.line === 1;
  if (hasGap && !last.cells.some((cell) => /[\r\n]/.test(cell))) return true;
  const isProse = ({ cells }: HeadRow): boolean => cells.slice(1).some((cell) => /^ \S/.test(cell));
  return above.every(
    (row) =>
      /^# |:$/.test(row.cells[0] ?? "") ||
      (isProse(row) && !isProse(names)) ||
      (countFilled(row) < countFilled(names) && isBlank(row.cells.at(-1) ?? "")),
  );
}

/** Counts the title rows that have as many cells as a row of a narrow table, such as `Exported by,Ann`. */
function countWideTitles(rows: readonly HeadRow[]): number {
  const found = rows.slice(0, MAX_WIDE_TITLES).findIndex((row, index) => {
    const next = rows[index + 1];
    return (
      index > 0 &&
      next?.cells.length === row.cells.length &&
      row.cells.every((cell) => categoryOf(cell) === "text") &&
      next.cells.some((cell) => (categoryOf(cell) ?? "text") !== "text") &&
      lookLikeTitles(rows.slice(0, index), row, next) &&
      classifyFirstRow(rows.slice(index)) === "names" &&
      !rows.slice(1, index).some((above) => mayBeData(above, next))
    );
  });
  return Math.max(0, found);
}

/** Whether a row has a number or a date where a data row has one, and is not a `Label:,value` pair. */
function mayBeData({ cells }: HeadRow, data: HeadRow): boolean {
  const isSameCategory = (cell: string, index: number): boolean =>
    (categoryOf(cell) ?? "text") !== "text" && categoryOf(cell) === categoryOf(data.cells[index] ?? "");
  return !cells[0]?.endsWith(":") && cells.some(isSameCategory);
}

/** The index of the table's first row, below any titles and notes. */
export function findTableStart(rows: readonly HeadRow[]): number {
  const start = firstFullRow(rows);
  return start + countWideTitles(rows.slice(start));
}

export function skippedWarning(skipped: readonly HeadRow[]): string[] {
  const [first] = skipped;
  if (!first) return [];
  const text = quoted(first.cells.filter((cell) => !isBlank(cell)).join(" "));
  return [
    `Skipped ${skipped.length} ${skipped.length === 1 ? "row" : "rows"} above the header, from ${text}. Set \`skip_rows\` to choose where the table starts`,
  ];
}
