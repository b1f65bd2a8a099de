import { SchemaInferrer } from "../inference/schema-inferrer.js";
import type { FormatOptions } from "../options.js";
import type { Part } from "../parts/part.js";
import type { PieceWriter } from "../pieces/piece-writer.js";
import type { ReadContext } from "../read-context.js";
import { readRows } from "../rows/read-rows.js";
import type { RowBlock, RowSource } from "../rows/row-source.js";
import type { Zip } from "../source/zip.js";
import { chooseSheets, choosesSeveral } from "./choose-sheets.js";
import { findTable, type SheetTable } from "./find-table.js";
import { cellText, type FormulaCounts, type SheetRow, sheetRows, TextCell } from "./sheet.js";
import { type SortedRows, TableRows } from "./table-rows.js";
import { TextCells } from "./text-cells.js";
import { readWorkbook, type Workbook } from "./workbook.js";

/** The memory that a buffered cell takes in addition to its text. */
const CELL_OVERHEAD_BYTES = 24;

function formulaWarnings({ withoutResult, doubtfulZeros }: FormulaCounts): string[] {
  const fix = "Open the workbook in a spreadsheet and save it again";
  const count = (formulas: number): string =>
    formulas === 1 ? "1 formula was" : `${formulas} formulas were`;
  return [
    withoutResult > 0 &&
      `${count(withoutResult)} never calculated: saved without a result, and read as null. ${fix}`,
    doubtfulZeros > 0 &&
      `${count(doubtfulZeros)} saved as 0 by a program that does not calculate, so that result may be wrong. ${fix}`,
  ].filter((warning) => warning !== false);
}

class SheetSource implements RowSource {
  readonly inferrer: SchemaInferrer;
  readonly keepsEmptyStrings = false;
  private readonly textCells: TextCells;
  private passWarnings: string[] = [];

  constructor(
    private readonly workbook: Workbook,
    private readonly table: SheetTable,
    private readonly context: ReadContext,
  ) {
    this.inferrer = new SchemaInferrer(context.options, context.known);
    this.inferrer.addColumns(table.names);
    this.textCells = new TextCells(table.firstRows, table.firstColumn, table.names.length);
  }

  async *blocks(): AsyncGenerator<RowBlock> {
    const tableRows = new TableRows(this.table, this.context);
    let count = 0;
    let formulas: FormulaCounts | undefined;
    for await (const chunk of sheetRows(this.workbook, this.table.sheet, this.table.hasPlaceholderZeros)) {
      formulas = chunk.formulas;
      const block = this.block(tableRows.sort(chunk.rows), count);
      count += block.rows;
      yield block;
    }
    yield this.block(tableRows.finish(), count);
    this.passWarnings = [...tableRows.warnings, ...(formulas ? formulaWarnings(formulas) : [])];
  }

  summary(): ReturnType<RowSource["summary"]> {
    const { sheet, hasHeader, firstLine, excelTable, warnings } = this.table;
    return {
      readAs: {
        format: "xlsx",
        sheet: sheet.name,
        // A Table may lie elsewhere in the next file, and `skip_rows` would overrule it.
        ...(!excelTable && { header: hasHeader, ...(firstLine > 1 && { skip_rows: firstLine - 1 }) }),
      },
      warnings: [...warnings, ...this.passWarnings, ...this.textCells.warnings(this.inferrer.plan())],
    };
  }

  private block({ rows, malformed }: SortedRows, rowsBefore: number): RowBlock {
    return {
      sizeBytes: rows.reduce(
        (sum, row, index) => sum + this.observe(row, this.inferrer.isSampled(rowsBefore + index)),
        0,
      ),
      rows: rows.length,
      malformed,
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
      if (cell) observed.observe(this.textCells.kindOf(cell, index, observed), text, line, isSampled);
      sizeBytes += text.length + CELL_OVERHEAD_BYTES;
    }
    return sizeBytes;
  }

  private rewrite(rows: readonly SheetRow[], writer: PieceWriter): void {
    for (const { cells, line } of rows) {
      for (const [index, column] of writer.plan.columns.entries()) {
        const cell = cells[this.table.firstColumn + index];
        if (cell && this.textCells.wouldChange(cell, index, column))
          writer.misfit(index, cellText(cell), line);
        else writer.cell(index, cell instanceof TextCell ? cell.text : (cell ?? null), line);
      }
      writer.endRow();
    }
  }
}

/** The sheets to load, each as a part of the upload. */
export async function workbookParts(
  file: string,
  zip: Zip,
  workbookPart: string,
  options: FormatOptions,
): Promise<{ parts: Part[]; warnings: string[] }> {
  const workbook = await readWorkbook(file, zip, workbookPart);
  const { sheets, warnings } = await chooseSheets(workbook, options);
  const isNamed = choosesSeveral(options);
  const parts = sheets.map(
    ({ sheet, start }): Part => ({
      file: isNamed ? `${file}, sheet "${sheet.name}"` : file,
      sheet: isNamed ? sheet.name : undefined,
      async *read(context) {
        const table = await findTable(workbook, sheet, start, context);
        yield* readRows(new SheetSource(workbook, table, context), context);
      },
    }),
  );
  return { parts, warnings };
}
