import type { Duration } from "apache-arrow/fb/duration";
import type { Field } from "apache-arrow/fb/field";
import type { Connection } from "../../engine/connection.js";
import { fileLiteral } from "../../engine/fragments.js";
import { DURATION_UNITS } from "../duration-units.js";

/** What a column means according to the Arrow schema in the footer, where Parquet has only a whole number. */
export interface ArrowMeaning {
  /** The frequency of a pandas period, such as `M`. */
  period?: string | undefined;
  /** The unit of a duration, such as `ns`. For a nested column, that of each duration in it. */
  durationUnits?: string | undefined;
}

/** An Arrow message starts with this, and then its length. Old writers leave it out. */
const CONTINUATION = -1;
/** A damaged schema may claim any number. */
const MAX_METADATA_KEYS = 100;
const MAX_NESTED_FIELDS = 10_000;
/** Its number in the `Type` union of Arrow's Schema.fbs. */
const DURATION_TYPE = 18;

function metadataOf(field: Field): Map<string | null | undefined, string | null | undefined> {
  const pairs = Array.from(
    { length: Math.min(field.customMetadataLength(), MAX_METADATA_KEYS) },
    (_, index) => field.customMetadata(index),
  );
  return new Map(pairs.map((pair) => [pair?.key(), pair?.value()]));
}

function durationUnitsOf(root: Field, table: Duration): Set<string> {
  const units = new Set<string>();
  const fields = [root];
  for (const field of fields) {
    if (field.typeType() === DURATION_TYPE)
      units.add(DURATION_UNITS[field.type(table)?.unit()] ?? "an unknown unit");
    const count = Math.min(field.childrenLength(), MAX_NESTED_FIELDS - fields.length);
    fields.push(...Array.from({ length: count }, (_, index) => field.children(index) ?? []).flat());
  }
  return units;
}

function meaningOf(field: Field, duration: Duration): ArrowMeaning {
  const units = durationUnitsOf(field, duration);
  if (units.size > 0) return { durationUnits: [...units].join(", ") };
  const metadata = metadataOf(field);
  if (metadata.get("ARROW:extension:name") !== "pandas.period") return {};
  return {
    period: /"freq":\s*"([^"]*)"/.exec(metadata.get("ARROW:extension:metadata") ?? "")?.[1] ?? "unknown",
  };
}

/** By column name. Empty if the file has no Arrow schema, or a damaged one. */
export async function readArrowMeanings(
  connection: Connection,
  path: string,
  columnCount: number,
): Promise<Map<string, ArrowMeaning>> {
  const [stored] = await connection.rows<{ text: string | null }>(
    `SELECT try(decode(value)) AS text FROM parquet_kv_metadata(${fileLiteral(path)}) WHERE key = 'ARROW:schema'::BLOB`,
  );
  const bytes = Buffer.from(stored?.text ?? "", "base64");
  if (bytes.length < 16) return new Map();
  // Only the generated classes are loaded: the whole package takes far longer.
  const [{ Duration }, { Message }, { Schema }, { ByteBuffer }] = await Promise.all([
    import("apache-arrow/fb/duration"),
    import("apache-arrow/fb/message"),
    import("apache-arrow/fb/schema"),
    import("flatbuffers"),
  ]);
  const message = new ByteBuffer(bytes.subarray(bytes.readInt32LE(0) === CONTINUATION ? 8 : 4));
  const schema: InstanceType<typeof Schema> | null = Message.getRootAsMessage(message).header(new Schema());
  if (schema?.fieldsLength() !== columnCount) return new Map();
  const fields = Array.from({ length: columnCount }, (_, index) => schema.fields(index) ?? []).flat();
  return new Map(fields.map((field) => [field.name() ?? "", meaningOf(field, new Duration())]));
}
