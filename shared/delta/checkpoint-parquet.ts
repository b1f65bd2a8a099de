import {
  type ColumnMetaData,
  type Compressors,
  type FileMetaData,
  parquetMetadata,
  parquetSchema,
  type SchemaTree,
} from "hyparquet";
import { parquetHeader, readPage } from "hyparquet/src/column.js";
import { convert, convertWithDictionary, DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { decompressPage, readDataPage, readDataPageV2 } from "hyparquet/src/datapage.js";
import { getMaxDefinitionLevel, getSchemaPath } from "hyparquet/src/schema.js";
import { DAY } from "../clock.js";

/*
 * hyparquet decodes the pages, but rows are put together here. Nearly every cell of a checkpoint is null,
 * and its general assembler, which builds an array for each, takes several times as long.
 */

export type Struct = Record<string, unknown>;

/** Part of a leaf column, in Parquet's repetition and definition levels. */
interface Page {
  count: number;
  definitionLevels: ArrayLike<number> | undefined;
  repetitionLevels: ArrayLike<number>;
  values: ArrayLike<unknown>;
}

/** Dates and times become the text that JSON statistics have. */
const parsers = {
  ...DEFAULT_PARSERS,
  dateFromDays: (days: number): string | undefined => isoTime(days * DAY)?.slice(0, -14),
  timestampFromMilliseconds: (count: bigint): string | undefined => isoTime(Number(count)),
  timestampFromMicroseconds: (count: bigint): string | undefined => isoTime(floorDivide(count, 1000n)),
  timestampFromNanoseconds: (count: bigint): string | undefined => isoTime(floorDivide(count, 1_000_000n)),
};

function floorDivide(count: bigint, divisor: bigint): number {
  return Number(count / divisor) - Number(count % divisor < 0n);
}

function isoTime(milliseconds: number): string | undefined {
  return new Date(milliseconds).toJSON() ?? undefined;
}

/** A Parquet file of structs whose members are plain values, structs, or lists and maps of plain values. */
export class CheckpointFile {
  private built: Struct[] | undefined;

  private constructor(
    private readonly buffer: ArrayBuffer,
    readonly metadata: FileMetaData,
    private readonly compressors: Compressors | undefined,
  ) {}

  /** Filled by `load`. As in JSON, a null member is absent. */
  get rows(): Struct[] {
    this.built ??= Array.from({ length: this.rowCount }, () => ({}));
    return this.built;
  }

  get rowCount(): number {
    return this.metadata.row_groups.reduce((sum, group) => sum + Number(group.num_rows), 0);
  }

  get bytes(): Uint8Array {
    return new Uint8Array(this.buffer);
  }

  /** Some of its row groups, as a file of their own. */
  slice(start: number, end: number): CheckpointFile {
    const metadata = { ...this.metadata, row_groups: this.metadata.row_groups.slice(start, end) };
    return new CheckpointFile(this.buffer, metadata, this.compressors);
  }

  static async open(body: Uint8Array): Promise<CheckpointFile> {
    const isWhole = body.buffer instanceof ArrayBuffer && body.length === body.buffer.byteLength;
    const buffer = isWhole ? (body.buffer as ArrayBuffer) : new Uint8Array(body).buffer;
    const metadata = parquetMetadata(buffer);
    const codecs = metadata.row_groups.flatMap(({ columns }) =>
      columns.map((column) => column.meta_data?.codec),
    );
    // Snappy is built in, and is what nearly every writer uses.
    const isPlain = codecs.every((codec) => codec === "SNAPPY" || codec === "UNCOMPRESSED");
    return new CheckpointFile(
      buffer,
      metadata,
      isPlain ? undefined : (await import("hyparquet-compressors")).compressors,
    );
  }

  /** Adds the chosen leaf columns to the rows. */
  load(isWanted: (path: readonly string[]) => boolean): void {
    let firstRow = 0;
    for (const group of this.metadata.row_groups) {
      const assembler = new Assembler(this.rows, firstRow);
      for (const { meta_data: chunk } of group.columns) {
        if (!chunk || !isWanted(chunk.path_in_schema)) continue;
        const path = getSchemaPath(this.metadata.schema, chunk.path_in_schema);
        assembler.add(path, this.pages(chunk, path));
      }
      firstRow += Number(group.num_rows);
    }
  }

  private *pages(chunk: ColumnMetaData, schemaPath: SchemaTree[]): Generator<Page> {
    const { element } = schemaPath.at(-1) ?? parquetSchema(this.metadata);
    const { compressors } = this;
    const decoder = {
      ...chunk,
      pathInSchema: chunk.path_in_schema,
      element,
      schemaPath,
      parsers,
      compressors,
    };
    const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
    const reader = { view: new DataView(this.buffer, start), offset: 0 };
    let dictionary: ReturnType<typeof convert> | undefined;
    for (let left = Number(chunk.num_values); left > 0; ) {
      const header = parquetHeader(reader);
      const { data_page_header: first, data_page_header_v2: second } = header;
      const description = first ?? second;
      if (!description) {
        dictionary = convert(readPage(reader, header, decoder, undefined, undefined, 0).data ?? [], decoder);
        continue;
      }
      const bytes = new Uint8Array(this.buffer, start + reader.offset, header.compressed_page_size);
      reader.offset += bytes.length;
      const { dataPage, definitionLevels, repetitionLevels } = first
        ? readDataPage(
            decompressPage(bytes, header.uncompressed_page_size, chunk.codec, compressors),
            first,
            decoder,
          )
        : readDataPageV2(bytes, header, decoder);
      const values = convertWithDictionary(dataPage, dictionary, description.encoding, decoder);
      yield { count: description.num_values, definitionLevels, repetitionLevels, values };
      left -= description.num_values;
    }
  }
}

/** A node on the way to a leaf, which is present from this definition level up. */
interface Step {
  name: string;
  level: number;
}

/** Takes one entry of a leaf column whose parent struct is present. */
type Put = (parent: Struct, level: number, value: unknown) => void;

interface Leaf {
  structs: Step[];
  /** The level at which it has a value. */
  top: number;
  isRepeated: boolean;
  put: Put;
  /** No later row has its parent. */
  end: number;
}

/** Puts the leaf columns of one row group into rows. */
class Assembler {
  /** Of the map being read, whose values are the next column. */
  private keys: unknown[] = [];
  /** For each struct, from its first member. The others need not be read any further, or at all. */
  private readonly lastRows = new Map<string, number>();

  constructor(
    private readonly rows: Struct[],
    private readonly firstRow: number,
  ) {}

  add(path: SchemaTree[], pages: Iterable<Page>): void {
    const steps = path.map(({ element }, index) => ({
      name: element.name,
      level: getMaxDefinitionLevel(path.slice(0, index + 1)),
    }));
    const repeated = path.findIndex(
      ({ element }, index) => index > 0 && element.repetition_type === "REPEATED",
    );
    const last = repeated < 0 ? path.length - 1 : repeated - 1;
    const [structs, member, top] = [steps.slice(1, last), steps[last], getMaxDefinitionLevel(path)];
    if (!member) return;
    const put = repeated < 0 ? putPlain(member, path) : this.putEntry(member, path, repeated);
    const key = JSON.stringify(structs.map(({ name }) => name));
    const end = this.lastRows.get(key) ?? Number.POSITIVE_INFINITY;
    this.lastRows.set(
      key,
      end < 0 ? end : this.fill(pages, { structs, top, put, end, isRepeated: repeated >= 0 }),
    );
  }

  /** Gives the last row that has the leaf's parent. */
  private fill(pages: Iterable<Page>, { structs, top, put, end, isRepeated }: Leaf): number {
    const lowest = structs[0]?.level ?? 0;
    let [row, last] = [this.firstRow - 1, -1];
    for (const { count, definitionLevels, repetitionLevels, values } of pages) {
      const levels = definitionLevels?.length ? definitionLevels : undefined;
      for (let index = 0, next = 0; index < count; index++) {
        if ((!isRepeated || repetitionLevels[index] === 0) && ++row > end) return last;
        const level = levels?.[index] ?? top;
        const parent = level >= lowest && descend(this.rows[row], structs, level);
        if (!parent) continue;
        put(parent, level, level === top ? values[next++] : null);
        last = row;
      }
    }
    return last;
  }

  private putEntry({ name, level: present }: Step, path: SchemaTree[], repeated: number): Put {
    const [first, second] = path[repeated]?.children ?? [];
    if (!second) {
      return (parent, level, value) => {
        if (level >= present) parent[name] ??= [];
        if (level > present) (parent[name] as unknown[]).push(value);
      };
    }
    if (first?.element === path.at(-1)?.element) {
      this.keys = [];
      return (_, level, key) => level > present && this.keys.push(key);
    }
    let next = 0;
    return (parent, level, value) => {
      if (level >= present) parent[name] ??= {};
      if (level > present) setOwn(parent[name] as Struct, String(this.keys[next++]), value);
    };
  }
}

function putPlain({ name }: Step, path: SchemaTree[]): Put {
  const { logical_type, converted_type, precision = 0 } = path.at(-1)?.element ?? {};
  if (logical_type?.type === "DECIMAL" || converted_type === "DECIMAL") {
    // It arrives as a double, which is exact only up to 15 digits.
    if (converted_type !== "DECIMAL" || precision > 15) return () => undefined;
    return (parent, _, value) =>
      typeof value === "number" && setOwn(parent, name, Number(value.toPrecision(15)));
  }
  // 64-bit integers become numbers as they would in JSON, except in statistics, where every digit counts.
  const isExact = path[2]?.element.name === "stats_parsed";
  return (parent, _, value) => {
    if (value !== null) setOwn(parent, name, typeof value === "bigint" && !isExact ? Number(value) : value);
  };
}

function descend(row: Struct | undefined, structs: readonly Step[], level: number): Struct | undefined {
  let current = row;
  for (const step of structs) {
    if (!current || level < step.level) return undefined;
    if (!Object.hasOwn(current, step.name)) setOwn(current, step.name, {});
    current = current[step.name] as Struct;
  }
  return current;
}

function setOwn(target: Struct, key: string, value: unknown): void {
  if (key === "__proto__") Object.defineProperty(target, key, { value, enumerable: true, writable: true });
  else target[key] = value;
}
