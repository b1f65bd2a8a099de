import { expect } from "vitest";
import type { Catalog } from "../../shared/table/catalog.js";
import { select } from "./lake.js";
import { Random } from "./random.js";

/** A pipeline with every outcome for a row, and gold built on gold. */
export const ORDERS_PIPELINE = `
clean:
  steps:
    - dedupe: {}
    - derive: { revenue: quantity * price }
  expect:
    quantity_positive: { check: quantity > 0, else: quarantine }
    priced: { check: price > 0, else: drop }
transform:
  by_shop:
    sql: SELECT shop, count(*) AS orders, sum(revenue) AS revenue FROM silver.orders GROUP BY shop
  total:
    sql: SELECT sum(revenue) AS revenue FROM gold.by_shop
`;

interface Order {
  id: number;
  shop: number;
  quantity: number;
  price: number;
}

export interface OrderFile {
  name: string;
  orders: Order[];
  csv: string;
}

/** Some orders repeat an earlier one, of the same file or of another. */
export function orderFiles(files: number, rowsPerFile: number): OrderFile[] {
  const random = new Random(1);
  const all: Order[] = [];
  for (let id = 0; id < files * rowsPerFile; id++) {
    const order = { id, shop: random.int(1, 20), quantity: random.int(-1, 12), price: random.int(0, 30) };
    all.push(id > 0 && random.chance(0.05) ? random.pick(all) : order);
  }
  return Array.from({ length: files }, (_, index) => {
    const orders = all.slice(index * rowsPerFile, (index + 1) * rowsPerFile);
    const csv = ["id,shop,quantity,price", ...orders.map((order) => Object.values(order).join())].join("\n");
    return { name: `${index}.csv`, orders, csv };
  });
}

/** Compares every table with what the pipeline should make of the files, worked out without Lakelet. */
export async function expectOrderTables(catalog: Catalog, files: OrderFile[]) {
  const bronze = files.flatMap(({ orders }) => orders).sort((a, b) => a.id - b.id);
  const distinct = [...new Set(bronze)];
  const quarantine = distinct.filter(({ quantity }) => quantity <= 0);
  const silver = distinct.filter(({ quantity, price }) => quantity > 0 && price > 0);
  for (const [layer, orders] of Object.entries({ bronze, silver, quarantine })) {
    const rows = await select(catalog, `SELECT id, shop, quantity, price FROM ${layer}.orders ORDER BY id`);
    expect(rows.length, layer).toBe(orders.length);
    expect(rows, layer).toEqual(orders);
  }

  const revenueOf = (orders: Order[]) =>
    orders.reduce((sum, { quantity, price }) => sum + quantity * price, 0);
  const shops = [...new Set(silver.map(({ shop }) => shop))].sort((a, b) => a - b);
  expect(await select(catalog, "FROM gold.by_shop ORDER BY shop")).toEqual(
    shops.map((shop) => {
      const orders = silver.filter((order) => order.shop === shop);
      return { shop, orders: orders.length, revenue: revenueOf(orders) };
    }),
  );
  expect(await select(catalog, "FROM gold.total")).toEqual([{ revenue: revenueOf(silver) }]);
}
