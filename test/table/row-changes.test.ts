import { describe, expect, test } from "vitest";
import type { AddFile } from "../../shared/delta/actions.js";
import { field } from "../../shared/delta/schema.js";
import { rowCount } from "../../shared/delta/stats.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import { commitEdit, type Edit, type EditSummary } from "../../shared/table/dml/edit.js";
import { deleteWhere as deleteFromFiles } from "../../shared/table/dml/row-changes.js";
import { deleteRows, updateRows } from "../../shared/table/dml/update.js";
import { scanChanges } from "../../shared/table/scan/change-feed.js";
import { ANY_ROW } from "../../shared/table/scan/prune.js";
import type { Table } from "../../shared/table/table.js";
import { append, begin, deleteWhere, engine, ids, newTable, reopen, select } from "./lake.js";
import { spyOn } from "./spy.js";

const WITH_FEED = { properties: { "delta.enableChangeDataFeed": "true" } };

async function runStatement(table: Table, work: (edit: Edit) => Promise<EditSummary>) {
  const snapshot = await table.existing();
  return engine.withConnection((connection) =>
    commitEdit(table, snapshot, (transaction) => work({ table, snapshot, transaction, connection })),
  );
}

const where = (condition: string) => ({ alias: "t", columns: ["id"], condition, predicate: ANY_ROW });

/** The change feed of the latest version, as `type id`. */
async function lastChanges(table: Table) {
  const latest = await table.existing();
  const { sql, release } = await scanChanges(table, latest, { from: latest.version, to: latest.version });
  const rows = await engine
    .withConnection((c) => c.rows<{ id: number; _change_type: string }>(`FROM (${sql}) ORDER BY id`))
    .finally(release);
  return rows.map(({ id, _change_type }) => `${_change_type} ${id}`);
}

/** Commits each file of the table again, with its `add` action changed. */
async function editAdds(table: Table, change: (file: AddFile) => Partial<AddFile>) {
  const { files } = await table.existing();
  const removal = await begin(table);
  removal.removeAll();
  await removal.commit({ operation: "DELETE" });
  const addition = await begin(table);
  addition.add(files.map((file) => ({ ...file, ...change(file) })));
  await addition.commit({ operation: "WRITE" });
}

describe.each([
  [
    "a stage's delete",
    async (table: Table, condition: string) => {
      const transaction = await begin(table);
      const deleted = await deleteWhere(transaction, condition);
      await transaction.commit({ operation: "WRITE" });
      return deleted;
    },
  ],
  [
    "DELETE",
    async (table: Table, condition: string) =>
      (await runStatement(table, (edit) => deleteRows(edit, where(condition)))).metrics?.numDeletedRows,
  ],
])("%s", (_, remove) => {
  test("evaluates its condition once, so the data and the change feed agree on random()", async () => {
    const { table } = newTable();
    await append(table, "SELECT i::INTEGER AS id FROM range(500) r(i)", WITH_FEED);
    const before = await ids(table);
    const deleted = await remove(table, "random() < 0.5");
    const kept = await ids(table);
    const gone = before.filter((id) => !kept.includes(id));
    expect(Math.min(kept.length, gone.length)).toBeGreaterThan(100);
    expect(deleted).toBe(gone.length);
    expect(await lastChanges(table)).toEqual(gone.map((id) => `delete ${id}`));
  });

  test("records the rows of a file that is dropped whole beside those of one that is rewritten", async () => {
    const { table } = newTable();
    for (const values of ["[1, 2]", "[3]", "[4, 5]"])
      await append(table, `SELECT unnest(${values}) AS id`, WITH_FEED);
    await remove(table, "id IN (3, 5)");
    expect(await ids(table)).toEqual([1, 2, 4]);
    expect(await lastChanges(table)).toEqual(["delete 3", "delete 5"]);
  });

  test("refuses a rewrite whose row count differs from the log's", async () => {
    const { table } = newTable();
    await append(table, "SELECT unnest([1, 2, 3]) AS id");
    await editAdds(table, () => ({ stats: '{"numRecords":4}' }));
    await expect(remove(table, "id = 1")).rejects.toThrow("gave 2 rows where the log counts 3");
    expect(await ids(table)).toEqual([1, 2, 3]);
  });

  test("deletes from a file that has no statistics", async () => {
    const { table } = newTable();
    await append(table, "SELECT unnest([1, 2, 3]) AS id");
    await editAdds(table, () => ({ stats: undefined }));
    expect(await remove(table, "id = 1")).toBe(1);
    expect(await ids(table)).toEqual([2, 3]);
  });

  test("keeps the order of the other rows", async () => {
    const { table } = newTable();
    await append(table, "SELECT i AS id FROM range(10000) r(i) ORDER BY hash(i)");
    const kept = (await select(table, "FROM t")).filter(({ id }) => Number(id) % 3 !== 0);
    await remove(table, "id % 3 = 0");
    expect(await select(table, "FROM t")).toEqual(kept);
  });

  test("copies identity values, and generated values that Lakelet cannot compute", async () => {
    const { table } = newTable();
    await append(table, "FROM (VALUES (1::BIGINT, 10), (2, 20)) v(id, g)");
    const schema = [
      { ...field("id", "long"), metadata: { "delta.identity.start": 1 } },
      { ...field("g", "integer"), metadata: { "delta.generationExpression": "hash(id)" } },
    ];
    await append(table, undefined, { schema, ...WITH_FEED });
    await remove(table, "id = 1");
    expect(await select(table)).toEqual([{ id: "2", g: 20 }]);
    expect(await lastChanges(table)).toEqual(["delete 1"]);
  });
});

