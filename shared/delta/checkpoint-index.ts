import { crc32 } from "node:zlib";
import type { FileMetaData, SchemaElement } from "hyparquet";
import { parquetHeader } from "hyparquet/src/column.js";
import { DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { readDataPageV2 } from "hyparquet/src/datapage.js";
import { getSchemaPath } from "hyparquet/src/schema.js";
import type { Txn } from "./actions.js";
import type { TxnPage } from "./txn-map.js";

/*
 * To other engines, a checkpoint that Lakelet writes is like any other. Its rows are in a fixed order: first
 * the actions that every reader needs, then row groups of `remove` actions, then one row group of `txn`
 * actions, sorted and cut into small pages. An index in the footer says where these are.
 */

export const INDEX_KEY = "lakelet.index";
export const CHECKSUM_KEY = "lakelet.crc32";
export const TXN_MEMBERS = ["appId", "version", "lastUpdated"] as const;
/** The definition level of a member of `txn` that has a value. */
export const HAS_VALUE = 2;

export interface CheckpointIndex {
  /** How many row groups come before those of `remove` actions. */
  mainGroups: number;
  removeGroups: number;
  /** `sizes` and `rawSizes` have the bytes that it takes in each of `TXN_MEMBERS`, with and without compression. */
  pages: [first: string, count: number, sizes: number[], rawSizes: number[]][];
  /** Where the pages of the first of `TXN_MEMBERS` begin. Those of the others follow. */
  start: number;
  /** Where the last row group ends. */
  end: number;
}

/** One Parquet page with its header. */
export interface EncodedColumn {
  bytes: Uint8Array;
  rawSize: number;
}

/** A page of `txn` actions as a checkpoint stores it. The next checkpoint can copy it as it is. */
export class EncodedPage implements TxnPage {
  constructor(
    readonly first: string,
    readonly count: number,
    /** In the order of `TXN_MEMBERS`. */
    readonly columns: () => EncodedColumn[],
    private readonly schema: SchemaElement[],
  ) {}

  decode(): Txn[] {
    const [ids = [], versions = [], times = []] = this.columns().map(({ bytes }, index) =>
      this.values(bytes, TXN_MEMBERS[index] ?? ""),
    );
    return ids.map((id, row) => {
      const { buffer, byteOffset, length } = id as Uint8Array;
      const appId = Buffer.from(buffer, byteOffset, length).toString();
      const [version, time] = [Number(versions[row] ?? 0), times[row]];
      return time === undefined ? { appId, version } : { appId, version, lastUpdated: Number(time) };
    });
  }

  private values(bytes: Uint8Array, member: string): unknown[] {
    const pathInSchema = ["txn", member];
    const schemaPath = getSchemaPath(this.schema, pathInSchema);
    const element = schemaPath.at(-1)?.element as SchemaElement;
    const reader = { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
    const header = parquetHeader(reader);
    const { dataPage, definitionLevels } = readDataPageV2(bytes.subarray(reader.offset), header, {
      pathInSchema,
      type: element.type ?? "INT64",
      element,
      schemaPath,
      codec: "SNAPPY",
      parsers: DEFAULT_PARSERS,
    });
    let next = 0;
    return (definitionLevels ?? []).map((level) => (level === HAS_VALUE ? dataPage[next++] : undefined));
  }
}

/** It covers the index and every row, so that damage shows when the file is opened, and not at some lookup. */
export function checksumOf(body: Uint8Array, { end }: CheckpointIndex, indexText: string): string {
  return String(crc32(indexText, crc32(body.subarray(0, end))));
}

/** Undefined for a checkpoint of another writer or an earlier release. Throws if the file is damaged. */
export function readIndex(body: Uint8Array, metadata: FileMetaData): CheckpointIndex | undefined {
  const stored = (name: string): string | undefined =>
    metadata.key_value_metadata?.find(({ key }) => key === name)?.value;
  const text = stored(INDEX_KEY);
  // A tool that writes the file again may keep its footer's keys, though not the places of its pages.
  if (text === undefined || metadata.created_by !== "hyparquet") return undefined;
  const index = JSON.parse(text) as CheckpointIndex;
  if (checksumOf(body, index, text) !== stored(CHECKSUM_KEY)) throw new Error("its checksum does not match");
  return index;
}

export function pagesOf(
  body: Uint8Array,
  schema: SchemaElement[],
  { pages, start }: CheckpointIndex,
): EncodedPage[] {
  const totals = TXN_MEMBERS.map((_, member) => pages.reduce((sum, page) => sum + (page[2][member] ?? 0), 0));
  let offsets = totals.map((_, member) => totals.slice(0, member).reduce((sum, size) => sum + size, start));
  return pages.map(([first, count, sizes, rawSizes]) => {
    const starts = offsets;
    offsets = starts.map((offset, member) => offset + (sizes[member] ?? 0));
    const columns = (): EncodedColumn[] =>
      starts.map((offset, member) => ({
        bytes: body.subarray(offset, offset + (sizes[member] ?? 0)),
        rawSize: rawSizes[member] ?? 0,
      }));
    return new EncodedPage(first, count, columns, schema);
  });
}
