import { createReadStream, openAsBlob } from "node:fs";
import { rm } from "node:fs/promises";
import { type DuckDBType, DuckDBTypeId as Id } from "@duckdb/node-api";
import type { RecordBatch } from "apache-arrow";
import { identifier, literal } from "../../engine/fragments.js";
import type { Scratch } from "../../engine/scratch.js";
import { LakeletError } from "../../errors.js";
import type { Projection, StatementResult } from "../result.js";

export async function writeParquet(result: StatementResult, path: string): Promise<void> {
  if (result.columns.length === 0) {
    throw new LakeletError("usage", "The statement ran, but gives no rows to write as Parquet or Arrow");
  }
  const cell: Projection = ({ name, sql, type }) => {
    const exact = exactType(type);
    return `${exact === String(type) ? sql : `CAST(${sql} AS ${exact})`} AS ${identifier(name)}`;
  };
  await result.runAround(cell, (select) => `COPY (${select}) TO ${literal(path)} (FORMAT parquet)`);
}

/** DuckDB would write a 128-bit integer, which is what `sum` gives, as a double, and cannot nest a variant. */
function exactType(type: DuckDBType): string {
  switch (type.typeId) {
    case Id.HUGEINT:
    case Id.UHUGEINT:
      return "DECIMAL(38,0)";
    case Id.VARIANT:
      return "JSON";
    case Id.LIST:
    case Id.ARRAY:
      return `${exactType(type.valueType)}[]`;
    case Id.MAP:
      return `MAP(${exactType(type.keyType)}, ${exactType(type.valueType)})`;
    case Id.STRUCT: {
      const member = (entry: DuckDBType, index: number): string =>
        `${identifier(type.entryNames[index] || `col${index + 1}`)} ${exactType(entry)}`;
      return `STRUCT(${type.entryTypes.map(member).join(", ")})`;
    }
    default:
      return String(type);
  }
}

export function parquetChunks(result: StatementResult, scratch: Scratch): AsyncGenerator<Uint8Array> {
  return throughParquet(result, scratch, createReadStream);
}

/** Arrow IPC. DuckDB's own Arrow writer is an extension, so the rows pass through a Parquet file. */
export function arrowChunks(
  result: StatementResult,
  scratch: Scratch,
  layout: "file" | "stream",
): AsyncGenerator<Uint8Array> {
  return throughParquet(result, scratch, async function* (path) {
    const arrow = await import("apache-arrow");
    const written: Uint8Array[] = [];
    // The writer's own queue has no back pressure, so its bytes are taken as it writes them.
    const sink = Object.assign(new arrow.AsyncByteQueue(), {
      write: (bytes: Uint8Array) => written.push(bytes),
    });
    const writer =
      layout === "file" ? new arrow.RecordBatchFileWriter() : new arrow.RecordBatchStreamWriter();
    writer.reset(sink);
    for await (const batch of recordBatches(path)) {
      writer.write(batch);
      yield* written.splice(0);
    }
    writer.finish();
    yield* written;
  });
}

/** A row group at a time. A file with no rows gives one empty batch, which carries the schema. */
async function* recordBatches(path: string): AsyncGenerator<RecordBatch> {
  const [{ ParquetFile }, { tableFromIPC }] = await Promise.all([
    import("parquet-wasm"),
    import("apache-arrow"),
  ]);
  const file = await ParquetFile.fromFile(await openAsBlob(path));
  try {
    const groups = Array.from({ length: file.metadata().numRowGroups() }, (_, group) => [group]);
    for (const rowGroups of groups.length > 0 ? groups : [[]]) {
      yield* tableFromIPC((await file.read({ rowGroups, batchSize: 65_536 })).intoIPCStream()).batches;
    }
  } finally {
    file.free();
  }
}

async function* throughParquet(
  result: StatementResult,
  scratch: Scratch,
  read: (path: string) => AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const path = scratch.path("result.parquet");
  try {
    await writeParquet(result, path);
    yield* read(path);
  } finally {
    await rm(path, { force: true });
  }
}
