import { createHash } from "node:crypto";
import { columnId, type MappingMode, mappingMode, physicalName } from "../../delta/mapping.js";
import {
  type DeltaType,
  decimalParts,
  type Field,
  holdsType,
  isWholeNumber,
  typesWithin,
} from "../../delta/schema.js";
import { type Layout, partitionFields } from "../../delta/snapshot.js";
import { identifier, literal } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import type { Entries } from "./file-stats.js";

/** How a table's rows are laid out in Parquet files. */
export interface StoragePlan {
  /** The columns that files hold, under their logical names. */
  fields: Field[];
  /** Over the logical columns: gives the stored ones, then the partition keys. */
  selectList: string;
  /** For `COPY`. */
  options: string[];
  partitionKeys: string[];
  /** Equal for files with the same Parquet columns. */
  schemaHash: string;
  /** By physical name, from the keys that `COPY` reports. */
  partitionValues(keys: Entries<string | null> | null): [string, string | null][];
}

const LARGEST_ROW_GROUP = 122_880;
const SMALLEST_ROW_GROUP = 2048;
/** Each thread buffers a row group, so a wide table gets shorter ones. */
const VALUES_PER_ROW_GROUP = 4_000_000;
/** Partition keys become folder names, which hold 255 bytes. */
const KEY_PART_LENGTH = 240;

export function planStorage(table: string, layout: Layout, extraColumns: readonly Field[] = []): StoragePlan {
  const mode = mappingMode(layout);
  const fields = [...layout.schema, ...extraColumns].filter(
    ({ name, type }) => type !== "void" && !layout.partitionColumns.includes(name),
  );
  if (holdsType(fields, "variant")) {
    throw new LakeletError(
      "unsupported",
      `Cannot write rows to ${table}: Lakelet only reads the Delta feature variantType`,
    );
  }
  const stored = fields.map(
    (column) =>
      `${renamed(identifier(column.name), column.type, mode, 0)} AS ${identifier(physicalName(column, mode))}`,
  );
  const partitions = partitionFields(layout);
  const keys = partitions.flatMap(partitionKeys);
  const leaves = [...typesWithin({ type: "struct", fields })].length;
  const rowGroup = Math.max(
    SMALLEST_ROW_GROUP,
    Math.min(LARGEST_ROW_GROUP, Math.floor(VALUES_PER_ROW_GROUP / leaves)),
  );
  const ids = mode === "none" ? [] : [`FIELD_IDS {${memberIds(fields, mode).join(", ")}}`];
  return {
    fields,
    selectList: [...stored, ...keys.map(({ name, sql }) => `${sql} AS ${name}`)].join(", "),
    options: [
      "FORMAT parquet",
      "COMPRESSION snappy",
      `ROW_GROUP_SIZE ${rowGroup}`,
      "WRITE_BLOOM_FILTER false",
      ...ids,
    ],
    partitionKeys: keys.map(({ name }) => name),
    schemaHash: createHash("sha256")
      .update(JSON.stringify([mode, fields]))
      .digest("base64url")
      .slice(0, 16),
    partitionValues: (reported) =>
      partitions.map((column, index) => {
        const parts = partitionKeys(column, index).map(
          ({ name }) => reported?.find(({ key }) => key === name)?.value,
        );
        const key = parts.join("");
        return [
          physicalName(column, mode),
          (isPlainKey(column.type) ? key : Buffer.from(key, "hex").toString()) || null,
        ];
      }),
  };
}

/** The value with its struct members under their physical names. */
function renamed(value: string, type: DeltaType, mode: MappingMode, depth: number): string {
  if (mode === "none" || typeof type === "string") return value;
  const item = `lakelet_item_${depth}`;
  const inner = (part: string, partType: DeltaType): string => renamed(part, partType, mode, depth + 1);
  if (type.type === "array")
    return `list_transform(${value}, lambda ${item}: ${inner(item, type.elementType)})`;
  if (type.type === "map") {
    const entry = `{key: ${inner(`${item}.key`, type.keyType)}, value: ${inner(`${item}.value`, type.valueType)}}`;
    return `map_from_entries(list_transform(map_entries(${value}), lambda ${item}: ${entry}))`;
  }
  const members = type.fields.map(
    (member, index) =>
      `${identifier(physicalName(member, mode))} := ${inner(`struct_extract_at(${value}, ${index + 1})`, member.type)}`,
  );
  return `CASE WHEN ${value} IS NOT NULL THEN struct_pack(${members.join(", ")}) END`;
}

function memberIds(fields: readonly Field[], mode: MappingMode): string[] {
  return fields.flatMap((member) => {
    const id = columnId(member);
    if (id === undefined) return [];
    const entries = [`__duckdb_field_id: ${id}`, ...nestedIds(member.type, mode)];
    return `${literal(physicalName(member, mode))}: {${entries.join(", ")}}`;
  });
}

function nestedIds(type: DeltaType, mode: MappingMode): string[] {
  if (typeof type === "string") return [];
  if (type.type === "struct") return memberIds(type.fields, mode);
  const parts =
    type.type === "array" ? { element: type.elementType } : { key: type.keyType, value: type.valueType };
  return Object.entries(parts).flatMap(([name, part]) => {
    const entries = nestedIds(part, mode);
    return entries.length > 0 ? `${name}: {${entries.join(", ")}}` : [];
  });
}

function isPlainKey(type: DeltaType): boolean {
  return isWholeNumber(type) || type === "date" || type === "boolean";
}

/** Text goes in hex, so that no value can be taken for DuckDB's null marker or for another in a different case. */
function partitionKeys({ name, type }: Field, index: number): { name: string; sql: string }[] {
  if (isPlainKey(type)) return [{ name: `_lk${index}`, sql: identifier(name) }];
  const hex = `nullif(hex(${partitionText(identifier(name), type)}), '')`;
  return [
    { name: `_lk${index}`, sql: `left(${hex}, ${KEY_PART_LENGTH})` },
    { name: `_lk${index}_rest`, sql: `nullif(substr(${hex}, ${KEY_PART_LENGTH + 1}), '')` },
  ];
}

/** The protocol's text for a partition value. */
function partitionText(value: string, type: DeltaType): string {
  // With its zone, since Spark reads a bare time in the session's.
  if (type === "timestamp") return `strftime(make_timestamp(epoch_us(${value})), '%Y-%m-%dT%H:%M:%S.%fZ')`;
  if (type === "timestamp_ntz") return `strftime(${value}, '%Y-%m-%d %H:%M:%S.%f')`;
  if (type === "binary") return `decode(${value})`;
  if (decimalParts(type)) return `regexp_replace(${value}::VARCHAR, '^(-?)\\.', '\\10.')`;
  if (type === "string") return value;
  return `replace(replace(replace(${value}::VARCHAR, '-nan', 'nan'), 'nan', 'NaN'), 'inf', 'Infinity')`;
}
