import type { ObservedColumn } from "../inference/observed-column.js";
import type { SchemaInferrer } from "../inference/schema-inferrer.js";
import { classify, nullKind } from "../values/classify.js";
import * as kind from "../values/kinds.js";
import type { WasmInstance } from "../wasm/instance.js";
import { SEEN } from "../wasm/memory-map.js";
import type { RecordCursor } from "./record-cursor.js";

/** Tells the inferrer of each column's new kinds of value, and the scanner which kinds are no longer new. */
export class KindReporter {
  /** For each column, the kinds already reported: from sampled rows, and from other rows. */
  private readonly seenInSample: Int32Array;
  private readonly seenOutsideSample: Int32Array;

  constructor(
    private readonly inferrer: SchemaInferrer,
    private readonly wasm: WasmInstance,
    width: number,
  ) {
    this.seenInSample = new Int32Array(inferrer.columns.length);
    this.seenOutsideSample = new Int32Array(inferrer.columns.length);
    wasm.ints.fill(0, SEEN / 4, SEEN / 4 + width);
  }

  /** True if another row with the same scanned kinds need not be reported. */
  report(cursor: RecordCursor, isSampled: boolean): boolean {
    const seen = isSampled ? this.seenInSample : this.seenOutsideSample;
    let isFullySeen = true;
    for (let field = 0; field < seen.length; field++) {
      const scanned = cursor.kinds(field);
      if (!(scanned & ~(seen[field] as number))) continue;
      if (this.reportField(cursor, field, isSampled)) {
        seen[field] = (seen[field] as number) | scanned;
        this.wasm.ints[SEEN / 4 + field] = this.seenInSample[field] as number;
      } else isFullySeen = false;
    }
    return isFullySeen;
  }

  /** True if later values of the same scanned kind need not be reported. */
  private reportField(cursor: RecordCursor, field: number, isSampled: boolean): boolean {
    const observed = this.inferrer.columns[field] as ObservedColumn;
    const { isText, format } = observed;
    const scanned = cursor.kinds(field);
    const text = cursor.text(field);
    // Declared date patterns take precedence over the formats that the scanner knows.
    const needsClassifying =
      scanned === kind.UNKNOWN || (format.patterns.length > 0 && scanned !== kind.NULL && !isText);
    // In a column of text, a date that is not ISO is text too, and shows nothing about the order of others.
    let found = isText && scanned & kind.TEMPORAL && scanned & kind.NEEDS_NORMALIZING ? kind.STRING : scanned;
    if (needsClassifying) found = isText ? nullKind(text, format) || kind.STRING : classify(text, format);
    observed.observe(found, text, cursor.line, isSampled);
    return !needsClassifying || (isText && found === kind.STRING && !cursor.irregular);
  }
}
