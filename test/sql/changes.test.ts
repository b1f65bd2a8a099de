import { describe, expect, test } from "vitest";
import { temporaryFolder } from "../support/temporary.js";
import { lakeWith } from "./lake.js";

/** Three files, with ids 1-2, 3-4 and 5-6. */
const PEOPLE = `
  CREATE TABLE gold.t (id INT NOT NULL, name STRING, score DOUBLE);
  INSERT INTO gold.t VALUES (1, 'a', 1), (2, 'b', NULL);
  INSERT INTO gold.t VALUES (3, 'c', 3), (4, 'd', 4);
  INSERT INTO gold.t VALUES (5, 'e', 5), (6, 'f', 6)`;

const REGIONS = `
  CREATE TABLE gold.t (id INT, region STRING) PARTITIONED BY (region);
  INSERT INTO gold.t VALUES (1, 'north'), (2, 'south'), (3, NULL)`;

describe("CREATE TABLE", () => {
  test("keeps the declared types, constraints and comments", async () => {
    const lake = await lakeWith(`
      CREATE TABLE gold.t (id BIGINT NOT NULL COMMENT 'key', tags ARRAY<INT>, code VARCHAR(3)) USING DELTA
      PARTITIONED BY (day DATE) COMMENT "all trips" TBLPROPERTIES (delta.appendOnly = true, 'team' = 'data')`);
    expect(await lake.values("DESCRIBE gold.t")).toEqual([
      ["id", "bigint", "key", false, false],
      ["tags", "array<int>", null, true, false],
      ["code", "string", null, true, false],
      ["day", "date", null, true, true],
    ]);
    expect(await lake.sql("DESCRIBE DETAIL gold.t")).toMatchObject([
      { description: "all trips", partitionColumns: ["day"], numFiles: 0, properties: { team: "data" } },
    ]);
    expect(await lake.values("SHOW TBLPROPERTIES gold.t ('delta.appendOnly')")).toEqual([
      ["delta.appendOnly", "true"],
    ]);
  });

  test("never overwrites unless told to, and OR REPLACE keeps the history", async () => {
    const lake = await lakeWith(PEOPLE);
    await expect(lake.sql("CREATE TABLE gold.T AS SELECT 1 AS x")).rejects.toThrow("gold.t already exists");
    await lake.sql("CREATE TABLE IF NOT EXISTS gold.t AS SELECT 1 AS x");
    await lake.sql(
      "CREATE OR REPLACE TABLE gold.t PARTITIONED BY (odd) AS SELECT id % 2 AS odd, count(*) AS n FROM gold.t GROUP BY 1",
    );
    expect(await lake.rows("gold.t")).toEqual([
      [0, 3],
      [1, 3],
    ]);
    expect(await lake.rows("gold.t VERSION AS OF 3")).toHaveLength(6);
  });

  test("a query that fails leaves no table and no file", async () => {
    const lake = await lakeWith("SELECT 1");
    await expect(
      lake.sql("CREATE TABLE gold.t AS SELECT CAST('x' || range AS INT) AS n FROM range(3)"),
    ).rejects.toThrow("x0");
    expect(await lake.store.list("")).toEqual([]);
  });

  test("DROP TABLE never deletes a folder outside the lake", async () => {
    const outside = `delta.\`${temporaryFolder()}\``;
    const lake = await lakeWith(`CREATE TABLE ${outside} AS SELECT 1 AS id`);
    await expect(lake.sql(`DROP TABLE ${outside}`)).rejects.toThrow("delete its folder");
    expect(await lake.rows(outside)).toEqual([[1]]);
  });

  test("SHOW TABLES and DROP tell tables from views", async () => {
    const lake = await lakeWith(`${PEOPLE}; CREATE VIEW silver.v AS FROM gold.t`);
    expect(await lake.sql("SHOW TABLES")).toMatchObject([
      { name: "gold.t", type: "table" },
      { name: "silver.v", type: "view" },
    ]);
    expect(await lake.sql("SHOW TABLES IN silver LIKE 'v*|x'")).toMatchObject([{ tableName: "v" }]);
    await expect(lake.sql("DROP TABLE silver.v")).rejects.toThrow("Write DROP VIEW");
    await lake.sql("DROP VIEW silver.v; DROP TABLE gold.t; DROP TABLE IF EXISTS gold.t");
    expect(await lake.store.list("")).toEqual([]);
    await expect(lake.sql("DROP TABLE gold.t")).rejects.toMatchObject({ code: "not-found" });
  });
});

