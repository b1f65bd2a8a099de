import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { HOUR } from "../../../shared/clock.js";
import { field } from "../../../shared/delta/schema.js";
import { Deadline, OutOfTime } from "../../../shared/pipeline/deadline.js";
import { Refresh } from "../../../shared/pipeline/resume/refresh.js";
import { DerivedTable } from "../../../shared/pipeline/state/derived-table.js";
import { testLake } from "../../support/lake.js";

const NUMBERS = [1, 2, 3, 4, 5];
const HUGE = 2n ** 100n + 1n;

/** A refresh of gold.t that writes a row and collects a 128-bit number for each item. An item takes a minute. */
async function setUp(properties: Record<string, string> = {}) {
  const lake = await testLake();
  await lake.sql("CREATE TABLE bronze.source AS SELECT 1 AS id", { propagate: false });
  const time = { now: Date.now() };
  const clock = { now: () => time.now, sleep: async () => {} };
  const worked: number[] = [];

  const invoke = async ({ plan = "a", failAt = 0, precomputed = [] as number[] } = {}) => {
    const context = {
      ...lake.context,
      clock,
      deadline: new Deadline(clock, time.now + 90_000, time.now + 150_000),
    };
    const target = await DerivedTable.open(lake.catalog, "gold.t");
    const upstream = new Map([
      ["bronze.source", await lake.catalog.table("bronze.source").existing()],
    ] as const);
    const refresh = await Refresh.open(context, { targets: [target], plan, upstream });
    const items = { groups: NUMBERS.map((n) => [n]), keyOf: String, bytesOf: () => 1e9 };
    return lake.catalog.engine
      .withConnection((connection) =>
        refresh.run({}, async (parts) => {
          const transaction = target.begin(refresh.upstream, { plan: 1, stopped: new Set() });
          transaction.updateMetadata({ schema: [field("n", "long")], properties });
          const rows = await parts.table(connection, "SELECT 0::HUGEINT AS h");
          const write = async (n: number) => {
            await transaction.insert(connection, `SELECT ${n} AS n`);
            await connection.run(`INSERT INTO ${rows} VALUES (${HUGE})`);
            return n;
          };
          const results = await parts.forEach(
            "numbers",
            items,
            { transactions: [transaction], rows },
            async ([n]) => {
              await write(n);
              time.now += 60_000;
              if (n === failAt) throw new OutOfTime();
              worked.push(n);
              return n;
            },
            precomputed.map((n) => ({ keys: [String(n)], use: () => write(n) })),
          );
          const { total } = await connection.one(`SELECT sum(h)::VARCHAR AS total FROM ${rows}`);
          await transaction.commit({ operation: "WRITE" });
          return { results, total, isBehind: refresh.isBehind };
        }),
      )
      .catch(async (error) => {
        await target.abort();
        if (!(error instanceof OutOfTime)) throw error;
      });
  };
  const finish = async (options = {}) => (await invoke(options)) ?? finish(options);
  const expectWhole = async (answer: object) => {
    expect(answer).toMatchObject({ results: NUMBERS, total: String(HUGE * 5n) });
    expect((await lake.values("FROM gold.t ORDER BY 1")).flat()).toEqual(NUMBERS);
    expect(await lake.version("gold.t")).toBe(0);
    expect(await lake.catalog.store.list("gold/t/_unfinished/")).toEqual([]);
  };
  return { lake, time, worked, invoke, finish, expectWhole };
}

test.each([{}, { "delta.columnMapping.mode": "name" }])(
  "a refresh does each part once, over several invocations, and ends in one commit: %o",
  async (properties) => {
    const { lake, worked, invoke, finish, expectWhole } = await setUp(properties);
    expect(await invoke()).toBeUndefined();
    expect(await lake.version("gold.t")).toBeUndefined();
    await expectWhole(await finish());
    expect(worked).toEqual(NUMBERS);
  },
);

test("nothing is kept of a part that was interrupted", async () => {
  const { worked, invoke, finish, expectWhole } = await setUp();
  await invoke({ failAt: 2 });
  await expectWhole(await finish());
  expect(worked).toEqual(NUMBERS);
});

test("it goes on with the version that it began with, and says that it is behind", async () => {
  const { lake, invoke, finish } = await setUp();
  await invoke();
  await lake.sql("INSERT INTO bronze.source VALUES (2)", { propagate: false });
  expect(await finish()).toMatchObject({ isBehind: true });
  const { lineage } = await DerivedTable.open(lake.catalog, "gold.t");
  expect(lineage?.upstream.get("bronze.source")?.version).toBe(0);
});

test.each(["a new plan", "a lost data file", "a day's pause"])("it starts again after %s", async (cause) => {
  const { lake, time, worked, invoke, finish, expectWhole } = await setUp();
  await invoke();
  if (cause === "a day's pause") time.now += 24 * HOUR;
  if (cause === "a lost data file") {
    const file = (await lake.catalog.store.list("gold/t/")).find(({ path }) => path.endsWith(".parquet"));
    rmSync(join(lake.folder, "lake", file.path));
  }
  await expectWhole(await finish({ plan: cause === "a new plan" ? "b" : "a" }));
  expect(worked).toEqual([1, 2, ...NUMBERS]);
});

test("a running query is interrupted at the deadline", async () => {
  const { catalog, context } = await testLake();
  const { throwIfPassed } = new Deadline(context.clock, 0, Date.now() + 200);
  const endless = catalog.engine.interruptible(throwIfPassed, () =>
    catalog.engine.withConnection((connection) =>
      connection.run("SELECT sum(hash(range)) FROM range(1e13::BIGINT)"),
    ),
  );
  await expect(endless).rejects.toThrow(OutOfTime);
});

test("precomputed items are saved like any others, and are not used where another invocation has done them", async () => {
  const { worked, invoke, finish, expectWhole } = await setUp();
  expect(await invoke({ precomputed: [1], failAt: 3 })).toBeUndefined();
  await expectWhole(await finish({ precomputed: [2, 3] }));
  expect(worked).toEqual([2, 4, 5]);
});
