import type { ObservedColumn } from "../inference/observed-column.js";
import type { SchemaInferrer } from "../inference/schema-inferrer.js";
import { checkColumnCount } from "../limits.js";
import type { PieceWriter } from "../pieces/piece-writer.js";
import { classifyLiteral } from "../values/classify.js";
import type { Kinds } from "../values/kinds.js";
import { Literal, type RawValue } from "../values/raw-value.js";

type KeyedRecord = ReadonlyMap<string, RawValue>;

/** The columns of a file whose records name their own values. Each key of any record is a column. */
export class KeyedColumns {
  private readonly columns = new Map<string, ObservedColumn>();

  constructor(
    private readonly file: string,
    private readonly inferrer: SchemaInferrer,
    private readonly kindOfString: (text: string, column: ObservedColumn) => Kinds,
  ) {}

  get count(): number {
    return this.columns.size;
  }

  observe(record: KeyedRecord, line: number, isSampled: boolean): void {
    for (const [key, value] of record) {
      const observed = this.columns.get(key) ?? this.addKeys(record, key, line);
      if (typeof value === "string")
        observed.observe(this.kindOfString(value, observed), value, line, isSampled);
      else if (value instanceof Literal)
        observed.observe(classifyLiteral(value), value.text, line, isSampled);
      else {
        observed.all.add(value);
        if (isSampled && observed.sampled !== observed.all) observed.sampled.add(value);
      }
    }
  }

  /** Writes the record's cells, and leaves the row open. */
  write(writer: PieceWriter, record: KeyedRecord, line: number): void {
    let column = 0;
    for (const key of this.columns.keys()) writer.cell(column++, record.get(key) ?? null, line);
  }

  /** Adds a column for each of the record's new keys, and returns the column of `wanted`. */
  private addKeys(record: KeyedRecord, wanted: string, line: number): ObservedColumn {
    const keys = [...record.keys()].filter((key) => !this.columns.has(key));
    checkColumnCount(this.file, this.columns.size + keys.length, line);
    for (const observed of this.inferrer.addColumns(keys)) this.columns.set(observed.header, observed);
    return this.columns.get(wanted) as ObservedColumn;
  }
}
