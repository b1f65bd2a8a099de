import { isBlank } from "../inference/header.js";
import { checkColumnCount } from "../limits.js";
import { Literal } from "../values/raw-value.js";
import { numericCell } from "./cell-formats.js";
import type { Sheet, Workbook } from "./workbook.js";
import { type Attributes, streamXml, unescapeText, type XmlHandler } from "./xml.js";

export type CellValue = string | Literal;

export interface SheetRow {
  /** By column, from A; empty cells are holes. */
  cells: (CellValue | undefined)[];
  /** The row's number in the sheet. */
  line: number;
}

export function cellText(cell: CellValue | undefined): string {
  return cell instanceof Literal ? cell.text : (cell ?? "");
}

function columnIndex(reference: string): number {
  let index = 0;
  for (let at = 0; reference.charCodeAt(at) >= 65; at++) index = index * 26 + (reference.charCodeAt(at) & 31);
  return index - 1;
}

/** Collects the rows that hold anything. The range that a sheet declares is often wrong, and is ignored. */
class RowCollector implements XmlHandler {
  rows: SheetRow[] = [];
  /** Formulas that were saved without their result. */
  uncomputed = 0;
  private row: SheetRow = { cells: [], line: 0 };
  private column = -1;
  private cell: Attributes = {};
  private stored = "";
  private hasFormula = false;
  private isPhonetic = false;

  constructor(private readonly workbook: Workbook) {}

  open(name: string, attributes: Attributes): void {
    if (name === "c") {
      this.column = attributes.r ? columnIndex(attributes.r) : this.column + 1;
      [this.cell, this.stored, this.hasFormula] = [attributes, "", false];
    } else if (name === "row") {
      this.row = { cells: [], line: Number(attributes.r) || this.row.line + 1 };
      this.column = -1;
    } else if (name === "f") this.hasFormula = true;
    else if (name === "rPh") this.isPhonetic = true;
  }

  close(name: string, text: string): void {
    if (name === "v" || (name === "t" && !this.isPhonetic)) this.stored += text;
    else if (name === "rPh") this.isPhonetic = false;
    else if (name === "c") this.closeCell();
    else if (name === "row" && this.row.cells.some((cell) => !isBlank(cellText(cell))))
      this.rows.push(this.row);
  }

  private closeCell(): void {
    if (this.stored === "" && this.hasFormula && this.cell.t !== "str") this.uncomputed++;
    const value = this.stored === "" ? "" : this.value();
    if (value === "") return;
    checkColumnCount(this.workbook.file, this.column + 1, this.row.line);
    this.row.cells[this.column] = value;
  }

  private value(): CellValue {
    const { stored, cell, workbook } = this;
    switch (cell.t ?? "n") {
      case "n":
        return numericCell(stored, workbook.formats[Number(cell.s ?? 0)], workbook.is1904);
      case "s":
        return workbook.strings[Number(stored)] ?? "";
      case "b":
        return new Literal(String(stored === "1" || stored === "true"));
      case "d":
        return new Literal(stored);
      default:
        return unescapeText(stored);
    }
  }
}

/** The rows of a sheet, a chunk of its XML at a time. */
export async function* sheetRows(
  workbook: Workbook,
  sheet: Sheet,
): AsyncGenerator<{ rows: SheetRow[]; uncomputed: number }> {
  const collector = new RowCollector(workbook);
  for await (const _ of streamXml(workbook.file, workbook.zip, sheet.part, collector))
    yield { rows: collector.rows.splice(0), uncomputed: collector.uncomputed };
}
