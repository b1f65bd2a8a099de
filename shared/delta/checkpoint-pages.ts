import type { ColumnMetaData, Compressors, PageHeader, SchemaTree } from "hyparquet";
import { parquetHeader, readPage } from "hyparquet/src/column.js";
import { convert, convertWithDictionary, DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { decompressPage, readDataPage, readDataPageV2 } from "hyparquet/src/datapage.js";
import { readRleBitPackedHybrid } from "hyparquet/src/encoding.js";
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from "hyparquet/src/schema.js";
import { readVarInt } from "hyparquet/src/thrift.js";
import { DAY } from "../clock.js";

/*
 * hyparquet decodes the values, but the definition levels are read here, and kept as runs. Nearly every cell of a
 * checkpoint is null, so most columns are two or three runs, however many rows there are.
 */

/** Consecutive entries of a leaf column that have one definition level. */
export interface Run {
  level: number;
  count: number;
}

/** Part of a leaf column. */
export interface Page {
  runs: Run[];
  /** One for each entry. Decoded on first use, since most lists and maps are empty. */
  repetitionLevels(): Uint8Array;
  values: ArrayLike<unknown>;
}

type Decoder = Parameters<typeof convert>[1];

/** A data page of either version, taken apart. */
interface Sections {
  repetitions: Uint8Array;
  definitions: Uint8Array;
  values(count: number): Parameters<typeof convert>[0];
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

export function readPages(
  file: ArrayBuffer,
  chunk: ColumnMetaData,
  schemaPath: SchemaTree[],
  compressors: Compressors | undefined,
): Page[] {
  const element = schemaPath.at(-1)?.element ?? { name: "" };
  const decoder = { ...chunk, pathInSchema: chunk.path_in_schema, element, schemaPath, parsers, compressors };
  const [top, deepest] = [getMaxDefinitionLevel(schemaPath), getMaxRepetitionLevel(schemaPath.slice(1))];
  const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  const reader = { view: new DataView(file, start), offset: 0 };
  const pages: Page[] = [];
  let dictionary: ReturnType<typeof convert> | undefined;
  for (let left = Number(chunk.num_values); left > 0; ) {
    const header = parquetHeader(reader);
    const description = header.data_page_header ?? header.data_page_header_v2;
    if (!description) {
      dictionary = convert(readPage(reader, header, decoder, undefined, undefined, 0).data ?? [], decoder);
      continue;
    }
    const { num_values: count, encoding } = description;
    const bytes = new Uint8Array(file, start + reader.offset, header.compressed_page_size);
    const sections = sectionsOf(bytes, header, decoder);
    const runs = top > 0 ? readRuns(sections.definitions, bitWidth(top), count) : [{ level: 0, count }];
    const present = runs.reduce((sum, run) => sum + (run.level === top ? run.count : 0), 0);
    let repetitions: Uint8Array | undefined;
    pages.push({
      runs,
      repetitionLevels: () => (repetitions ??= readLevels(sections.repetitions, bitWidth(deepest), count)),
      values:
        present > 0 ? convertWithDictionary(sections.values(present), dictionary, encoding, decoder) : [],
    });
    reader.offset += bytes.length;
    left -= count;
  }
  return pages;
}

/** hyparquet is given the values alone, as the page of a column that has no levels. */
function sectionsOf(bytes: Uint8Array, header: PageHeader, decoder: Decoder): Sections {
  const { data_page_header: first, data_page_header_v2: second, uncompressed_page_size: size } = header;
  const withoutLevels = { ...decoder, schemaPath: [] };
  if (second) {
    const middle = second.repetition_levels_byte_length;
    const end = middle + second.definition_levels_byte_length;
    const bare = {
      ...second,
      repetition_levels_byte_length: 0,
      definition_levels_byte_length: 0,
      num_nulls: 0,
    };
    return {
      repetitions: bytes.subarray(0, middle),
      definitions: bytes.subarray(middle, end),
      values: (count) =>
        readDataPageV2(
          bytes.subarray(end),
          {
            ...header,
            uncompressed_page_size: size - end,
            data_page_header_v2: { ...bare, num_values: count },
          },
          withoutLevels,
        ).dataPage,
    };
  }
  if (!first) throw new Error("Expected a data page");
  let rest = decompressPage(bytes, size, decoder.codec, decoder.compressors);
  const take = (greatestLevel: number): Uint8Array => {
    if (greatestLevel === 0) return new Uint8Array();
    const end = 4 + viewOf(rest).getUint32(0, true);
    const levels = rest.subarray(4, end);
    rest = rest.subarray(end);
    return levels;
  };
  return {
    repetitions: take(getMaxRepetitionLevel(decoder.schemaPath.slice(1))),
    definitions: take(getMaxDefinitionLevel(decoder.schemaPath)),
    values: (count) => readDataPage(rest, { ...first, num_values: count }, withoutLevels).dataPage,
  };
}

/** Parquet's hybrid of repeated and bit-packed values, each of at most 8 bits. */
function readRuns(bytes: Uint8Array, width: number, entries: number): Run[] {
  const reader = { view: viewOf(bytes), offset: 0 };
  const runs: Run[] = [];
  let left = entries;
  const append = (level: number, count: number): void => {
    const last = runs[runs.length - 1];
    if (last?.level === level) last.count += count;
    else runs.push({ level, count });
    left -= count;
  };
  while (left > 0) {
    const header = readVarInt(reader);
    if (header & 1) {
      const groups = header >>> 1;
      for (let bit = 0; bit < groups * 8 * width && left > 0; bit += width) {
        const at = reader.offset + (bit >> 3);
        const pair = reader.view.getUint8(at) | ((bytes[at + 1] ?? 0) << 8);
        append((pair >> (bit & 7)) & ((1 << width) - 1), 1);
      }
      reader.offset += groups * width;
    } else {
      append(reader.view.getUint8(reader.offset++), Math.min(header >>> 1, left));
    }
  }
  return runs;
}

function readLevels(bytes: Uint8Array, width: number, entries: number): Uint8Array {
  const levels = new Uint8Array(entries);
  readRleBitPackedHybrid({ view: viewOf(bytes), offset: 0 }, width, levels, bytes.length);
  return levels;
}

function bitWidth(greatest: number): number {
  return 32 - Math.clz32(greatest);
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
