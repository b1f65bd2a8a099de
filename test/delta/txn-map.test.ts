import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import type { Txn } from "../../shared/delta/actions.js";
import { EncodedPage } from "../../shared/delta/checkpoint-index.js";
import { writeCheckpoint } from "../../shared/delta/checkpoint-writer.js";
import { checkpointPath } from "../../shared/delta/log-files.js";
import { idsUnder } from "../../shared/delta/txn-map.js";
import type { Table } from "../../shared/table/table.js";
import { temporaryFolder } from "../support/temporary.js";
import { append, begin, newTable, reopen } from "../table/lake.js";

async function setTxns(table: Table, txns: Iterable<[string, number]>) {
  const transaction = await begin(table);
  for (const [appId, version] of txns) transaction.setTxn(appId, version, 5);
  return transaction.commit({ operation: "WRITE" });
}

const numbered = (count: number) =>
  Array.from({ length: count }, (_, index): [string, number] => [
    `id:${String(index).padStart(6, "0")}`,
    index,
  ]);

async function tableWith(count: number) {
  const lake = newTable();
  await append(lake.table, "SELECT 1 AS id");
  return { ...lake, snapshot: await setTxns(lake.table, numbered(count)) };
}

/** Runs a query on a checkpoint with DuckDB, which knows nothing of its index. */
async function queryCheckpoint(table: Table, version: number, sql: (file: string) => string) {
  const file = join(temporaryFolder(), "checkpoint.parquet");
  writeFileSync(file, await table.store.read(checkpointPath(table, version)));
  return table.engine.withConnection((connection) => connection.rows<Txn>(sql(`'${file}'`)));
}

test("txn actions are those of a plain map, through any commits, checkpoints and restarts", async () => {
  const id = fc.string({ unit: fc.constantFrom("a", "b", ":", "é", "\uFFFD", "😀"), maxLength: 3 });
  const step = fc.record({
    changes: fc.array(fc.tuple(id, fc.integer({ min: -1, max: 2 ** 52 })), {
      minLength: 1,
      maxLength: 40,
      size: "max",
    }),
    checkpoints: fc.boolean(),
    restarts: fc.boolean(),
    probe: id,
  });
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 8 }), async (steps) => {
      let { table } = newTable();
      await append(table, "SELECT 1 AS id");
      const model = new Map<string, number>();
      for (const { changes, checkpoints, restarts, probe } of steps) {
        for (const [appId, version] of changes) model.set(appId, version);
        const committed = await setTxns(table, changes);
        const all = [...model.keys()]
          .sort()
          .map((appId) => ({ appId, version: model.get(appId), lastUpdated: 5 }));
        if (checkpoints) {
          await writeCheckpoint(table, committed, 0);
          const members = "txn.appId, txn.version::DOUBLE AS version, txn.lastUpdated::DOUBLE AS lastUpdated";
          expect(
            await queryCheckpoint(
              table,
              committed.version,
              (file) => `SELECT ${members} FROM ${file} WHERE txn IS NOT NULL`,
            ),
          ).toEqual(all);
        }
        if (restarts) table = reopen(table);
        const { txns } = await table.existing();
        const [range, under] = [
          idsUnder(`${probe.slice(0, 1)}:`),
          all.filter(({ appId }) => appId.startsWith(`${probe.slice(0, 1)}:`)),
        ];
        expect([[...txns.values()], txns.size]).toEqual([all, all.length]);
        expect([[...txns.values(range)], [...txns.reversed(range)].reverse(), txns.count(range)]).toEqual([
          under,
          under,
          under.length,
        ]);
        for (const appId of [probe, ...model.keys()]) expect(txns.get(appId)?.version).toBe(model.get(appId));
      }
    }),
    { seed: 1, numRuns: 15 },
  );
});

test("a commit of many txn actions brings a checkpoint, of which a lookup and the next checkpoint decode one page", async () => {
  const { table } = await tableWith(5000);
  const decode = vi.spyOn(EncodedPage.prototype, "decode");
  try {
    const cold = reopen(table);
    const { txns } = await cold.existing();
    expect([txns.unpagedCount, txns.get("id:004321")?.version, decode.mock.calls.length]).toEqual([
      0, 4321, 1,
    ]);
    await writeCheckpoint(cold, await setTxns(cold, [["id:001234", -1]]), 0);
    expect(decode).toHaveBeenCalledTimes(2);
  } finally {
    decode.mockRestore();
  }
  const { txns } = await reopen(table).existing();
  expect([txns.size, txns.get("id:001234")?.version]).toEqual([5000, -1]);
});

test("a damaged page is noticed when the table is opened, and the commits are read instead", async () => {
  const { table, store, snapshot } = await tableWith(3000);
  const path = checkpointPath(table, snapshot.version);
  const body = Buffer.from(await store.read(path));
  body[body.indexOf("id:0015") + 4] ^= 1;
  await store.put(path, body);
  const cold = reopen(table);
  const warn = vi.spyOn(cold.services, "warn").mockImplementation(() => {});
  expect([...(await cold.existing()).txns.values()].map(({ appId, version }) => [appId, version])).toEqual(
    numbered(3000),
  );
  expect(warn.mock.calls.join()).toContain("its checksum does not match");
  warn.mockRestore();
});

test("another engine's checkpoint is read whole, even if it kept the index, and the next commit replaces it", async () => {
  const { table, store, snapshot } = await tableWith(3000);
  const rewritten = join(temporaryFolder(), "rewritten.parquet");
  await queryCheckpoint(
    table,
    snapshot.version,
    (file) => `COPY (FROM ${file} ORDER BY hash(txn.appId)) TO '${rewritten}'
      (KV_METADATA { 'lakelet.index': '{"mainGroups":0,"removeGroups":0,"pages":[],"start":4,"end":4}' })`,
  );
  await store.putFile(checkpointPath(table, snapshot.version), rewritten);
  const cold = reopen(table);
  expect((await cold.existing()).txns.unpagedCount).toBe(3000);
  await append(cold, "SELECT 2 AS id");
  const { txns } = await reopen(table).existing();
  expect([txns.unpagedCount, [...txns.values()].map(({ appId, version }) => [appId, version])]).toEqual([
    0,
    numbered(3000),
  ]);
});

test("a file that is added again after its checkpoint loses its tombstone", async () => {
  const { table, clock } = newTable();
  const { files } = await append(table, "SELECT 1 AS id");
  await append(table, "SELECT 2 AS id");
  const removal = await begin(table);
  removal.removeAll();
  await writeCheckpoint(table, await removal.commit({ operation: "DELETE" }), clock.now());
  const restore = await begin(reopen(table));
  restore.add(files);
  await restore.commit({ operation: "RESTORE" });
  const removed = [...(await reopen(table).existing()).tombstones.values()].map(({ path }) => path);
  expect(removed).toHaveLength(1);
  expect(removed).not.toContain(files[0].path);
});
