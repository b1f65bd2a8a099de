import { describe, expect, test } from "vitest";
import { DAY } from "../../shared/clock.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import { lakeWith, SqlLake } from "./lake.js";

/** Version n holds n + 1 rows and is from noon on day n + 1 of January 2024. It is now the 4th. */
async function threeDays() {
  let now = Date.parse("2024-01-01T12:00:00Z");
  const clock = { now: () => now, sleep: async () => {} };
  const lake = new SqlLake(new MemoryStore(clock), { clock });
  for (const statement of [
    "CREATE TABLE gold.t TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true') AS SELECT 0 AS id",
    "INSERT INTO gold.t VALUES (1)",
    "INSERT INTO gold.t VALUES (2)",
  ]) {
    await lake.sql(statement);
    now += DAY;
  }
  return lake;
}

describe("time travel", () => {
  test.each([
    ["gold.t VERSION AS OF 1", 2],
    ["gold.t FOR VERSION AS OF 0 AS old WHERE old.id = 0", 1],
    ["gold.t@v1", 2],
    ["delta.`gold/t@v0`", 1],
    ["gold.t@20240102120000000", 2],
    ["gold.t old AT (VERSION => 1)", 2],
    ["gold.t TIMESTAMP AS OF '2024-01-02'", 1],
    ["gold.t TIMESTAMP AS OF '2024-01-02 13:00:00+01:00' old", 2],
    ["gold.t TIMESTAMP AS OF TIMESTAMP '2024-01-04' - INTERVAL 1 DAY old", 2],
    ["gold.t TIMESTAMP AS OF '2024-01-04'", 3],
    ["gold.t ANTI JOIN gold.t VERSION AS OF 0 old USING (id)", 2],
  ])("%s", async (from, rows) => {
    expect(await (await threeDays()).values(`SELECT count(*) FROM ${from}`)).toEqual([[rows]]);
  });

  test.each([
    ["VERSION AS OF 9", "latest version is 2"],
    ["VERSION AS OF -1", "whole number from 0"],
    ["VERSION AS OF (SELECT 1)", "must be a constant"],
    ["TIMESTAMP AS OF '2023-12-31'", "starts at 2024-01-01T12:00:00"],
    ["TIMESTAMP AS OF '2025-01-01'", "in the future"],
    ["TIMESTAMP AS OF 'lately'", "lately is not a time"],
  ])("%s is refused", async (clause, message) => {
    await expect((await threeDays()).sql(`FROM gold.t ${clause}`)).rejects.toThrow(message);
  });

  test("the history is newest first, and can be queried", async () => {
    const lake = await threeDays();
    expect(await lake.sql("DESCRIBE HISTORY gold.t LIMIT 2")).toMatchObject([
      {
        version: 2,
        timestamp: "2024-01-03T12:00:00Z",
        operation: "WRITE",
        operationMetrics: { numOutputRows: "1" },
      },
      { version: 1, operationParameters: { mode: "Append" }, isBlindAppend: true },
    ]);
    expect(await lake.values("SELECT operation FROM (DESCRIBE HISTORY gold.t) WHERE version = 0")).toEqual([
      ["CREATE TABLE AS SELECT"],
    ]);
  });
});

describe("RESTORE", () => {
  const EVOLVED = `
    CREATE TABLE gold.t AS SELECT 1 AS id;
    ALTER TABLE gold.t ADD COLUMN seen TIMESTAMP_NTZ;
    ALTER TABLE gold.t SET TBLPROPERTIES ('delta.columnMapping.mode' = 'name');
    ALTER TABLE gold.t RENAME COLUMN id TO key;
    UPDATE gold.t SET key = 2`;

  test("brings back files and schema in one commit, and keeps the protocol", async () => {
    const lake = await lakeWith(EVOLVED);
    const { protocol } = await lake.snapshot("gold.t");
    expect(await lake.sql("RESTORE TABLE gold.t TO VERSION AS OF 0")).toMatchObject([
      { num_restored_files: 1, num_removed_files: 1 },
    ]);
    expect(await lake.sql("FROM gold.t")).toEqual([{ id: 1 }]);
    expect(await lake.snapshot("gold.t")).toMatchObject({ version: 5, protocol });
    expect(await lake.sql("RESTORE gold.t VERSION AS OF 4; FROM gold.t")).toEqual([{ key: 2, seen: null }]);
  });

  test("is refused once VACUUM has deleted the files", async () => {
    const lake = await lakeWith(EVOLVED);
    await expect(lake.sql("VACUUM gold.t RETAIN 0 HOURS")).rejects.toThrow(/retention|seven|168/i);
    await lake.sql("SET spark.databricks.delta.retentionDurationCheck.enabled = false");
    expect(await lake.sql("VACUUM gold.t RETAIN 0 HOURS DRY RUN")).toEqual([
      { path: expect.stringContaining(".parquet") },
    ]);
    await lake.sql("VACUUM gold.t RETAIN 0 HOURS");
    await expect(lake.sql("RESTORE TABLE gold.t TO VERSION AS OF 0")).rejects.toThrow("cannot be restored");
    expect((await lake.snapshot("gold.t")).version).toBe(4);
  });
});

test("RESTORE and table_changes take times", async () => {
  const lake = await threeDays();
  expect(await lake.values("FROM table_changes('gold.t', '2024-01-02', '2024-01-03')")).toEqual([
    [1, "insert", 1, "2024-01-02T12:00:00Z"],
  ]);
  expect(await lake.values("RESTORE TABLE gold.t TO TIMESTAMP AS OF '2024-01-02'; FROM gold.t")).toEqual([
    [0],
  ]);
});
