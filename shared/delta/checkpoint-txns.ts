import { parquetSchema, type SchemaTree } from "hyparquet";
import { ByteWriter, type ParquetWriter, type SchemaElement } from "hyparquet-writer";
import { writeDataPageV2, writePageHeader } from "hyparquet-writer/src/datapage.js";
import { snappyCompress } from "hyparquet-writer/src/snappy.js";
import type { Txn } from "./actions.js";
import { type EncodedColumn, EncodedPage, HAS_VALUE, TXN_MEMBERS } from "./checkpoint-index.js";
import { byAppId, type TxnMap } from "./txn-map.js";

/* Writes a checkpoint's row group of `txn` actions. See checkpoint-index.ts. */

type ColumnChunk = ParquetWriter["row_groups"][number]["columns"][number];

const [SMALLEST_PAGE, LARGEST_PAGE] = [4, 512];
/** Lakelet's own never expire: without them an upload would be loaded again. */
const isOwn = (appId = ""): boolean => appId.startsWith("lakelet:");

/** The pages of the next checkpoint. Those that no change falls into are kept, and not even decoded. */
export function nextPages(txns: TxnMap, schema: SchemaElement[], updatedSince: number): EncodedPage[] {
  const changes = txns.unpagedValues().map(wellFormed).sort(byAppId);
  const total = txns.pages.reduce((sum, { count }) => sum + count, changes.length);
  // This keeps the index and a page in proportion.
  const size = Math.min(LARGEST_PAGE, Math.max(SMALLEST_PAGE, Math.ceil(Math.sqrt(total) / 2)));
  const isKept = ({ appId, lastUpdated = updatedSince }: Txn): boolean =>
    isOwn(appId) || lastUpdated >= updatedSince;
  const encode = (actions: Txn[]): EncodedPage[] => {
    const latest = actions.filter((txn, index) => txn.appId !== actions[index + 1]?.appId).filter(isKept);
    const count = Math.ceil(latest.length / size);
    const cut = (page: number): number => Math.floor((page * latest.length) / count);
    return Array.from({ length: count }, (_, page) =>
      encodePage(latest.slice(cut(page), cut(page + 1)), schema),
    );
  };
  if (txns.pages.length === 0) return encode(changes);

  let taken = 0;
  return txns.pages.flatMap((page, index) => {
    const [start, end] = [taken, txns.pages[index + 1]?.first];
    while (taken < changes.length && (end === undefined || (changes[taken] as Txn).appId < end)) taken++;
    const mayExpire = Number.isFinite(updatedSince) && !(isOwn(page.first) && isOwn(end));
    if (taken === start && !mayExpire && page instanceof EncodedPage) return page;
    // The sort is stable, so a change follows the action that it replaces.
    return encode(page.decode().concat(changes.slice(start, taken)).sort(byAppId));
  });
}

/** Appends the row group. Its other columns are each one page of nulls. */
export function writeTxnGroup(file: ParquetWriter, pages: readonly EncodedPage[]): void {
  const rows = pages.reduce((sum, { count }) => sum + count, 0);
  if (rows === 0) return;
  const { writer, schema } = file;
  const start = writer.offset;
  const append = ({ element, path }: SchemaTree, parts: readonly EncodedColumn[]): ColumnChunk => {
    const offset = writer.offset;
    for (const { bytes } of parts) writer.appendBytes(bytes);
    return {
      file_offset: BigInt(offset),
      meta_data: {
        type: element.type ?? "INT64",
        encodings: ["PLAIN", "RLE"],
        path_in_schema: path,
        codec: "SNAPPY",
        num_values: BigInt(rows),
        total_compressed_size: BigInt(writer.offset - offset),
        total_uncompressed_size: BigInt(parts.reduce((sum, { rawSize }) => sum + rawSize, 0)),
        data_page_offset: BigInt(offset),
      },
    };
  };
  const encoded = pages.map(({ columns }) => columns());
  const columns = leavesOf(parquetSchema({ schema })).map(({ leaf, isRepeated }, index) =>
    append(
      leaf,
      leaf.path[0] === "txn"
        ? encoded.map((page) => page[index] as EncodedColumn)
        : [nullPage(rows, isRepeated)],
    ),
  );
  file.num_rows += BigInt(rows);
  file.row_groups.push({
    columns,
    num_rows: BigInt(rows),
    total_byte_size: columns.reduce(
      (sum, { meta_data }) => sum + (meta_data?.total_uncompressed_size ?? 0n),
      0n,
    ),
    total_compressed_size: BigInt(writer.offset - start),
  });
}

/** UTF-8 cannot hold half of a surrogate pair. An id must be sorted as it will be read back. */
function wellFormed(txn: Txn): Txn {
  return /\p{Surrogate}/u.test(txn.appId) ? { ...txn, appId: Buffer.from(txn.appId).toString() } : txn;
}

function encodePage(txns: readonly Txn[], schema: SchemaElement[]): EncodedPage {
  const columns = TXN_MEMBERS.map((member, index) => {
    const values = txns.map(({ [member]: value }) =>
      typeof value === "string"
        ? Buffer.from(value)
        : typeof value === "number"
          ? BigInt(Math.trunc(value))
          : null,
    );
    // `txn` is the first column, so its members follow it and the root.
    const element = schema[2 + index] as SchemaElement;
    const writer = new ByteWriter();
    const rawSize = writeDataPageV2({
      writer,
      encoding: "PLAIN",
      column: {
        columnName: member,
        element,
        schemaPath: [...schema.slice(0, 2), element],
        codec: "SNAPPY",
        compressors: { SNAPPY: snappyCompress },
        stats: false,
        pageSize: Number.POSITIVE_INFINITY,
        columnIndex: false,
        offsetIndex: false,
      },
      pageData: {
        values,
        definitionLevels: values.map((value) => (value === null ? HAS_VALUE - 1 : HAS_VALUE)),
        repetitionLevels: [],
        maxDefinitionLevel: HAS_VALUE,
      },
    });
    return { bytes: writer.getBytes(), rawSize };
  });
  return new EncodedPage(txns[0]?.appId ?? "", txns.length, () => columns, schema);
}

function nullPage(rows: number, isRepeated: boolean): EncodedColumn {
  // One run of the level 0, which serves for repetition and definition alike.
  const run = new ByteWriter(16);
  run.appendVarInt(rows * 2);
  run.appendUint8(0);
  const runs = isRepeated ? [run, run] : [run];
  const [levelBytes, noValues] = [runs.length * run.offset, snappyCompress(new Uint8Array())];
  const writer = new ByteWriter(64);
  writePageHeader(writer, {
    type: "DATA_PAGE_V2",
    uncompressed_page_size: levelBytes,
    compressed_page_size: levelBytes + noValues.length,
    data_page_header_v2: {
      num_values: rows,
      num_nulls: rows,
      num_rows: rows,
      encoding: "PLAIN",
      definition_levels_byte_length: run.offset,
      repetition_levels_byte_length: levelBytes - run.offset,
      is_compressed: true,
    },
  });
  const rawSize = writer.offset + levelBytes;
  for (const bytes of [...runs.map((each) => each.getBytes()), noValues]) writer.appendBytes(bytes);
  return { bytes: writer.getBytes(), rawSize };
}

function leavesOf(node: SchemaTree, inList = false): { leaf: SchemaTree; isRepeated: boolean }[] {
  const isRepeated = inList || node.element.repetition_type === "REPEATED";
  if (node.children.length === 0) return [{ leaf: node, isRepeated }];
  return node.children.flatMap((child) => leavesOf(child, isRepeated));
}
