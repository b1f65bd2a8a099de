import { readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect } from "vitest";
import type { Catalog } from "../../shared/table/catalog.js";
import { select } from "../support/lake.js";
import { servedLake } from "../support/served-lake.js";
import { orders } from "./orders.mjs";

export const PIPELINES = join(import.meta.dirname, "pipelines");

/** See write-format-1.mjs for what these lakes went through. */
export const format1 = JSON.parse(
  gunzipSync(readFileSync(join(import.meta.dirname, "format-1.json.gz"))).toString(),
);

/** A copy of the folder lake. Its uploads keep an old time but get new ETags, as after a restore from backup. */
export async function format1Lake() {
  const lake = await servedLake(PIPELINES);
  for (const { path, base64 } of format1.folder.files) {
    const file = lake.write(`lake/${path}`, Buffer.from(base64, "base64"));
    if (path.startsWith("landing/")) utimesSync(file, new Date(2020, 0), new Date(2020, 0));
  }
  return lake;
}

/** Holds the orders tables to what the first `files` generated files must give, worked out in plain JavaScript. */
export async function expectOrders(catalog: Catalog, files: number) {
  const all = Array.from({ length: files }, (_, file) => orders(file)).flat();
  const latest = [...new Map(all.map((order) => [order.id, order])).values()].sort((a, b) => a.id - b.id);
  const priced = latest.filter(({ cents }) => cents > 0);
  expect(await select(catalog, "SELECT id, seq, region, cents FROM silver.orders ORDER BY id")).toEqual(
    priced,
  );
  expect(await select(catalog, "FROM gold.large ORDER BY id")).toEqual(
    priced.filter(({ cents }) => cents >= 5000).map(({ id, cents }) => ({ id, cents })),
  );
  expect(
    await select(
      catalog,
      "SELECT region, orders, cents::BIGINT AS cents FROM gold.by_region JOIN gold.regions USING (region) ORDER BY 1",
    ),
  ).toEqual(
    ["north", "south", "west"].map((region) => {
      const rows = priced.filter((order) => order.region === region);
      return { region, orders: rows.length, cents: rows.reduce((sum, { cents }) => sum + cents, 0) };
    }),
  );
  // One more row is in bronze and in quarantine: that of short.csv, which min_rows stopped.
  const counts = `SELECT (SELECT count(*) FROM bronze.orders) AS bronze, count(_text) AS malformed,
    count(*) - count(_text) AS refused FROM quarantine.orders`;
  expect(await select(catalog, counts)).toEqual([
    { bronze: all.length + 1, malformed: Math.ceil(files / 3), refused: latest.length - priced.length + 1 },
  ]);
}
