import type { Field } from "../../delta/schema.js";
import type { ReadOptions } from "../options.js";
import type { ConverterTarget } from "../values/convert.js";
import { inferDateOrder, inferDecimalMark, isNumeric, isTemporal, type KnownType } from "../values/infer.js";
import * as kind from "../values/kinds.js";
import { declaredFormat, type ValueFormat } from "../values/style.js";
import type { KnownColumns } from "./known-columns.js";
import { ObservedType } from "./shape.js";

export interface ExampleValue {
  text: string;
  line: number;
}

/** The kinds of value seen in one column of the file, with the first example of each. */
export class ObservedColumn {
  readonly all: ObservedType = new ObservedType();
  /** What was seen in the sampled rows. It is the same object as `all` unless `sample` is set. */
  readonly sampled: ObservedType;
  private readonly examples: { kinds: kind.Kinds; example: ExampleValue }[] = [];

  constructor(
    readonly header: string,
    readonly format: ValueFormat,
    readonly knownType: KnownType | undefined,
    isSampling: boolean,
  ) {
    this.sampled = isSampling ? new ObservedType() : this.all;
  }

  /** The column is text whatever values follow, so they need not be classified. */
  get isText(): boolean {
    return this.knownType ? this.knownType.type === "string" : (this.sampled.kinds & kind.STRING) !== 0;
  }

  observe(kinds: kind.Kinds, text: string, line: number, isSampled: boolean): void {
    if (kinds & ~this.all.kinds) this.examples.push({ kinds, example: { text, line } });
    this.all.kinds |= kinds;
    if (isSampled) this.sampled.kinds |= kinds;
  }

  /** The first value of any of the kinds. */
  example(kinds: kind.Kinds): ExampleValue | undefined {
    return this.examples.find((found) => found.kinds & kinds)?.example;
  }
}

export interface ColumnPlan extends ConverterTarget {
  name: string;
  /** The column may not be added to the table, so all its values go to `_rescued_data`. */
  isRescued: boolean;
  /** The column holds nothing but null markers such as N/A. They are read as null, even though it is text. */
  hasOnlyNullMarkers: boolean;
  hasValues: boolean;
  observed: ObservedColumn;
}

/** How to read each of the file's columns, and the table that results. */
export interface ReadPlan {
  columns: ColumnPlan[];
  table: Field[];
  warnings: string[];
}

/** Infers the schema of a whole upload. The plan depends on the values seen, not on their order. */
export class SchemaInferrer {
  readonly columns: ObservedColumn[] = [];
  private readonly sampleRate: number;

  constructor(
    private readonly options: ReadOptions,
    readonly known: KnownColumns,
  ) {
    this.sampleRate = options.sample ?? 1;
  }

  addColumns(headers: readonly string[]): ObservedColumn[] {
    const { names } = this.known.resolveNames(headers);
    const added = headers.map((header, index) => {
      const name = names[index] ?? header;
      const knownType = this.known.knownType(name);
      return new ObservedColumn(
        header,
        declaredFormat(this.options, name, isTemporal(knownType?.type)),
        knownType,
        this.sampleRate < 1,
      );
    });
    this.columns.push(...added);
    return added;
  }

  /** Spreads the sample evenly from the first row, which is row 0. */
  isSampled(row: number): boolean {
    return this.sampleRate === 1 || (row * this.sampleRate) % 1 < this.sampleRate;
  }

  plan(): ReadPlan {
    const { names, warnings } = this.known.resolveNames(this.columns.map(({ header }) => header));
    const fileKinds = this.columns
      .filter(({ all, knownType }) =>
        knownType ? isNumeric(knownType.type) : !(all.kinds & kind.VALUES & ~kind.NUMBERS),
      )
      .reduce((kinds, { all }) => kinds | all.kinds, 0);
    const columns = this.columns.map((observed, index) =>
      this.planColumn(observed, names[index] ?? "", fileKinds),
    );
    const table = this.known.merge(columns.filter(({ isRescued }) => !isRescued));
    return { columns, table, warnings: [...warnings, ...this.known.warnings(names)] };
  }

  private planColumn(observed: ObservedColumn, name: string, fileKinds: kind.Kinds): ColumnPlan {
    const { all, sampled } = observed;
    const known = this.known.knownType(name);
    const format: ValueFormat = {
      ...observed.format,
      decimal: observed.format.decimal ?? inferDecimalMark(all.kinds, fileKinds, known),
      order: observed.format.order ?? inferDateOrder(all.kinds),
    };
    // The sample gives a new column its type. The other rows then widen it or are rescued, as in a later
    // file.
    const isTypedBySample = !known && sampled !== all && (sampled.isNested || sampled.kinds & kind.VALUES);
    const knownType = isTypedBySample
      ? { type: sampled.type(format, undefined), declared: false, fitsDouble: true }
      : known;
    const hasValues = all.isNested || (all.kinds & (kind.VALUES | kind.NA | kind.SPREADSHEET_ERROR)) !== 0;
    const isEmpty = !knownType && !hasValues;
    const type = (isEmpty && this.known.currentType(name)) || all.type(format, knownType);
    const isRescued = this.known.isDisallowed(name);
    const hasOnlyNullMarkers = isEmpty && (all.kinds & kind.NULL_MARKER) !== 0;
    return {
      name,
      type,
      format,
      declared: knownType?.declared ?? false,
      isRescued,
      hasOnlyNullMarkers,
      hasValues,
      observed,
    };
  }
}

/** Whether the two plans would read the same input as the same rows. */
export function areEquivalentPlans(a: ReadPlan, b: ReadPlan): boolean {
  const comparedParts = ({ name, type, format, hasOnlyNullMarkers }: ColumnPlan): unknown[] => [
    name,
    type,
    isNumeric(type) && format.decimal,
    isTemporal(type) && format.order,
    hasOnlyNullMarkers,
  ];
  return JSON.stringify(a.columns.map(comparedParts)) === JSON.stringify(b.columns.map(comparedParts));
}
