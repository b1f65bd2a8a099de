import type { ObservedColumn } from "../inference/observed-column.js";
import { SchemaInferrer } from "../inference/schema-inferrer.js";
import type { MalformedRow } from "../piece.js";
import type { PieceWriter } from "../pieces/piece-writer.js";
import type { ReadContext } from "../read-context.js";
import { KeyedColumns } from "../rows/keyed-columns.js";
import type { RowBlock, RowSource } from "../rows/row-source.js";
import { rechunk } from "../source/chunks.js";
import type { TextSource } from "../source/text.js";
import { classify } from "../values/classify.js";
import * as kind from "../values/kinds.js";
import type { RawValue } from "../values/raw-value.js";
import { JsonDocument } from "./document.js";
import { Envelope } from "./envelope.js";
import { JsonParser } from "./parser.js";
import type { JsonRecord } from "./records.js";

/** The memory that a buffered record takes in addition to its text. */
const RECORD_OVERHEAD_BYTES = 64;

interface BufferedRows {
  records: Omit<JsonRecord, "value">[];
  malformed: MalformedRow[];
  sizeBytes: number;
}

function emptyBuffer(): BufferedRows {
  return { records: [], malformed: [], sizeBytes: 0 };
}

/** A string is text, unless its column already has another type or a date format of its own. */
function stringKind(text: string, { knownType, format, isText }: ObservedColumn): kind.Kinds {
  if (format.nulls.get(text) === kind.NULL) return kind.NULL;
  if (isText || (!knownType && format.patterns.length === 0)) return kind.STRING;
  const found = classify(text, format);
  return knownType || found & kind.TEMPORAL || text === "" ? found : kind.STRING;
}

class JsonSource implements RowSource {
  readonly inferrer: SchemaInferrer;
  readonly keepsEmptyStrings = true;
  private readonly columns: KeyedColumns;
  private envelope: Envelope;

  constructor(
    private readonly text: TextSource,
    private readonly context: ReadContext,
  ) {
    this.inferrer = new SchemaInferrer(context.options, context.known);
    this.columns = new KeyedColumns(context.file, this.inferrer, stringKind);
    this.envelope = new Envelope(context);
  }

  async *blocks(blockBytes: number): AsyncGenerator<RowBlock> {
    this.envelope = new Envelope(this.context);
    const document = new JsonDocument(this.context.file, () => rechunk(this.text.read(), blockBytes));
    try {
      yield* this.blocksOf(document, blockBytes);
    } finally {
      await document.close();
    }
  }

  summary(): ReturnType<RowSource["summary"]> {
    const records = this.envelope.unwrappedKey;
    return {
      readAs: { format: "json", encoding: this.text.encoding, ...(records !== undefined && { records }) },
      warnings: [...this.text.warnings, ...this.envelope.warnings],
      facts: this.envelope.facts,
    };
  }

  private async *blocksOf(document: JsonDocument, blockBytes: number): AsyncGenerator<RowBlock> {
    let rows = 0;
    for await (const found of this.envelope.unwrap(document.records())) {
      let buffered = emptyBuffer();
      for (const record of found) {
        // A key that a record lacks still takes a byte in the piece.
        buffered.sizeBytes += record.text.length + RECORD_OVERHEAD_BYTES + this.columns.count;
        if ("reason" in record) buffered.malformed.push(record);
        else {
          this.columns.observe(record.value, record.line, this.inferrer.isSampled(rows++));
          const { text, line, rescued } = record;
          buffered.records.push({ text, line, rescued });
          for (const [name, field] of rescued ?? []) buffered.sizeBytes += name.length + field.length;
        }
        if (buffered.sizeBytes < blockBytes) continue;
        yield this.block(buffered);
        buffered = emptyBuffer();
      }
      if (buffered.sizeBytes > 0) yield this.block(buffered);
    }
  }

  private block({ records, malformed, sizeBytes }: BufferedRows): RowBlock {
    return { sizeBytes, rows: records.length, malformed, rewrite: (writer) => this.rewrite(records, writer) };
  }

  private rewrite(records: BufferedRows["records"], writer: PieceWriter): void {
    for (const { text, line, rescued = [] } of records) {
      const record = new JsonParser(text).value() as Map<string, RawValue>;
      this.columns.write(writer, record, line);
      for (const [name, field] of rescued) writer.addRescued(name, field);
      writer.endRow();
    }
  }
}

export function openJson(text: TextSource, context: ReadContext): RowSource {
  return new JsonSource(text, context);
}
