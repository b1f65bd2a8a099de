import { readFile } from "node:fs/promises";
import { parquetReadObjects } from "hyparquet";
import { expect, test } from "vitest";
import type { FormatOptions } from "../../shared/formats/options.js";
import { readUpload } from "../../shared/formats/read.js";
import { memoryUpload } from "../../shared/formats/upload.js";
import { zipOf } from "./files.js";
import { engine, tableOf } from "./load.js";

const CSV = Buffer.from("note,id\nfirst,7\n,x\n");
const ORIGIN = { path: "feed/é.csv", ingestedAt: Date.parse("2024-01-31T10:00:00.123Z") };
const table = tableOf({ id: "long", day: "date" });

/** The rows of each piece's `file`, as a reader other than DuckDB sees them. */
async function storedRows(name: string, bytes: Uint8Array, options: FormatOptions = {}) {
  const upload = memoryUpload(name, bytes);
  const pieces = [];
  for await (const event of readUpload(upload, options, table, engine, undefined, undefined, ORIGIN)) {
    if (event.kind !== "piece") continue;
    const { file, release } = event.piece;
    pieces.push(file && (await parquetReadObjects({ file: new Uint8Array(await readFile(file)).buffer })));
    await release();
  }
  return pieces;
}

test("a piece's file has all of bronze's columns, in the table's order", async () => {
  const [rows] = await storedRows("upload.csv", CSV);
  const [path, at] = [ORIGIN.path, new Date(ORIGIN.ingestedAt)];
  expect(rows && [Object.keys(rows[0]), ...rows.map(Object.values)]).toEqual([
    ["id", "day", "note", "_source_file", "_source_row", "_ingested_at", "_rescued_data"],
    [7n, null, "first", path, 1n, at, null],
    [null, null, null, path, 2n, at, '{"id":"x"}'],
  ]);
});

test("a piece has no file where SQL must add or cast a column", async () => {
  expect(await storedRows("year=2024/upload.csv", CSV)).toEqual([undefined]);
  expect(await storedRows("upload.csv", CSV, { columns: { id: "decimal(5,2)" } })).toEqual([undefined]);
  expect(await storedRows("both.zip", zipOf({ "a.csv": CSV, "b.csv": CSV }))).toEqual([undefined, undefined]);
});
