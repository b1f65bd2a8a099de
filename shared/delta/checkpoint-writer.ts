import { ByteWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import { type Action, listActions } from "./actions.js";
import { CHECKSUM_KEY, type CheckpointIndex, checksumOf, INDEX_KEY, pagesOf } from "./checkpoint-index.js";
import { nextPages, writeTxnGroup } from "./checkpoint-txns.js";
import { checkpointPath, pointerPath } from "./log-files.js";
import type { TableLocation } from "./paths.js";
import { fileRetention, LONGEST_WRITE, txnRetention } from "./properties.js";
import type { Snapshot } from "./snapshot.js";

type Column = "string" | "long" | "int" | "boolean" | "map" | "list" | { [field: string]: Column };

const DELETION_VECTOR: Column = {
  storageType: "string",
  pathOrInlineDv: "string",
  offset: "int",
  sizeInBytes: "int",
  cardinality: "long",
};

/** Explicit types, in Spark's order of fields: some readers go by position. */
const COLUMNS = {
  txn: { appId: "string", version: "long", lastUpdated: "long" },
  add: {
    path: "string",
    partitionValues: "map",
    size: "long",
    modificationTime: "long",
    dataChange: "boolean",
    tags: "map",
    deletionVector: DELETION_VECTOR,
    baseRowId: "long",
    defaultRowCommitVersion: "long",
    clusteringProvider: "string",
    stats: "string",
  },
  remove: {
    path: "string",
    deletionTimestamp: "long",
    dataChange: "boolean",
    extendedFileMetadata: "boolean",
    partitionValues: "map",
    size: "long",
    deletionVector: DELETION_VECTOR,
    baseRowId: "long",
    defaultRowCommitVersion: "long",
  },
  metaData: {
    id: "string",
    name: "string",
    description: "string",
    format: { provider: "string", options: "map" },
    schemaString: "string",
    partitionColumns: "list",
    configuration: "map",
    createdTime: "long",
  },
  protocol: {
    minReaderVersion: "int",
    minWriterVersion: "int",
    readerFeatures: "list",
    writerFeatures: "list",
  },
  domainMetadata: { domain: "string", configuration: "string", removed: "boolean" },
} satisfies { [Kind in keyof Action]: Column };

const ROWS_PER_GROUP = 50_000;

const SCHEMA: SchemaElement[] = [
  { name: "spark_schema", num_children: Object.keys(COLUMNS).length },
  ...membersOf(COLUMNS),
];

/** Writes a classic single-file checkpoint, which every protocol allows, and then the pointer to it. */
export async function writeCheckpoint(table: TableLocation, snapshot: Snapshot, now: number): Promise<void> {
  const { body, rows, index } = encode(snapshot, now);
  snapshot.txns.adopt(pagesOf(body, SCHEMA, index));
  await table.store.put(checkpointPath(table, snapshot.version), body);
  const pointer = {
    version: snapshot.version,
    size: rows,
    sizeInBytes: body.length,
    numOfAddFiles: snapshot.live.size,
  };
  await table.store.put(pointerPath(table), Buffer.from(JSON.stringify(pointer)));
}

/** In the order that checkpoint-index.ts describes. */
function encode(snapshot: Snapshot, now: number): { body: Uint8Array; rows: number; index: CheckpointIndex } {
  const writer = new ByteWriter();
  const file = new ParquetWriter({ writer, schema: SCHEMA, statistics: false });
  const writeGroups = (actions: readonly Action[]): number => {
    const before = file.row_groups.length;
    const columnData = Object.entries(COLUMNS).map(([name, column]) => ({
      name,
      data: actions.map((action) => toParquet(action[name as keyof Action], column)),
      offsetIndex: false,
    }));
    void file.write({ columnData, rowGroupSize: ROWS_PER_GROUP });
    return file.row_groups.length - before;
  };
  const [mainGroups, removeGroups] = [
    writeGroups(mainActions(snapshot)),
    writeGroups(removeActions(snapshot, now)),
  ];
  const start = writer.offset;
  const pages = nextPages(snapshot.txns, SCHEMA, now - txnRetention(snapshot.metadata.configuration));
  writeTxnGroup(file, pages);
  const index: CheckpointIndex = {
    mainGroups,
    removeGroups,
    pages: pages.map(({ first, count, columns }) => {
      const parts = columns();
      return [first, count, parts.map(({ bytes }) => bytes.length), parts.map(({ rawSize }) => rawSize)];
    }),
    start,
    end: writer.offset,
  };
  const text = JSON.stringify(index);
  file.kvMetadata = [
    { key: INDEX_KEY, value: text },
    { key: CHECKSUM_KEY, value: checksumOf(writer.getBytes(), index, text) },
  ];
  void file.finish();
  return { body: writer.getBytes(), rows: Number(file.num_rows), index };
}

function mainActions({ protocol, metadata, domains, files }: Snapshot): Action[] {
  return listActions({
    info: undefined,
    protocol,
    metadata,
    txns: [],
    domains: [...domains.values()],
    adds: files.map((file) => ({ ...file, partitionValues: file.partitionValues ?? {}, dataChange: false })),
    removes: [],
    changeFiles: [],
  });
}

function removeActions({ metadata, tombstones }: Snapshot, now: number): Action[] {
  // Without its tombstone, VACUUM would take a recent file for part of a running write and keep it.
  const removedSince = now - Math.max(fileRetention(metadata.configuration), LONGEST_WRITE);
  return [...tombstones.values()]
    .filter((file) => (file.deletionTimestamp ?? 0) >= removedSince)
    .map((file) => ({ remove: { ...file, dataChange: false } }));
}

function toParquet(value: unknown, column: Column): unknown {
  if (value === undefined || value === null) return null;
  if (column === "long") return BigInt(Math.trunc(value as number));
  if (column === "map") return Object.entries(value).map(([key, entry]) => ({ key, value: entry ?? null }));
  if (typeof column === "string") return value;
  const struct: Record<string, unknown> = {};
  for (const name in column)
    struct[name] = toParquet((value as Record<string, unknown>)[name], column[name] as Column);
  return struct;
}

function membersOf(struct: Record<string, Column>): SchemaElement[] {
  return Object.entries(struct).flatMap(([name, column]) => elementsOf(name, column));
}

function elementsOf(name: string, column: Column): SchemaElement[] {
  const element = { name, repetition_type: "OPTIONAL" } as const;
  const text = { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } } as const;
  switch (column) {
    case "string":
      return [{ ...element, ...text }];
    case "long":
      return [{ ...element, type: "INT64" }];
    case "int":
      return [{ ...element, type: "INT32" }];
    case "boolean":
      return [{ ...element, type: "BOOLEAN" }];
    case "list":
      return [
        { ...element, converted_type: "LIST", logical_type: { type: "LIST" }, num_children: 1 },
        { name: "list", repetition_type: "REPEATED", num_children: 1 },
        ...elementsOf("element", "string"),
      ];
    case "map":
      return [
        { ...element, converted_type: "MAP", logical_type: { type: "MAP" }, num_children: 1 },
        { name: "key_value", repetition_type: "REPEATED", num_children: 2 },
        { name: "key", repetition_type: "REQUIRED", ...text },
        ...elementsOf("value", "string"),
      ];
    default:
      return [{ ...element, num_children: Object.keys(column).length }, ...membersOf(column)];
  }
}
