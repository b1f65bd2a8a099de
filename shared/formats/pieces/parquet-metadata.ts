import { GREGORIAN_ENTRY } from "../../engine/calendar.js";
import { STORED_TYPES, type StoredType } from "./stored-types.js";
import { ThriftWriter } from "./thrift.js";

// The field ids and the codes are those of Parquet's parquet.thrift.
const [DATA_PAGE, DICTIONARY_PAGE] = [0, 2];
const [PLAIN, PLAIN_DICTIONARY, RLE] = [0, 2, 3];
const [UTF8, DATE, TIMESTAMP_MICROS] = [0, 6, 10];
const SNAPPY = 1;
const OPTIONAL = 1;

/** Readers parse this to work around known faults, so its version changes if one is mended. */
const CREATED_BY = "lakelet version 1.0.0 (build scanner)";

export interface PageSize {
  raw: number;
  compressed: number;
}

/** One column of one row group: a data page, perhaps after a dictionary page. Sizes include the headers. */
export interface ColumnChunk {
  offset: number;
  dataOffset: number;
  size: PageSize;
  nulls: number;
  /** The least and the greatest value, in the PLAIN encoding. */
  bounds: [Uint8Array, Uint8Array] | undefined;
}

export interface RowGroup {
  rows: number;
  chunks: ColumnChunk[];
}

function pageHeader(type: number, { raw, compressed }: PageSize): ThriftWriter {
  return new ThriftWriter().i32(1, type).i32(2, raw).i32(3, compressed);
}

export function dictionaryPageHeader(size: PageSize, values: number): Uint8Array {
  const out = pageHeader(DICTIONARY_PAGE, size);
  return out.struct(7, () => out.i32(1, values).i32(2, PLAIN_DICTIONARY)).finish();
}

export function dataPageHeader(size: PageSize, rows: number, hasDictionary: boolean): Uint8Array {
  const out = pageHeader(DATA_PAGE, size);
  const encoding = hasDictionary ? PLAIN_DICTIONARY : PLAIN;
  return out.struct(5, () => out.i32(1, rows).i32(2, encoding).i32(3, RLE).i32(4, RLE)).finish();
}

function writeSchemaElement(out: ThriftWriter, name: Uint8Array, type: StoredType): void {
  out.i32(1, STORED_TYPES[type].physical).i32(3, OPTIONAL).binary(4, name);
  if (type === "string") out.i32(6, UTF8);
  if (type === "date") out.i32(6, DATE);
  if (type === "timestamp") out.i32(6, TIMESTAMP_MICROS);
  if (type !== "timestamp" && type !== "timestamp_ntz") return;
  const writeUnit = (): unknown => out.struct(2);
  out.struct(10, () => out.struct(8, () => out.boolean(1, type === "timestamp").struct(2, writeUnit)));
}

function writeChunk(
  out: ThriftWriter,
  name: Uint8Array,
  type: StoredType,
  rows: number,
  chunk: ColumnChunk,
): void {
  const { offset, dataOffset, size, nulls, bounds } = chunk;
  const hasDictionary = dataOffset > offset;
  out.i64(2, 0).struct(3, () => {
    out.i32(1, STORED_TYPES[type].physical).i32s(2, [hasDictionary ? PLAIN_DICTIONARY : PLAIN, RLE]);
    out.binaries(3, [name]).i32(4, SNAPPY).i64(5, rows);
    out.i64(6, size.raw).i64(7, size.compressed).i64(9, dataOffset);
    if (hasDictionary) out.i64(11, offset);
    out.struct(12, () => {
      out.i64(3, nulls);
      if (bounds) out.binary(5, bounds[1]).binary(6, bounds[0]);
    });
  });
}

export function fileMetadata(
  fields: readonly { name: string; type: StoredType }[],
  groups: readonly RowGroup[],
): Uint8Array {
  const columns = fields.map(({ name, type }) => ({ name: Buffer.from(name), type }));
  const out = new ThriftWriter().i32(1, 1);
  out.structs(2, [undefined, ...columns], (column) => {
    if (column) writeSchemaElement(out, column.name, column.type);
    else out.binary(4, Buffer.from("schema")).i32(5, columns.length);
  });
  const allRows = groups.reduce((sum, { rows }) => sum + rows, 0);
  out.i64(3, allRows).structs(4, groups, ({ rows, chunks }) => {
    out.structs(1, columns, ({ name, type }, index) =>
      writeChunk(out, name, type, rows, chunks[index] as ColumnChunk),
    );
    const rawBytes = chunks.reduce((sum, { size }) => sum + size.raw, 0);
    out.i64(2, rawBytes).i64(3, rows);
  });
  out.structs(5, [GREGORIAN_ENTRY], ({ key, value }) =>
    out.binary(1, Buffer.from(key)).binary(2, Buffer.from(value)),
  );
  out.binary(6, Buffer.from(CREATED_BY));
  // Readers trust the bounds only if each column is said to be ordered by its type.
  return out.structs(7, columns, () => out.struct(1)).finish();
}
