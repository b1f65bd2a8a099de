import { describe, expect, test } from "vitest";
import { typeName } from "../../../shared/delta/schema.js";
import { userColumns } from "../../../shared/spec/metadata-columns.js";
import { type TestLake, testLake } from "../../support/lake.js";

async function columnsOf(lake: TestLake) {
  const { schema } = await lake.catalog.table("bronze.p").existing();
  return userColumns(schema).map(({ name, type }) => `${name} ${typeName(type)}`);
}

describe("a corrected file", () => {
  test("is not held to the type that its stray text gave a column", async () => {
    const lake = await testLake({ p: "transform: { total: { sql: SELECT sum(n) AS n FROM silver.p } }" });
    const { failures } = await lake.run("p", { "a.csv": "n,id\n5,1\nfive,2" });
    expect(failures[0].message).toMatch(
      /p.yaml:1: gold.total: No function matches .* declare it under ingest.columns/,
    );
    expect((await lake.run("p", { "a.csv": "n,id\n5,1\n6,2" })).ok).toBe(true);
    expect(await lake.values("FROM gold.total")).toEqual([[11]]);
  });

  test.each(["together", "apart"])(
    "takes its misspelt column away, loaded %s from the others",
    async (how) => {
      const lake = await testLake({ p: "clean: { steps: [{ drop_nulls: any }] }" });
      const good = { "a.csv": "id,amount\n1,10" };
      if (how === "apart") await lake.run("p", good);
      await lake.run("p", { ...good, "b.csv": "id,amuont\n2,20" });
      await lake.run("p", { "b.csv": "id,amount\n2,20" });
      expect(await columnsOf(lake)).toEqual(["id long", "amount long"]);
      expect(await lake.values("SELECT id, amount FROM silver.p ORDER BY id")).toEqual([
        [1, 10],
        [2, 20],
      ]);
    },
  );

  test("leaves the columns that other files fill, declared ones, and their order", async () => {
    const lake = await testLake({ p: "ingest: { columns: { kept: long } }" });
    await lake.run("p", { "a.csv": "own,code,kept\n1,x,1", "b.csv": "code,other\n7,1" });
    await lake.run("p", { "a.csv": "code,own\n8,1" });
    expect(await columnsOf(lake)).toEqual(["own long", "code string", "kept long", "other long"]);
    expect(await lake.values("SELECT code, other FROM bronze.p ORDER BY code")).toEqual([
      ["7", 1],
      ["8", null],
    ]);
  });

  test("leaves a column that another file has with no value", async () => {
    const lake = await testLake({ p: "clean: { steps: [{ fill: { note: none } }] }" });
    await lake.run("p", { "a.csv": "id,note\n1,x", "b.csv": "id,note\n2," });
    await lake.run("p", { "a.csv": "id,n\n1,1" });
    expect(await lake.values("SELECT note FROM silver.p")).toEqual([["none"], ["none"]]);
  });

  test("with no header keeps every cell in its place", async () => {
    const lake = await testLake({ p: "ingest: { header: false }" });
    await lake.run("p", { "a.csv": "1,10,100", "b.csv": "2,,200" });
    await lake.run("p", { "a.csv": "1,9" });
    await lake.run("p", { "c.csv": "3,30,300" });
    expect(await lake.values("SELECT column_1, column_2, column_3 FROM bronze.p ORDER BY 1")).toEqual([
      [1, 9, null],
      [2, null, 200],
      [3, 30, 300],
    ]);
  });

  test("keeps every digit when it retypes a column that its neighbour has in another case", async () => {
    const lake = await testLake();
    await lake.run("p", { "b.csv": "id,Ref\n1,1.5" });
    await lake.run("p", { "a.csv": "id,Ref\n2,", "b.csv": "id,REF\n1,9007199254740993" });
    expect(await lake.values("SELECT Ref::VARCHAR FROM bronze.p ORDER BY id")).toEqual([
      ["9007199254740993"],
      [null],
    ]);
  });

  test("that cannot be read changes no column", async () => {
    const lake = await testLake();
    await lake.run("p", { "a.csv": "own,id\nx,1" });
    const { failures } = await lake.run("p", { "a.csv": "PAR1 cut short", "b.csv": "id,v\n2,2" });
    expect(failures).toHaveLength(1);
    expect(await lake.values("SELECT own, id FROM bronze.p ORDER BY id")).toEqual([
      ["x", 1],
      [null, 2],
    ]);
  });
});

test("an appended upload is cleaned without the earlier ones under its name", async () => {
  const lake = await testLake({ p: "ingest: { on_reupload: append }" });
  await lake.run("p", { "feed.csv": "id,n\n1,1\n2,2\n3,3,first broken" });
  const { counts } = await lake.run("p", { "feed.csv": "id,n\n4,4\n5,5\n6,6,second broken" });
  expect(counts).toMatchObject({ read: 6, silver: 4, malformed: 2 });
  expect((await lake.lastCommit("silver.p")).removes).toEqual([]);
  expect((await lake.values("SELECT _text FROM quarantine.p ORDER BY 1")).flat()).toEqual([
    "3,3,first broken",
    "6,6,second broken",
  ]);
});
