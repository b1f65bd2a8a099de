import { expect, test } from "vitest";
import { FolderStore } from "../../shared/storage/folder-store.js";
import { parseTableName } from "../../shared/table-name.js";
import { temporaryFolder } from "../support/temporary.js";
import { append, ids, newTable } from "./lake.js";

test.each(["taxi", "bronz.taxi", "bronze.", "bronze...", "bronze.a/b", "bronze.a\\b"])(
  "%j is not a table name",
  (name) => {
    expect(() => newTable().catalog.table(parseTableName(name))).toThrow(/not a table name/);
  },
);

test("tables are listed while they exist, and folders without a log are not", async () => {
  const { catalog, store } = newTable(new FolderStore(temporaryFolder()));
  for (const name of ["gold.Süd 1.5", "bronze.a"]) await append(catalog.table(name), "SELECT 1 AS id");
  await store.put("silver/stray/file.txt", Buffer.from("x"));
  expect(await catalog.tableNames()).toEqual(["bronze.a", "gold.Süd 1.5"]);
  expect([await catalog.table("bronze.a").drop(), await catalog.table("silver.stray").drop()]).toEqual([
    true,
    false,
  ]);
  expect([await catalog.tableNames(), await store.folders("bronze/")]).toEqual([["gold.Süd 1.5"], []]);
  expect((await store.list("")).filter(({ path }) => !path.startsWith("gold/"))).toMatchObject([
    { path: "silver/stray/file.txt" },
  ]);
});

test("a path gives the named table inside the lake, and a folder outside it", async () => {
  const [lake, elsewhere] = [temporaryFolder(), temporaryFolder()];
  const { catalog, table } = newTable(new FolderStore(lake));
  expect(catalog.tableAt(`${lake}/bronze/t/`)).toBe(table);
  expect(catalog.tableAt("bronze/t")).toBe(table);
  await append(catalog.tableAt(elsewhere), "SELECT 1 AS id");
  expect(await ids(newTable().catalog.tableAt(`file://${elsewhere}`))).toEqual([1]);
  expect(() => catalog.tableAt("s3://bucket/t?token=secret")).toThrow(
    /^s3:\/\/bucket\/t is outside the lake/,
  );
});

test("views are saved, listed and dropped", async () => {
  const { catalog, store } = newTable();
  await catalog.saveView("gold.a.b", "SELECT 1");
  const saved = await store.list("");
  await catalog.saveView("gold.a.b", "SELECT 1");
  expect(await store.list("")).toEqual(saved);
  expect([await catalog.viewNames(), await catalog.view("gold.a.b")]).toEqual([["gold.a.b"], "SELECT 1"]);
  await catalog.dropView("gold.a.b");
  expect(await catalog.view("gold.a.b")).toBeUndefined();
});
