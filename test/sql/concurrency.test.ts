import { expect, test } from "vitest";
import { systemClock } from "../../shared/clock.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import { SqlLake } from "./lake.js";

/** Runs one of the concurrent statements just before each of the next commits. */
class ConcurrentWriteStore extends MemoryStore {
  concurrentStatements: string[] = [];
  private isRunningConcurrent = false;

  override async create(path: string, body: Uint8Array) {
    const concurrent = this.isRunningConcurrent ? undefined : this.concurrentStatements.shift();
    if (concurrent) {
      this.isRunningConcurrent = true;
      await new SqlLake(this).sql(concurrent);
      this.isRunningConcurrent = false;
    }
    return super.create(path, body);
  }
}

async function lakeWithConcurrent(...concurrentStatements: string[]) {
  const store = new ConcurrentWriteStore();
  const lake = new SqlLake(store, { clock: { ...systemClock, sleep: async () => {} } });
  await lake.sql("CREATE TABLE gold.t AS SELECT 1 AS id, 0 AS n");
  store.concurrentStatements = concurrentStatements;
  return lake;
}

const upsert = (id: number) => `MERGE INTO gold.t t USING (SELECT ${id} AS id, 1 AS n) s ON t.id = s.id
  WHEN MATCHED THEN UPDATE SET n = t.n + 1 WHEN NOT MATCHED THEN INSERT *`;

test.each([
  ["UPDATE gold.t SET n = n + 1", "UPDATE gold.t SET n = n + 10", [[1, 11]]],
  [
    upsert(2),
    upsert(2),
    [
      [1, 0],
      [2, 2],
    ],
  ],
  ["DELETE FROM gold.t WHERE n = 0", "INSERT INTO gold.t VALUES (2, 0)", []],
  [
    "INSERT INTO gold.t SELECT max(id) + 1, 0 FROM gold.t",
    "INSERT INTO gold.t VALUES (2, 0)",
    [
      [1, 0],
      [2, 0],
      [3, 0],
    ],
  ],
  ["INSERT INTO gold.t (id) VALUES (2)", "ALTER TABLE gold.t DROP COLUMN n", [[1], [2]]],
  [
    "ALTER TABLE gold.t RENAME COLUMN n TO m",
    "INSERT INTO gold.t VALUES (2, 5)",
    [
      [1, 0],
      [2, 5],
    ],
  ],
  ["RESTORE gold.t VERSION AS OF 0", "INSERT INTO gold.t VALUES (2, 0)", [[1, 0]]],
])("%s, with %s committed first, ends as if it had come second", async (statement, concurrent, rows) => {
  const lake = await lakeWithConcurrent(concurrent);
  await lake.sql(statement);
  expect(await lake.rows("gold.t")).toEqual(rows);
});

test("a concurrent insert outside the statement's predicate causes no retry", async () => {
  const lake = await lakeWithConcurrent("INSERT INTO gold.t VALUES (50, 0)");
  await lake.sql(upsert(1));
  expect(await lake.lastCommit("gold.t")).toMatchObject({ version: 2, info: { readVersion: 0 } });
});

test("a new constraint is checked against rows inserted concurrently", async () => {
  const lake = await lakeWithConcurrent("INSERT INTO gold.t VALUES (-1, 0)");
  await expect(lake.sql("ALTER TABLE gold.t ADD CONSTRAINT c CHECK (id > 0)")).rejects.toMatchObject({
    code: "constraint",
  });
});

test("a statement that keeps conflicting names its conflict, and leaves no file behind", async () => {
  const lake = await lakeWithConcurrent(
    ...Array.from({ length: 50 }, () => "INSERT INTO gold.t VALUES (1, 0)"),
  );
  await expect(lake.sql("UPDATE gold.t SET n = 1")).rejects.toMatchObject({
    code: "conflict",
    conflict: "ConcurrentAppend",
  });
  const stored = (await lake.store.list("gold/t/part")).length;
  expect(stored).toBe((await lake.snapshot("gold.t")).files.length);
});

test("writers that share nothing but storage lose no update", async () => {
  const { store } = await lakeWithConcurrent();
  await Promise.all(Array.from({ length: 6 }, () => new SqlLake(store).sql(upsert(1))));
  expect(await new SqlLake(store).rows("gold.t")).toEqual([[1, 6]]);
});