test("a file that loses all its rows is not read beyond the columns of the condition", async () => {
  const { store, requests } = spyOn(new MemoryStore());
  const { table } = newTable(store);
  const { files } = await append(table, "SELECT 1 AS id, md5(i::VARCHAR) AS text FROM range(60000) r(i)");
  engine.files.clear();
  await runStatement(table, (edit) => deleteRows(edit, where("id = 1")));
  const read = requests.reduce((sum, { path, bytes }) => sum + (path.endsWith(".parquet") ? bytes : 0), 0);
  expect((await table.existing()).files).toEqual([]);
  expect(read).toBeGreaterThan(0);
  expect(read).toBeLessThan((files[0]?.size ?? 0) / 10);
});

test("an UPDATE keeps identity values, and computes generated values again", async () => {
  const { table } = newTable();
  await append(table, "FROM (VALUES (1::BIGINT, 10, 11), (2, 20, 21)) v(id, n, g)");
  const schema = [
    { ...field("id", "long"), metadata: { "delta.identity.start": 1 } },
    field("n", "integer"),
    { ...field("g", "integer"), metadata: { "delta.generationExpression": "n + 1" } },
  ];
  await append(table, undefined, { schema, ...WITH_FEED });
  await runStatement(table, (edit) => updateRows(edit, where("id = 1"), [{ path: ["n"], value: "30" }]));
  expect(await select(table)).toEqual([
    { id: "1", n: 30, g: 31 },
    { id: "2", n: 20, g: 21 },
  ]);
  const [commit] = await table.commits(2, 2);
  const options = { files: commit?.changeFiles, extraColumns: [field("_change_type", "string")] };
  expect(await select(table, undefined, options)).toEqual([
    { id: "1", n: 10, g: 11, _change_type: "update_preimage" },
    { id: "1", n: 30, g: 31, _change_type: "update_postimage" },
  ]);
});

