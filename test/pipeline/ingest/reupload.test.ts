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

  test.each([
    ["alone", {}],
    ["beside a file that lacks it", { "a.csv": "id,amount,note\n1,10,x" }],
  ])("takes away a misspelt column that it left blank, %s", async (_, others) => {
    const lake = await testLake({ p: "clean: { steps: [{ drop_nulls: any }] }" });
    await lake.run("p", { ...others, "b.csv": "id,amount,nte\n2,20," });
    await lake.run("p", { "b.csv": "id,amount,note\n2,20,y" });
    expect(await columnsOf(lake)).toEqual(["id long", "amount long", "note string"]);
    expect(await lake.values("FROM silver.p")).toHaveLength(Object.keys(others).length + 1);
  });

  test("takes away a blank column only with the last file that has it", async () => {
    const lake = await testLake();
    await lake.run("p", { "a.csv": "id,nte\n1,", "b.csv": "id,NTE\n2," });
    await lake.run("p", { "a.csv": "id,n\n1,1" });
    expect(await columnsOf(lake)).toEqual(["id long", "nte string", "n long"]);
    await lake.run("p", { "b.csv": "id,n\n2,2" });
    expect(await columnsOf(lake)).toEqual(["id long", "n long"]);
  });

  test("takes away a blank column when both files that have it are replaced at once", async () => {
    const lake = await testLake();
    await lake.run("p", { "a.csv": "id,n,nte\n1,1,", "b.csv": "id,n,nte\n2,2," });
    await Promise.all(["a.csv", "b.csv"].map((name) => lake.run("p", { [name]: "id,n\n3,3" })));
    expect(await columnsOf(lake)).toEqual(["id long", "n long"]);
    expect(lake.warnings.filter((warning) => !warning.includes("It replaced"))).toEqual([
      expect.stringMatching(/The column "nte" was removed/),
    ]);
  });

  test("takes away a blank column that RESTORE brought back", async () => {
    const lake = await testLake();
    await lake.run("p", { "a.csv": "id,nte\n1," });
    await lake.run("p", { "a.csv": "id,note\n1,x" });
    await lake.sql("RESTORE TABLE bronze.p TO VERSION AS OF 0");
    await lake.run("p", { "a.csv": "id,note\n1,y" });
    expect(await columnsOf(lake)).toEqual(["id long", "note string"]);
  });

  test("takes away the columns of a file that had only a header", async () => {
    const lake = await testLake({ p: "ingest: { header: true }" });
    await lake.run("p", { "a.csv": "id,nte\n" });
    await lake.run("p", { "a.csv": "id,note\n1,x" });
    expect(Object.keys((await lake.select("FROM silver.p"))[0]).slice(0, 3)).toEqual([
      "id",
      "note",
      "_source_file",
    ]);
  });

  test("takes away a nested column, and a misspelt member", async () => {
    const lake = await testLake();
    await lake.run("p", { "a.json": '{"id":1}', "b.json": '{"id":2,"tgas":["x"],"who":{"nmae":"n"}}' });
    await lake.run("p", { "b.json": '{"id":2,"who":{"name":"n"}}' });
    expect(await columnsOf(lake)).toEqual(["id long", "who struct<name:string>"]);
    expect(await lake.values("SELECT id, who.name FROM bronze.p ORDER BY id")).toEqual([
      [1, null],
      [2, "n"],
    ]);
  });

  test("takes away the column of a deleted upload, of which the DELETE warned", async () => {
    const lake = await testLake({ p: "clean: { steps: [{ drop_nulls: any }] }" });
    await lake.run("p", { "a.csv": "id,amount\n1,10", "b.csv": "id,amuont\n2,20" });
    await lake.sql("DELETE FROM bronze.p WHERE _source_file = 'p/b.csv'");
    expect(lake.warnings.at(-1)).toMatch(/^Only deleted uploads had the column "amuont"/);
    await lake.run("p", { "a.csv": "id,amount\n0,10" });
    expect(await columnsOf(lake)).toContain("amuont long");
    await lake.run("p", { "b.csv": "id,amount\n2,20" });
    expect(await lake.values("SELECT amount FROM silver.p ORDER BY id")).toEqual([[10], [20]]);
  });

  test.each([
    [
      "ALTER TABLE bronze.p ALTER COLUMN own TYPE DECIMAL(9, 2)",
      "its type or comment may have been set by hand",
    ],
    ["ALTER TABLE bronze.p ADD CONSTRAINT positive CHECK (id > 0)", "the table has constraints"],
  ])("warns of a column that must stay after %s", async (statement, reason) => {
    const lake = await testLake();
    await lake.run("p", { "a.csv": "id,own\n1,5" });
    await lake.sql(statement);
    const { files } = await lake.run("p", { "a.csv": "id,n\n1,5" });
    expect((await columnsOf(lake)).join()).toContain("own");
    expect(files[0].warnings).toEqual([
      expect.stringContaining(`"own" is now null in every row, and stays because ${reason}`),
      expect.stringContaining("It replaced the 1 row"),
    ]);
  });

  test("gives back the values of other files that its old type had rescued", async () => {
    const lake = await testLake();
    await lake.run("p", { "a.csv": 'id,"Net (€)",n\n1,5,5' });
    await lake.run("p", { "b.csv": 'id,"Net (€)",n\n2,abc,def' });
    await lake.run("p", { "a.csv": 'id,"Net (€)",n\n1,xyz,6' });
    expect(await lake.values('SELECT "Net (€)", n, _rescued_data FROM bronze.p ORDER BY id')).toEqual([
      ["xyz", 6, null],
      ["abc", null, '{"n":"def"}'],
    ]);
  });

  test("frees its column's type for a new file in the same run", async () => {
    const lake = await testLake();
    await lake.run("p", { "b.csv": "id,n\n1,oops" });
    await lake.run("p", { "a.csv": "id,n\n2,9", "b.csv": "id,n\n1,10" });
    expect(await lake.values("SELECT max(n) FROM bronze.p")).toEqual([[10]]);
  });

  test("leaves a column that SQL added and nothing has filled", async () => {
    const lake = await testLake();
    await lake.run("p", { "a.csv": "id\n1", "b.csv": "id\n2" });
    await lake.sql("ALTER TABLE bronze.p ADD COLUMN added STRING");
    await lake.run("p", { "a.csv": "id\n11" });
    expect(await columnsOf(lake)).toEqual(["id long", "added string"]);
  });

  test("leaves a column that SQL added, or gave a value in another row", async () => {
    const lake = await testLake();
    await lake.run("p", { "a.csv": "id,own\n1,", "b.csv": "id\n2" });
    await lake.sql(
      "ALTER TABLE bronze.p ADD COLUMN added STRING; UPDATE bronze.p SET own = 'x' WHERE id = 2",
    );
    await lake.run("p", { "a.csv": "id\n1" });
    expect(await lake.values("SELECT own, added FROM bronze.p ORDER BY id")).toEqual([
      [null, null],
      ["x", null],
    ]);
  });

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

test("when on_reupload changes, append skips just the contents whose rows are in bronze", async () => {
  const lake = await testLake();
  const upload = async (mode: string, ...values: number[]) => {
    lake.setPipeline("p", `ingest: { on_reupload: ${mode} }`);
    for (const n of values) await lake.run("p", { "a.csv": `n\n${n}\n` });
    return (await lake.values("SELECT n FROM bronze.p ORDER BY 1")).flat();
  };
  await upload("replace", 1);
  expect(await upload("append", 2, 1)).toEqual([1, 2]);
  expect(await upload("replace", 3)).toEqual([3]);
  expect(await upload("append", 2, 3)).toEqual([2, 3]);
});
