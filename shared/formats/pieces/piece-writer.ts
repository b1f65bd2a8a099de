import type { TypeMismatches, ValueLosses } from "../inference/diagnostics.js";
import type { ColumnPlan, ReadPlan } from "../inference/read-plan.js";
import { nullKind } from "../values/classify.js";
import { type Converter, converter } from "../values/convert.js";
import { type RawValue, rawText } from "../values/raw-value.js";
import type { ColumnTarget } from "./column-targets.js";
import { MisfitMembers } from "./misfit-members.js";
import type { RowBuffer } from "./row-buffer.js";

function countIn(counts: Map<string, TypeMismatches>, column: string, text: string, line?: number): void {
  const counted = counts.get(column);
  if (counted) counted.count++;
  else counts.set(column, { count: 1, text, line });
}

function converterOf(column: ColumnPlan, { rounded }: ValueLosses): Converter {
  if (column.isRescued) return (value) => (value === null ? null : undefined);
  if (column.hasOnlyNullMarkers)
    return (value) => (value === null || nullKind(rawText(value), column.format) ? null : undefined);
  return converter({ ...column, onRounded: (text) => countIn(rounded, column.name, text) });
}

/**
 * Converts values to their columns' types and writes them as rows. Those that do not fit go to the row's
 * `_rescued_data`. Every column of a row must be written.
 */
export class PieceWriter {
  private rescued: string[] = [];
  private readonly converters: Converter[] = [];
  private readonly misfitMembers: (MisfitMembers | undefined)[] = [];

  constructor(
    readonly plan: ReadPlan,
    readonly targets: readonly ColumnTarget[],
    readonly rows: RowBuffer,
    readonly losses: ValueLosses,
    private readonly keepsEmptyStrings: boolean,
  ) {}

  cell(column: number, value: RawValue, line: number): void {
    this.converters[column] ??= converterOf(this.plan.columns[column] as ColumnPlan, this.losses);
    const converted = value === null ? null : this.converters[column](value);
    const text = converted === undefined ? this.rescueMisfit(column, value, line) : converted;
    this.rows.set(column, text === "" && !this.keepsEmptyStrings ? null : text);
  }

  /** Writes a null, and rescues the text, whatever the column's type could make of it. */
  misfit(column: number, text: string, line: number): void {
    this.rescue(column, text, line);
    this.rows.set(column, null);
  }

  /** Adds to the row's `_rescued_data` a value that has no column. */
  addRescued(name: string, text: string): void {
    this.rescued.push(`${JSON.stringify(name)}:${JSON.stringify(text)}`);
  }

  endRow(): void {
    if (this.rescued.length > 0) {
      this.rows.setRescued(`{${this.rescued.join(",")}}`);
      this.rescued = [];
    }
    this.rows.addRows(1);
  }

  /** Rescues what does not fit, and returns the rest: the other members of an object or a list. */
  private rescueMisfit(column: number, value: RawValue, line: number): string | null {
    const plan = this.plan.columns[column];
    if (plan && !plan.isRescued && typeof plan.type !== "string") {
      this.misfitMembers[column] ??= new MisfitMembers(plan);
      const { fitting, misfit } = this.misfitMembers[column].split(value);
      const rest = misfit === undefined ? undefined : this.converters[column]?.(fitting);
      if (rest && misfit !== undefined) {
        this.rescue(column, rawText(misfit), line);
        return rest;
      }
    }
    this.rescue(column, rawText(value), line);
    return null;
  }

  private rescue(column: number, text: string, line: number): void {
    const name = this.plan.columns[column]?.name ?? "";
    this.addRescued(name, text);
    countIn(this.losses.mismatches, name, text, line);
  }
}