describe("INSERT", () => {
  test.each([
    [
      "INTO gold.t (region, id) VALUES ('east', 4)",
      [
        [1, "north"],
        [2, "south"],
        [3, null],
        [4, "east"],
      ],
    ],
    [
      "INTO gold.t BY NAME SELECT 4 AS ID",
      [
        [1, "north"],
        [2, "south"],
        [3, null],
        [4, null],
      ],
    ],
    [
      "INTO TABLE gold.t PARTITION (region = 'north') (SELECT 4)",
      [
        [1, "north"],
        [2, "south"],
        [3, null],
        [4, "north"],
      ],
    ],
    ["OVERWRITE gold.t SELECT id * 10, region FROM gold.t WHERE id = 1", [[10, "north"]]],
    [
      "OVERWRITE gold.t PARTITION (region = 'north') VALUES (4)",
      [
        [2, "south"],
        [3, null],
        [4, "north"],
      ],
    ],
    [
      "INTO gold.t REPLACE WHERE id >= 2 SELECT 9, 'west'",
      [
        [1, "north"],
        [9, "west"],
      ],
    ],
  ])("%s", async (rest, rows) => {
    expect(await (await lakeWith(`${REGIONS}; INSERT ${rest}`)).rows("gold.t")).toEqual(rows);
  });

  test("takes a WITH clause before it", async () => {
    const lake = await lakeWith(
      `${REGIONS}; WITH s AS (SELECT 7, 'x') INSERT OVERWRITE gold.t SELECT * FROM s`,
    );
    expect(await lake.values("SHOW PARTITIONS gold.t")).toEqual([["x"]]);
  });

  test.each([
    ["INTO gold.t VALUES (4)", "needs 2 columns"],
    ["INTO gold.t (id, regoin) VALUES (4, 'x')", 'Did you mean "region"?'],
    ["INTO gold.t (id, ID) VALUES (4, 5)", "assigned twice"],
    ["INTO gold.t VALUES (4.5, 'x')", "4.5 is not a whole number"],
    ["INTO gold.t VALUES ('4.5', 'x')", "4.5 is not a whole number"],
    ["INTO gold.t VALUES (3000000000, 'x')", "out of range"],
    [
      "INTO gold.t REPLACE WHERE region = 'north' VALUES (4, 'north'), (5, 'south')",
      "do not meet REPLACE WHERE",
    ],
  ])("%s is refused and changes nothing", async (rest, message) => {
    const lake = await lakeWith(REGIONS);
    const before = await lake.store.list("");
    await expect(lake.sql(`INSERT ${rest}`)).rejects.toMatchObject({
      name: "LakeletError",
      message: expect.stringContaining(message),
    });
    expect(await lake.store.list("")).toEqual(before);
  });
});

