import { isTotalsLabel, TOTALS_REASON } from "../inference/header.js";
import { SchemaInferrer } from "../inference/schema-inferrer.js";
import type { MalformedRow } from "../piece.js";
import type { ReadContext } from "../read-context.js";
import type { PieceWriter } from "../rows/piece-writer.js";
import type { RowBlock, RowSource } from "../rows/row-source.js";
import type { Zip } from "../source/zip.js";
import { classify, classifyLiteral } from "../values/classify.js";
import { Literal } from "../values/raw-value.js";
import { findTable, firstFilled, type SheetTable } from "./find-table.js";
import { cellText, type SheetRow, sheetRows } from "./sheet.js";
import { readWorkbook, type Workbook } from "./workbook.js";

/** The memory that a buffered cell takes in addition to its text. */
const CELL_OVERHEAD_BYTES = 24;
/** After a blank row, up to this many rows of one text cell may be footnotes. More than that are data. */
const MAX_FOOTNOTES = 30;

function asMalformed({ cells, line }: SheetRow, reason: string): MalformedRow {
  return { line, text: Array.from(cells, cellText).join("\t").trim(), reason };
}

class SheetSource implements RowSource {
  readonly inferrer: SchemaInferrer;
  readonly keepsEmptyStrings = false;
  private uncomputed = 0;

  constructor(
    private readonly workbook: Workbook,
    private readonly table: SheetTable,
    { options, known }: ReadContext,
  ) {
    this.inferrer = new SchemaInferrer(options, known);
    this.inferrer.addColumns(table.names);
  }

  async *blocks(): AsyncGenerator<RowBlock> {
    const { sheet, firstLine, hasHeader } = this.table;
    let count = 0;
    let lastLine = hasHeader ? firstLine : firstLine - 1;
    // Rows of one text cell after a blank row are footnotes, unless the table continues below them.
    let footnotes: SheetRow[] = [];
    for await (const { rows, uncomputed } of sheetRows(this.workbook, sheet)) {
      const tableRows: SheetRow[] = [];
      for (const row of rows.filter(({ line }) => line >= (hasHeader ? firstLine + 1 : firstLine))) {
        const mayBeFootnote =
          (footnotes.length > 0 || row.line > lastLine + 1) && footnotes.length < MAX_FOOTNOTES;
        if (mayBeFootnote && this.isSingleTextCell(row)) footnotes.push(row);
        else {
          tableRows.push(...footnotes, row);
          footnotes = [];
        }
        lastLine = row.line;
      }
      this.uncomputed = uncomputed;
      const block = this.block(tableRows, count);
      count += block.rows;
      yield block;
    }
    yield {
      ...this.block([], count),
      malformed: footnotes.map((row) => asMalformed(row, "A note below the table")),
    };
  }

  summary(): ReturnType<RowSource["summary"]> {
    const { sheet, hasHeader, firstLine, warnings } = this.table;
    const uncomputed = `${this.uncomputed} formulas were saved without a result, and are null. Open the workbook in a spreadsheet and save it again`;
    return {
      readAs: {
        format: "xlsx",
        sheet: sheet.name,
        header: hasHeader,
        ...(firstLine > 1 && { skip_rows: firstLine - 1 }),
      },
      warnings: this.uncomputed > 0 ? [...warnings, uncomputed] : warnings,
    };
  }

  private isSingleTextCell(row: SheetRow): boolean {
    const first = firstFilled(row);
    const isAlone = first <= this.table.firstColumn && row.cells.length === first + 1;
    return this.table.names.length > 2 && isAlone && typeof row.cells[first] === "string";
  }

  private malformedReason(row: SheetRow): string | undefined {
    const { firstColumn, isFirstColumnTyped } = this.table;
    if (firstFilled(row) < firstColumn) return "It has a cell to the left of the table";
    return isFirstColumnTyped && isTotalsLabel(cellText(row.cells[firstColumn])) ? TOTALS_REASON : undefined;
  }

  private block(found: readonly SheetRow[], rowsBefore: number): RowBlock {
    const rows = found.filter((row) => !this.malformedReason(row));
    return {
      sizeBytes: rows.reduce(
        (sum, row, index) => sum + this.observe(row, this.inferrer.isSampled(rowsBefore + index)),
        0,
      ),
      rows: rows.length,
      malformed: found.flatMap((row) => {
        const reason = this.malformedReason(row);
        return reason ? [asMalformed(row, reason)] : [];
      }),
      rewrite: (writer) => this.rewrite(rows, writer),
    };
  }

  /**
   * Reports the row to the inferrer and returns its size. Cells to the right of the
   * header become unnamed columns.
   */
  private observe({ cells, line }: SheetRow, isSampled: boolean): number {
    const { firstColumn } = this.table;
    const { columns } = this.inferrer;
    const extra = cells.length - firstColumn - columns.length;
    if (extra > 0)
      this.inferrer.addColumns(
        Array.from({ length: extra }, (_, index) => `column_${columns.length + index + 1}`),
      );
    let sizeBytes = 0;
    for (const [index, observed] of columns.entries()) {
      const cell = cells[firstColumn + index];
      const text = cellText(cell);
      if (cell)
        observed.observe(
          cell instanceof Literal ? classifyLiteral(cell) : classify(text, observed.format),
          text,
          line,
          isSampled,
        );
      sizeBytes += text.length + CELL_OVERHEAD_BYTES;
    }
    return sizeBytes;
  }

  private rewrite(rows: readonly SheetRow[], writer: PieceWriter): void {
    for (const { cells, line } of rows) {
      for (const column of writer.plan.columns.keys())
        writer.cell(column, cells[this.table.firstColumn + column] ?? null, line);
      writer.endRow();
    }
  }
}

export async function openXlsx(zip: Zip, workbookPart: string, context: ReadContext): Promise<RowSource> {
  const workbook = await readWorkbook(context.file, zip, workbookPart);
  return new SheetSource(workbook, await findTable(workbook, context), context);
}
