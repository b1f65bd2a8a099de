import { expect, test } from "vitest";
import { propagate } from "../../../shared/pipeline/runtime/propagate.js";
import { execute } from "../../../shared/sql/execute.js";
import { testLake } from "../../support/lake.js";

const lakeWith = (dedupe: string, rest = "") =>
  testLake({ p: `clean:\n  steps: [{ dedupe: ${dedupe} }]\n${rest}` });

test("without order_by, the first row by path and position stays, whichever file came first", async () => {
  const lake = await lakeWith("{ keys: [id] }");
  await lake.run("p", { "b.csv": "id,v\n1,b1\n2,b2\n2,b3\n,b4" });
  const { counts } = await lake.run("p", { "a.csv": "id,v\n1,a1\n,a2" });
  expect(await lake.values("SELECT v FROM silver.p ORDER BY v")).toEqual([["a1"], ["a2"], ["b2"]]);
  expect(counts).toMatchObject({ bronze: 6, silver: 3, duplicates: 3 });
});

test("a whole-row dedupe takes nulls as equal, and rows that differ in a rescued value as different", async () => {
  const lake = await lakeWith("{}", "ingest: { columns: { n: long } }");
  await lake.run("p", { "a.csv": "id,n\n1,\n1,\n1,abc\n1,xyz\n1,xyz" });
  expect(await lake.values("SELECT _source_row FROM silver.p ORDER BY 1")).toEqual([[1], [3], [4]]);
});

test("an upsert keeps the latest row by order_by, so late data loses, and rewrites only the file it must", async () => {
  const lake = await lakeWith("{ keys: [id], keep: last, order_by: seq }");
  await lake.run("p", { "1.csv": "id,seq,v\n1,5,one\n2,5,two" });
  await lake.run("p", { "2.csv": "id,seq,v\n10,5,ten\n11,5,eleven" });
  await lake.run("p", { "3.csv": "id,seq,v\n1,4,late\n2,,undated" });
  expect((await lake.lastCommit("silver.p")).removes).toEqual([]);
  await lake.run("p", { "4.csv": "id,seq,v\n10,6,newer" });
  expect((await lake.lastCommit("silver.p")).removes).toHaveLength(1);
  expect((await lake.values("SELECT v FROM silver.p ORDER BY id")).flat()).toEqual([
    "one",
    "two",
    "newer",
    "eleven",
  ]);
});

test("new keys outside an old file's range never read that file", async () => {
  const lake = await lakeWith("{ keys: [id], keep: last }");
  await lake.run("p", { "1.csv": "id,v\n1,a\n2,b" });
  const bronze = lake.catalog.table("bronze.p");
  const [old] = (await bronze.existing()).files;
  await bronze.store.put(bronze.root + old.path, Buffer.from("unreadable"));
  expect((await lake.run("p", { "2.csv": "id,v\n3,c" })).counts).toMatchObject({ silver: 3 });
  expect((await lake.run("p", { "3.csv": "id,v\n2,d" })).ok).toBe(false);
});

test("when the winning row's file is corrected, the row it displaced comes back", async () => {
  const lake = await lakeWith("{ keys: [id], keep: last }");
  await lake.run("p", { "a.csv": "id,v\n1,old", "b.csv": "id,v\n1,new" });
  await lake.run("p", { "b.csv": "id,v\n2,other" });
  expect(await lake.values("SELECT id, v FROM silver.p ORDER BY id")).toEqual([
    [1, "old"],
    [2, "other"],
  ]);
  expect(lake.records.findLast(({ stage }) => stage === "clean")).toMatchObject({ incremental: true });
});

test("delete_when removes a key, and an older row cannot bring it back", async () => {
  const lake = await lakeWith("{ keys: [id], order_by: seq, delete_when: op = 'D' }");
  await lake.run("p", { "1.csv": "id,seq,op\n1,1,I\n2,1,I" });
  await lake.run("p", { "2.csv": "id,seq,op\n1,3,D" });
  const { counts } = await lake.run("p", { "3.csv": "id,seq,op\n1,2,U" });
  expect(await lake.values("SELECT id FROM silver.p")).toEqual([[2]]);
  expect(counts).toMatchObject({ bronze: 4, silver: 1, duplicates: 2, filtered: 1 });
});

test("history keeps each version with its validity, slotting late ones in and closing deleted keys", async () => {
  const lake = await lakeWith("{ keys: [id], order_by: seq, history: true, delete_when: op = 'D' }");
  await lake.run("p", { "1.csv": "id,seq,op,v\n1,10,I,a\n1,30,U,c\n2,10,I,x" });
  await lake.run("p", { "2.csv": "id,seq,op,v\n1,20,U,b\n2,40,D,\n1,30,U,c2" });
  expect(await lake.values("SELECT id, v, _valid_from, _valid_to FROM silver.p ORDER BY 1, 3")).toEqual([
    [1, "a", 10, 20],
    [1, "b", 20, 30],
    [1, "c2", 30, null],
    [2, "x", 10, 40],
  ]);
});

test("rows that share an identity, having been copied by SQL, are still deduplicated exactly", async () => {
  const lake = await lakeWith("{ keys: [id], keep: last }");
  await lake.run("p", { "a.csv": "id,v\n1,a" });
  await execute(lake.catalog, "INSERT INTO bronze.p SELECT * REPLACE (2 AS id) FROM bronze.p");
  await propagate(lake.context, ["bronze.p"]);
  await lake.run("p", { "b.csv": "id,v\n1,b" });
  expect(await lake.values("SELECT id, v FROM silver.p ORDER BY id")).toEqual([
    [1, "b"],
    [2, "a"],
  ]);
});

test("keys that outgrow memory are deduplicated in several passes, and a whole-table job stops early", async () => {
  const lake = await lakeWith("{ keys: [id], keep: last }");
  const rows = (version: string) =>
    `id,v\n${Array.from({ length: 3000 }, (_, id) => `${id},${version}`).join("\n")}`;
  await lake.run("p", { "a.csv": rows("old") });
  const passes: string[] = [];
  lake.context.report.progress = (line) => line.includes("key range") && passes.push(line);
  lake.catalog.engine.limits.memoryBytes = 200_000;
  await lake.run("p", { "b.csv": rows("new") });
  expect(passes.length).toBeGreaterThan(1);
  expect(await lake.values("SELECT v, count(DISTINCT id), count(*) FROM silver.p GROUP BY v")).toEqual([
    ["new", 3000, 3000],
  ]);

  lake.setPipeline("p", "clean: { steps: [{ derive: { n: count(*) OVER () } }] }");
  expect((await lake.run("p")).failures).toEqual([
    { code: "too-large", message: expect.stringContaining("Spark") },
  ]);
});
