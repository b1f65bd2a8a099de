import fc from "fast-check";
import { describe, expect, test } from "vitest";
import type { AddFile } from "../../shared/delta/actions.js";
import { type DeltaType, field } from "../../shared/delta/schema.js";
import type { Snapshot } from "../../shared/delta/snapshot.js";
import { columnStats } from "../../shared/delta/stats.js";
import { literal } from "../../shared/engine/fragments.js";
import { engineType } from "../../shared/engine/types.js";
import {
  type Comparison,
  type Constant,
  keyRanges,
  type Predicate,
  pruneFiles,
} from "../../shared/table/scan/prune.js";
import { append, begin, engine, newTable, select } from "./lake.js";

const where = (column: string, op: Comparison, type: DeltaType, text: string): Predicate => ({
  kind: "compare",
  column,
  op,
  value: { type, text },
});

async function written(query: string) {
  const snapshot = await append(newTable().table, query);
  const [file = expect.fail()] = snapshot.files;
  return { snapshot, file, stats: columnStats(snapshot, file, "x") };
}

/** The file as another writer would have logged it. */
const foreign = (file: AddFile, stats: string | undefined): AddFile => ({ ...file, tags: undefined, stats });
const bounded = (file: AddFile, min: string, max: string) =>
  foreign(file, `{"numRecords":2,"minValues":{"x":${min}},"maxValues":{"x":${max}},"nullCount":{"x":0}}`);
const keeps = (snapshot: Snapshot, file: AddFile, predicate: Predicate) =>
  pruneFiles(snapshot, predicate, [file]).length === 1;

describe("statistics", () => {
  test.each(["inf", "-inf", "nan"])("a column with %s in any row group has no bounds", async (value) => {
    const { file, stats } = await written(
      `SELECT CASE WHEN i = 200000 THEN '${value}'::DOUBLE ELSE i END AS x FROM range(300000) r(i)`,
    );
    expect(stats).toEqual({ nullCount: 0 });
    expect(JSON.parse(file.stats ?? "")).toMatchObject({ numRecords: 300_000 });
  });

  test("another writer's maximum may hide a NaN", async () => {
    const { snapshot, file } = await written("SELECT unnest([1e0, 2e0]) AS x");
    expect(keeps(snapshot, file, where("x", ">", "integer", "5"))).toBe(false);
    expect(keeps(snapshot, bounded(file, "1", "2"), where("x", ">", "integer", "5"))).toBe(true);
    expect(keeps(snapshot, bounded(file, "1", "2"), where("x", "=", "integer", "5"))).toBe(false);
  });

  test.each([
    "a".repeat(200),
    `${"a".repeat(127)}😀😀`,
    `${"a".repeat(127)}\u{10ffff}z`,
    `${"a".repeat(127)}\ud7ffz`,
    "é".repeat(400),
  ])("the maximum of long text %# is not below it", async (text) => {
    const { stats } = await written(
      `SELECT CASE WHEN i = 200000 THEN ${literal(text)} ELSE 'A' END AS x FROM range(300000) r(i)`,
    );
    const max = stats.max ?? `${text}, as no bound is one`;
    expect(Buffer.compare(Buffer.from(max), Buffer.from(text))).toBe(1);
    expect([...(stats.max ?? "")].length).toBeLessThanOrEqual(128);
  });

  test("text compares by UTF-8 bytes, and another writer's maximum may be a prefix", async () => {
    const { snapshot, file } = await written("SELECT '😀' AS x");
    expect(keeps(snapshot, file, where("x", ">", "string", "\uffff"))).toBe(true);
    expect(keeps(snapshot, bounded(file, '"abc"', '"abc"'), where("x", "=", "string", "abc😀"))).toBe(true);
    expect(keeps(snapshot, bounded(file, '"abc"', '"abc"'), where("x", "=", "string", "abd"))).toBe(false);
  });

  test("a time's maximum is rounded up when written, and allowed a millisecond when read", async () => {
    const { snapshot, file, stats } = await written("SELECT TIMESTAMPTZ '2020-01-01 00:00:00.123456' AS x");
    expect(stats).toMatchObject({ min: "2020-01-01T00:00:00.123Z", max: "2020-01-01T00:00:00.124Z" });
    const truncated = bounded(file, '"2019-12-31T16:00:00.123-08:00"', '"2019-12-31T16:00:00.123-08:00"');
    expect(keeps(snapshot, truncated, where("x", "=", "timestamp", "2020-01-01 00:00:00.123999+00"))).toBe(
      true,
    );
    expect(keeps(snapshot, truncated, where("x", "=", "timestamp", "2020-01-01 00:00:00.124+00"))).toBe(
      false,
    );
  });

  test("decimals and 64-bit integers are written digit for digit, and exponents are read", async () => {
    const { snapshot, file } = await written(
      "SELECT unnest([0, 0.12345678901234567890123])::DECIMAL(23,23) AS x, 9007199254740993 AS id",
    );
    expect(file.stats).toContain('"minValues":{"x":0.00000000000000000000000,"id":9007199254740993}');
    expect(file.stats).toContain('"maxValues":{"x":0.12345678901234567890123,');
    expect(keeps(snapshot, file, where("id", "=", "long", "9007199254740992"))).toBe(false);
    expect(keeps(snapshot, bounded(file, "0E-23", "1.5E-1"), where("x", ">", "decimal(2,1)", "0.2"))).toBe(
      false,
    );
    expect(keeps(snapshot, bounded(file, "0E-23", "1.5E-1"), where("x", ">", "decimal(2,1)", "0.1"))).toBe(
      true,
    );
  });

  test("a file is kept when its bounds are unknown", async () => {
    const members = Array.from({ length: 32 }, (_, index) => `m${index}: ${index}`);
    const { snapshot, file, stats } = await written(`SELECT {${members}} AS s, 1 AS x, 'own' AS _source`);
    expect(stats).toEqual({ nullCount: 0 });
    expect(JSON.parse(file.stats ?? "").maxValues).toMatchObject({ s: { m31: 31 }, _source: "own" });
    for (const candidate of [file, foreign(file, undefined), foreign(file, "{broken")]) {
      expect(keeps(snapshot, candidate, where("x", "=", "integer", "9"))).toBe(true);
    }
  });

  test("a member of a null struct counts as null", async () => {
    const { file } = await written("SELECT unnest([{a: 1}, NULL, {a: NULL}]) AS x");
    expect(JSON.parse(file.stats ?? "").nullCount).toEqual({ x: { a: 2 } });
  });
});