describe("deleteWhere", () => {
  test("copies only files with a match, and keeps rows whose condition is null", async () => {
    const { table } = newTable();
    await append(table, "FROM (VALUES (1, 'a'), (2, NULL), (3, 'b')) v(id, k)");
    await append(table, "SELECT 4 AS id, 'a' AS k");
    const untouched = (await append(table, "SELECT 5 AS id, 'c' AS k")).files.at(-1);
    const transaction = await begin(table);
    expect(await deleteWhere(transaction, "t.k = 'a'")).toBe(2);
    const { files } = await transaction.commit({ operation: "DELETE" });
    expect(await ids(table)).toEqual([2, 3, 5]);
    expect(files).toContain(untouched);
    expect(files.map(rowCount)).toEqual([1, 2]);
  });

  test("a commit with change data has its inserts there too", async () => {
    const { table } = newTable();
    await append(table, "SELECT unnest([1, 2]) AS id", {
      properties: { "delta.enableChangeDataFeed": "true" },
    });
    const transaction = await begin(table, "SELECT 3 AS id");
    await deleteWhere(transaction, "id = 1");
    await transaction.commit({ operation: "MERGE" });
    const [commit] = await reopen(table).commits(1, 1);
    const options = { files: commit?.changeFiles, extraColumns: [field("_change_type", "string")] };
    expect(await select(table, undefined, options)).toEqual([
      { id: 1, _change_type: "delete" },
      { id: 3, _change_type: "insert" },
    ]);
  });

  test("the change feed has the files that the commit removes or inserts after the delete", async () => {
    const { table } = newTable();
    const { files } = await append(table, "SELECT 1 AS id", WITH_FEED);
    await append(table, "SELECT unnest([2, 3]) AS id");
    const transaction = await begin(table);
    await deleteWhere(transaction, "id = 2");
    transaction.remove(files);
    await engine.withConnection((connection) => transaction.insert(connection, "SELECT 4 AS id"));
    await transaction.commit({ operation: "WRITE" });
    expect(await ids(table)).toEqual([3, 4]);
    expect(await lastChanges(table)).toEqual(["delete 1", "delete 2", "insert 4"]);
  });

  test("a row that one commit inserts and deletes is in neither the table nor the change feed", async () => {
    const { table } = newTable();
    await append(table, "SELECT unnest([1, 2]) AS id", WITH_FEED);
    const transaction = await begin(table, "SELECT unnest([3, 4]) AS id");
    expect(await deleteWhere(transaction, "id IN (1, 3)")).toBe(2);
    await transaction.commit({ operation: "WRITE" });
    expect(await ids(table)).toEqual([2, 4]);
    expect(await lastChanges(table)).toEqual(["delete 1", "insert 4"]);
  });

  test("a second delete records the rows that it takes from the first one's files", async () => {
    const { table } = newTable();
    await append(table, "SELECT unnest([1, 2, 3]) AS id", WITH_FEED);
    const transaction = await begin(table);
    await deleteWhere(transaction, "id = 1");
    expect(await deleteWhere(transaction, "id <= 2")).toBe(1);
    await transaction.commit({ operation: "WRITE" });
    expect(await ids(table)).toEqual([3]);
    expect(await lastChanges(table)).toEqual(["delete 1", "delete 2"]);
  });

  test("skips a file that the transaction has discarded", async () => {
    const { table } = newTable();
    const transaction = await begin(table, "SELECT unnest([1, 2]) AS id");
    const { added } = transaction;
    transaction.discard(added);
    expect(await engine.withConnection((c) => deleteFromFiles(transaction, c, added, "id = 1"))).toBe(0);
    expect([transaction.added, transaction.removed]).toEqual([[], []]);
  });

  test("reads and writes under the transaction's new schema", async () => {
    const { table } = newTable();
    await append(table, "SELECT unnest([1, 2]) AS id, {a: 1} AS s", WITH_FEED);
    const row = "SELECT 3 AS id, {a: 1, b: 'x'} AS s, 'x' AS extra";
    const transaction = await begin(table, row, {
      schema: await engine.withConnection((c) => c.describe(row)),
    });
    await deleteWhere(transaction, "extra IS NULL AND t.s.b IS NULL AND id <> 2");
    await transaction.commit({ operation: "WRITE" });
    expect(await select(table)).toEqual([
      { id: 2, s: { a: 1, b: null }, extra: null },
      { id: 3, s: { a: 1, b: "x" }, extra: "x" },
    ]);
    expect(await lastChanges(table)).toEqual(["delete 1", "insert 3"]);
  });

  test("columns may have the names that the generated SQL uses", async () => {
    const { table } = newTable();
    const others = "7 AS file, 8 AS position, 9 AS decision, {file: 1} AS change, {id: 5} AS old";
    await append(table, `SELECT unnest([1, 2]) AS id, ${others}`, WITH_FEED);
    const [, second] = await select(table);
    const transaction = await begin(table);
    await deleteWhere(transaction, "id = 1 AND file = 7 AND decision = 9");
    await transaction.commit({ operation: "WRITE" });
    expect(await select(table)).toEqual([second]);
    expect(await lastChanges(table)).toEqual(["delete 1"]);
  });
});
