import { sameName } from "../../delta/schema.js";
import { listFirstFew } from "../inference/column-names.js";
import { HEAD_ROWS, type Header, type HeadRow, readHeader } from "../inference/header.js";
import { findTableStart, skippedWarning } from "../inference/table-start.js";
import type { ReadContext } from "../read-context.js";
import { badFile } from "../upload.js";
import { cellText, type SheetRow, sheetRows } from "./sheet.js";
import type { Sheet, Workbook } from "./workbook.js";

/** Where the table lies in its sheet. */
export interface SheetTable extends Header {
  sheet: Sheet;
  firstColumn: number;
  /** The first row of the table, whether header or data. */
  firstLine: number;
}

export function firstFilled({ cells }: SheetRow): number {
  return cells.findIndex((cell) => cell !== undefined);
}

/** The rows as text, all as wide as the range that they use together. */
function toRectangle(rows: readonly SheetRow[]): { firstColumn: number; rows: HeadRow[] } {
  const firstColumn = rows.length > 0 ? Math.min(...rows.map(firstFilled)) : 0;
  const length = Math.max(0, ...rows.map(({ cells }) => cells.length)) - firstColumn;
  const textsOf = ({ cells }: SheetRow): string[] =>
    Array.from({ length }, (_, index) => cellText(cells[firstColumn + index]));
  return { firstColumn, rows: rows.map((row) => ({ cells: textsOf(row), line: row.line })) };
}

async function firstRows(workbook: Workbook, sheet: Sheet, skipped: number): Promise<SheetRow[]> {
  let first: SheetRow[] = [];
  for await (const { rows } of sheetRows(workbook, sheet)) {
    first = first.concat(rows.filter(({ line }) => line > skipped));
    if (first.length >= HEAD_ROWS) break;
  }
  return first.slice(0, HEAD_ROWS);
}

function quotedNames(sheets: readonly Sheet[]): string {
  return listFirstFew(
    sheets.map(({ name }) => `"${name}"`),
    10,
  );
}

async function chooseSheet(
  workbook: Workbook,
  { file, options }: ReadContext,
): Promise<{ sheet: Sheet; rows: SheetRow[]; warnings: string[] }> {
  const { sheet: wanted, skip_rows = 0 } = options;
  const { sheets } = workbook;
  const named =
    sheets.find(({ name }) => sameName(name.trim(), String(wanted).trim())) ?? sheets[Number(wanted) - 1];
  if (wanted !== undefined && !named)
    throw badFile(file, `There is no sheet "${wanted}"`, `Set \`sheet\` to one of ${quotedNames(sheets)}`);
  const candidates = wanted !== undefined && named ? [named] : sheets.filter(({ isHidden }) => !isHidden);
  let chosen: { sheet: Sheet; rows: SheetRow[] } | undefined;
  for (const sheet of candidates) {
    const rows = await firstRows(workbook, sheet, skip_rows);
    // A cover sheet or a sheet of notes has only one cell in each row.
    const isTable = rows.some((row) => row.cells.length > firstFilled(row) + 1);
    if (isTable || !chosen?.rows.length) chosen = { sheet, rows };
    if (isTable) break;
  }
  if (!chosen)
    throw badFile(file, "The workbook has no visible sheet of cells", "Set `sheet`, or save the data as CSV");
  const others = candidates.filter((sheet) => sheet !== chosen.sheet);
  const warning = `Read the sheet "${chosen.sheet.name}", and not ${quotedNames(others)}. Set \`sheet\` to choose`;
  return { ...chosen, warnings: others.length > 0 ? [warning] : [] };
}

export async function findTable(workbook: Workbook, context: ReadContext): Promise<SheetTable> {
  const { file, options, known } = context;
  const { sheet, rows: first, warnings } = await chooseSheet(workbook, context);
  const all = toRectangle(first).rows;
  const start = options.skip_rows !== undefined || options.header === false ? 0 : findTableStart(all);
  const { firstColumn, rows } = toRectangle(first.slice(start));
  const header = readHeader(file, rows, options, known);
  const allWarnings = [...warnings, ...skippedWarning(all.slice(0, start)), ...header.warnings];
  return { ...header, warnings: allWarnings, sheet, firstColumn, firstLine: rows[0]?.line ?? 1 };
}
