import { describe, expect, test } from "vitest";
import { lakeWith } from "./lake.js";

const table = (properties = "'a' = 'b'") => `
  CREATE TABLE gold.t (id INT, price DOUBLE, region STRING) PARTITIONED BY (region) TBLPROPERTIES (${properties});
  INSERT INTO gold.t VALUES (1, 1.23456, 'north'), (200, NULL, 'south')`;

describe.each(["none", "name", "id"])("with column mapping %s", (mode) => {
  const TABLE = table(`'delta.columnMapping.mode' = '${mode}'`);

  test("renamed columns keep their values, and files are rewritten only without mapping", async () => {
    const lake = await lakeWith(`${TABLE};
      ALTER TABLE gold.t RENAME COLUMN region TO \`Area (name)\`; ALTER TABLE gold.t RENAME COLUMN id TO key`);
    expect(await lake.sql("FROM gold.t WHERE `Area (name)` = 'south' AND key > 1")).toEqual([
      { key: 200, price: null, "Area (name)": "south" },
    ]);
    expect((await lake.lastCommit("gold.t")).adds).toHaveLength(mode === "none" ? 2 : 0);
  });

  test("a dropped column's values do not come back with its name", async () => {
    const lake = await lakeWith(
      `${TABLE}; ALTER TABLE gold.t DROP COLUMN id; ALTER TABLE gold.t ADD COLUMNS (id INT FIRST, note STRING AFTER id)`,
    );
    expect(await lake.values("FROM gold.t WHERE region = 'north'")).toEqual([[null, null, 1.23456, "north"]]);
    expect(await lake.values("SELECT max(id) FROM gold.t VERSION AS OF 1")).toEqual([[200]]);
  });

  test("a new type is given by rewrite, with a count of what it rounded", async () => {
    const lake = await lakeWith(`${TABLE}; ALTER TABLE gold.t ALTER COLUMN price TYPE DECIMAL(18,4)`);
    expect(lake.warnings).toEqual([expect.stringContaining('1 of the values of "price"')]);
    expect(await lake.values("SELECT price::STRING FROM gold.t ORDER BY id")).toEqual([["1.2346"], [null]]);
  });

  test.each(["none", "name", "id"].filter((other) => other !== mode))(
    "the mode changes to %s",
    async (other) => {
      const lake = await lakeWith(
        `${TABLE}; ALTER TABLE gold.t SET TBLPROPERTIES ('delta.columnMapping.mode' = '${other}')`,
      );
      expect(await lake.rows("gold.t")).toEqual([
        [1, 1.23456, "north"],
        [200, null, "south"],
      ]);
    },
  );
});

test("a table with type widening keeps its files", async () => {
  const lake = await lakeWith(
    `${table("'delta.enableTypeWidening' = 'true'")}; ALTER TABLE gold.t ALTER COLUMN id TYPE BIGINT`,
  );
  expect((await lake.lastCommit("gold.t")).adds).toEqual([]);
  expect((await lake.snapshot("gold.t")).schema[0]?.metadata).toEqual({
    "delta.typeChanges": [{ fromType: "integer", toType: "long" }],
  });
  expect(
    await lake.values("INSERT INTO gold.t VALUES (3000000000, 0, 'x'); SELECT sum(id) FROM gold.t"),
  ).toEqual([[3_000_000_201]]);
});

test.each([
  ["ALTER COLUMN id TYPE TINYINT", "200"],
  ["ALTER COLUMN id TYPE DECIMAL(4,2)", "200"],
  ["ALTER COLUMN price TYPE INT", "not a whole number"],
  ["ALTER COLUMN price TYPE MONEY", "Expected a type"],
  ["ALTER COLUMN price SET NOT NULL", "already has rows that break"],
  ["ADD CONSTRAINT small CHECK (id < 100)", "already has rows that break"],
  ["ADD CONSTRAINT priced CHECK (price > 0)", "already has rows that break"],
  ["ADD CONSTRAINT c CHECK (prize > 0)", 'Did you mean "price"?'],
  ["ADD CONSTRAINT c CHECK (random() < 2)", "its row alone"],
  ["SET TBLPROPERTIES ('delta.constraints.small' = 'id < 100')", "already has rows that break"],
  ["SET TBLPROPERTIES ('delta.apendOnly' = 'true')", "delta.appendOnly"],
  ["UNSET TBLPROPERTIES ('b')", 'no property "b"'],
  ["ADD COLUMN ID STRING", "two columns"],
  ["ADD COLUMN n INT NOT NULL", "would be null"],
  ["RENAME COLUMN id TO Price", "two columns"],
  ["DROP COLUMN region", "is partitioned by"],
  ["DROP CONSTRAINT nothing", "no constraint nothing"],
])("%s is refused and leaves the table as it was", async (action, message) => {
  const lake = await lakeWith(table());
  const before = await lake.store.list("");
  await expect(lake.sql(`ALTER TABLE gold.t ${action}`)).rejects.toMatchObject({
    name: "LakeletError",
    message: expect.stringContaining(message),
  });
  expect(await lake.store.list("")).toEqual(before);
});

test("a constraint is enforced on every kind of write until it is dropped", async () => {
  const lake = await lakeWith(`${table()}; ALTER TABLE gold.t ADD CONSTRAINT Positive CHECK ("id" > 0)`);
  expect(await lake.values("SHOW TBLPROPERTIES gold.t (delta.constraints.positive)")).toEqual([
    ["delta.constraints.positive", "`id` > 0"],
  ]);
  for (const statement of [
    "INSERT INTO gold.t (id) VALUES (0)",
    "UPDATE gold.t SET id = -id",
    "MERGE INTO gold.t USING (SELECT 0 AS n) ON id = n WHEN NOT MATCHED THEN INSERT (id) VALUES (n)",
  ]) {
    await expect(lake.sql(statement)).rejects.toMatchObject({ code: "constraint" });
  }
  await expect(lake.sql("ALTER TABLE gold.t RENAME COLUMN id TO key")).rejects.toThrow(
    "Drop the constraint first",
  );
  await lake.sql("ALTER TABLE gold.t DROP CONSTRAINT positive; UPDATE gold.t SET id = -id");
  expect(await lake.values("SELECT min(id) FROM gold.t")).toEqual([[-200]]);
});

test("NOT NULL, comments, order and properties are set and unset", async () => {
  const lake = await lakeWith(`${table()};
    ALTER TABLE gold.t ALTER COLUMN id SET NOT NULL;
    ALTER TABLE gold.t CHANGE COLUMN price FIRST;
    COMMENT ON COLUMN gold.t.price IS 'in euros';
    COMMENT ON TABLE gold.t IS 'prices';
    ALTER TABLE gold.t UNSET TBLPROPERTIES IF EXISTS ('a', 'absent')`);
  expect((await lake.values("DESCRIBE TABLE gold.t")).slice(0, 2)).toEqual([
    ["price", "double", "in euros", true, false],
    ["id", "int", null, false, false],
  ]);
  expect((await lake.snapshot("gold.t")).metadata).toMatchObject({ description: "prices" });
  expect(await lake.sql("SHOW TBLPROPERTIES gold.t")).toEqual([]);
  await expect(lake.sql("INSERT INTO gold.t (price) VALUES (1)")).rejects.toThrow("NOT NULL");
  await lake.sql("ALTER TABLE gold.t ALTER COLUMN id DROP NOT NULL; INSERT INTO gold.t (price) VALUES (1)");
});