test("key ranges pick the files that may hold the keys, null among them", async () => {
  const { table } = newTable();
  for (const rows of [
    "unnest(range(0, 1000))",
    "unnest(range(1000, 2000))",
    "unnest(range(2000, 3000))",
    "NULL::BIGINT",
  ]) {
    await append(table, `SELECT ${rows} AS id`);
  }
  const snapshot = await table.existing();
  const picked = (keys: string) =>
    engine.withConnection(async (connection) => {
      const predicate = await keyRanges(connection, `(SELECT unnest(${keys}) AS k)`, [
        { column: field("id", "long"), expression: "k" },
      ]);
      return pruneFiles(snapshot, predicate).map((file) => snapshot.files.indexOf(file));
    });
  expect(await picked("[5, 2500]")).toEqual([0, 2]);
  expect(await picked("[1500, NULL]")).toEqual([1, 3]);
  expect(await picked("range(1200, 2100)")).toEqual([1, 2]);
  expect(await picked("[]::BIGINT[]")).toEqual([]);
});

describe("a pruned scan equals a full one", () => {
  const NUMBERS: [DeltaType, string[]][] = [
    ["long", ["-3", "0", "1", "2", "9007199254740992", "9007199254740993"]],
    ["decimal(20,2)", ["-0.10", "0.00", "0.10", "1.00", "1.50", "9007199254740993.01"]],
    ["double", ["-inf", "-0.0", "0.1", "1.0", "1.5", "9007199254740992.0", "nan"]],
    ["float", ["-1.0", "0.1", "1.5", "16777216.0", "inf"]],
  ];
  const TIMES: [DeltaType, string[]][] = [
    ["date", ["0001-01-01", "1969-12-31", "2020-01-01", "2020-01-02"]],
    [
      "timestamp",
      [
        "1969-12-31 23:59:59.9995+00",
        "2020-01-01 00:00:00+00",
        "2020-01-01 00:00:00.000001+00",
        "9999-12-31 23:59:59.999999+00",
      ],
    ],
  ];
  const TEXT: [DeltaType, string[]][] = [
    ["string", ["", "A", "a", "a".repeat(130), `${"a".repeat(130)}b`, "\uffff", "😀"]],
  ];
  const FLAGS: [DeltaType, string[]][] = [["boolean", ["true", "false"]]];
  const columns = [NUMBERS, TIMES, TEXT, FLAGS]
    .flatMap((family) => family.map(([type, values]) => ({ type, values, family })))
    .map((column, index) => ({ ...column, name: `c${index}` }));

  const constantSql = ({ type, text }: Constant) =>
    type === "string" ? literal(text) : `${literal(text)}::${engineType(type)}`;
  const leaf = fc.constantFrom(...columns).chain(({ name: column, values, family }) => {
    const typed = family.flatMap(([type, texts]) => texts.map((text) => ({ type, text })));
    const value = fc.constantFrom<Constant>(
      ...typed,
      ...values.map((text) => ({ type: "string" as const, text })),
    );
    const op = fc.constantFrom<Comparison>("=", "<", "<=", ">", ">=", "!=");
    return fc.oneof(
      {
        weight: 6,
        arbitrary: fc
          .tuple(op, value)
          .map(([op, value]): Predicate => ({ kind: "compare", column, op, value })),
      },
      {
        weight: 1,
        arbitrary: fc.tuple(value, value).map((pair): Predicate => ({ kind: "in", column, values: pair })),
      },
      { weight: 1, arbitrary: fc.constant<Predicate>({ kind: "isNull", column }) },
    );
  });
  const { predicate } = fc.letrec<{ predicate: Predicate }>((tie) => ({
    predicate: fc.oneof(
      { maxDepth: 2 },
      leaf,
      tie("predicate").map((term): Predicate => ({ kind: "not", term })),
      fc
        .tuple(fc.constantFrom("and", "or"), tie("predicate"), tie("predicate"))
        .map(([kind, ...terms]): Predicate => ({ kind, terms })),
    ),
  }));

  function sql(node: Predicate): string {
    if (node.kind === "compare") return `${node.column} ${node.op} ${constantSql(node.value)}`;
    if (node.kind === "in")
      return `(${node.values.map((value) => `${node.column} = ${constantSql(value)}`).join(" OR ")})`;
    if (node.kind === "isNull") return `${node.column} IS NULL`;
    if (node.kind === "not") return `NOT (${sql(node.term)})`;
    return node.kind === "unknown" ? "true" : `(${node.terms.map(sql).join(` ${node.kind} `)})`;
  }

  test.each([[[]], [["c0", "c3", "c5"]], [["c1", "c2", "c4", "c7"]]])(
    "partitioned by %j",
    async (partitionColumns) => {
      const { table } = newTable();
      const row = fc.tuple(...columns.map(({ values }) => fc.constantFrom(null, ...values)));
      const transaction = await begin(table, undefined, {
        schema: columns.map(({ name, type }) => field(name, type)),
        partitionColumns,
      });
      await engine.withConnection(async (connection) => {
        for (const rows of fc.sample(fc.array(row, { minLength: 1, maxLength: 3 }), {
          seed: 7,
          numRuns: 20,
        })) {
          const values = rows.map(
            (cells) =>
              `(${cells.map((cell, index) => `${literal(cell)}::${engineType(columns[index]?.type ?? "void")}`)})`,
          );
          await transaction.insert(
            connection,
            `FROM (VALUES ${values}) v(${columns.map(({ name }) => name)})`,
          );
        }
      });
      const snapshot = await transaction.commit({ operation: "WRITE" });
      const predicates = fc.sample(predicate, { seed: 11, numRuns: 600 });
      const matches = await select(
        table,
        `SELECT ${predicates.map((node, index) => `list(_lakelet_file) FILTER (${sql(node)}) AS p${index}`)} FROM t`,
        { withPosition: true },
      );
      let skipped = 0;
      for (const [index, node] of predicates.entries()) {
        const kept = pruneFiles(snapshot, node).map((file) => snapshot.files.indexOf(file));
        expect(kept, sql(node)).toEqual(
          expect.arrayContaining((matches[0]?.[`p${index}`] ?? []) as number[]),
        );
        skipped += 1 - kept.length / snapshot.files.length;
      }
      expect(skipped / predicates.length).toBeGreaterThan(0.2);
    },
  );
});