describe("UPDATE and DELETE", () => {
  test("rewrite only the files with a match", async () => {
    const lake = await lakeWith(PEOPLE);
    expect(await lake.sql("UPDATE gold.t SET name = upper(name) WHERE id % 6 = 3")).toEqual([
      { num_affected_rows: 1 },
    ]);
    expect((await lake.lastCommit("gold.t")).info?.operationMetrics).toEqual({
      numUpdatedRows: "1",
      numCopiedRows: "1",
      numAddedFiles: "1",
      numRemovedFiles: "1",
    });
    await lake.sql("DELETE FROM gold.t WHERE id > 4");
    expect(await lake.lastCommit("gold.t")).toMatchObject({ adds: [], removes: [{ dataChange: true }] });
    expect(await lake.values("SELECT string_agg(name, '' ORDER BY id) FROM gold.t")).toEqual([["abCd"]]);
  });

  test("commit nothing when no row matches, but still find mistakes", async () => {
    const lake = await lakeWith(
      `${PEOPLE}; DELETE FROM gold.t WHERE id = 99; UPDATE gold.t SET id = 0 WHERE false`,
    );
    expect((await lake.snapshot("gold.t")).version).toBe(3);
    await expect(lake.sql("DELETE FROM gold.t WHERE id = 99 AND nmae = 'x'")).rejects.toThrow(
      'Did you mean "name"?',
    );
    await expect(lake.sql("UPDATE gold.t SET scor = 1 WHERE id = 99")).rejects.toThrow(
      'Did you mean "score"?',
    );
  });

  test("a row whose condition is null is copied, not dropped", async () => {
    const lake = await lakeWith(
      `${PEOPLE}; DELETE FROM gold.t WHERE score < 4; UPDATE gold.t SET name = 'x' WHERE score <> 5`,
    );
    expect(await lake.values("SELECT id, name FROM gold.t ORDER BY id")).toEqual([
      [2, "b"],
      [4, "x"],
      [5, "e"],
      [6, "x"],
    ]);
  });

  test("every assignment sees the row as it was", async () => {
    const lake = await lakeWith(
      `${PEOPLE}; UPDATE gold.t AS p SET p.id = score * 10, score = p.id WHERE p.id = 3`,
    );
    expect(await lake.values("FROM gold.t WHERE name = 'c'")).toEqual([[30, "c", 3]]);
  });

  test("subqueries read lake tables, the target among them", async () => {
    const lake = await lakeWith(`${PEOPLE};
      CREATE TABLE silver.t AS FROM (VALUES (1, 'one'), (6, 'six')) v(id, word);
      UPDATE gold.t SET name = (SELECT word FROM silver.t WHERE silver.t.id = gold.t.id) WHERE id IN (SELECT id FROM silver.t);
      DELETE FROM gold.t x WHERE x.score BETWEEN 2 AND (SELECT avg(score) + 2 FROM gold.t)`);
    expect(await lake.values("SELECT name FROM gold.t ORDER BY id")).toEqual([["one"], ["b"], ["six"]]);
  });

  test("an update moves rows between partitions", async () => {
    const lake = await lakeWith(
      `${REGIONS}; UPDATE gold.t SET region = CASE WHEN region IS NULL THEN 'a/b' END WHERE id > 1`,
    );
    expect(await lake.values("FROM gold.t WHERE region IS NULL OR region = 'a/b' ORDER BY id")).toEqual([
      [2, null],
      [3, "a/b"],
    ]);
  });

  test("a struct's member is set alone", async () => {
    const lake = await lakeWith(`
      CREATE TABLE gold.t (s STRUCT<a: INT, inner: STRUCT<b: INT, c: STRING>>);
      INSERT INTO gold.t VALUES ({a: 1, "inner": {b: 2, c: 'x'}});
      UPDATE gold.t SET s.inner.b = s.a + 10`);
    expect(await lake.values("FROM gold.t")).toEqual([[{ a: 1, inner: { b: 11, c: "x" } }]]);
  });

  test.each([
    ["UPDATE gold.t SET id = id / 2", "not a whole number"],
    ["UPDATE gold.t SET id = NULL WHERE id = 6", "NOT NULL"],
    ["UPDATE gold.t SET id = row_number() OVER ()", "cannot contain window functions"],
    ["UPDATE gold.t SET id = max(id)", "cannot contain aggregates"],
    ["UPDATE gold.t SET id = 1, ID = 2", "assigned twice"],
    [
      "ALTER TABLE gold.t SET TBLPROPERTIES ('delta.appendOnly' = 'true'); DELETE FROM gold.t WHERE id = 1",
      "append-only",
    ],
    [
      "ALTER TABLE gold.t SET TBLPROPERTIES ('delta.appendOnly' = 'true'); TRUNCATE TABLE gold.t",
      "append-only",
    ],
    ["DELETE FROM gold.t WHER id = 1", "Expected the end of the statement"],
    ["DELETE FROM gold.t WHERE", "Expected an expression"],
    ["DELETE FROM gold.t WHERE id = 1 LIMIT 1", "syntax error"],
  ])("%s is refused and changes no row", async (script, message) => {
    const lake = await lakeWith(PEOPLE);
    const before = await lake.rows("gold.t");
    await expect(lake.sql(script)).rejects.toThrow(message);
    expect(await lake.rows("gold.t")).toEqual(before);
  });

  test("TRUNCATE empties the table without reading it", async () => {
    const lake = await lakeWith(PEOPLE);
    for (const { path } of (await lake.snapshot("gold.t")).files) await lake.store.delete(`gold/t/${path}`);
    expect(await lake.sql("TRUNCATE TABLE gold.t")).toEqual([{ num_affected_rows: 6 }]);
    expect(await lake.rows("gold.t")).toEqual([]);
  });

  test("columns may have any name", async () => {
    const lake = await lakeWith(`
      CREATE TABLE gold.t AS FROM (VALUES (1, 2, 3, 4, 5), (6, 7, 8, 9, 0)) v(\`y--1\`, __proto__, file, decision, \`a"b.c\`);
      UPDATE gold.t SET __proto__ = file + decision, \`a"b.c\` = \`y--1\` WHERE file = 3;
      DELETE FROM gold.t WHERE decision = 9`);
    expect(await lake.rows("gold.t")).toEqual([[1, 7, 3, 4, 1]]);
  });
});
