import fc from "fast-check";
import { expect, test } from "vitest";
import { cannotFail } from "../../../shared/pipeline/compile/cannot-fail.js";
import { withNaiveTimestamps } from "../../../shared/pipeline/compile/naive-timestamps.js";
import { testLake } from "../../support/lake.js";

/** Each column's type in the table and in the engine, and values at its edges. */
const COLUMNS = {
  n: ["long", "BIGINT", ["9223372036854775807", "-9223372036854775808", "0"]],
  i: ["integer", "INTEGER", ["2147483647", "-2147483648", "0"]],
  x: ["double", "DOUBLE", ["1.7e308", "NaN", "-Infinity"]],
  m: ["decimal(38,0)", "DECIMAL(38,0)", ["9".repeat(38), "0", "-1"]],
  s: ["string", "VARCHAR", ["x", "", "1"]],
  b: ["boolean", "BOOLEAN", ["true", "false", "true"]],
  d: ["date", "DATE", ["5881580-07-10", "infinity", "5877642-06-25 (BC)"]],
  t: ["timestamp", "TIMESTAMPTZ", ["294246-12-31 00:00:00+00", "-infinity", "290000-01-01 (BC) 00:00:00+00"]],
} as const;
const columns = Object.entries(COLUMNS).map(([name, [type, engineType]]) => ({ name, type, engineType }));
const ROWS = [0, 1, 2]
  .map((row) =>
    Object.entries(COLUMNS).map(([name, [, type, values]]) => `'${values[row]}'::${type} AS ${name}`),
  )
  .map((row) => `SELECT ${row.join(", ")}`)
  .join(" UNION ALL ");

const CONSTANTS = [
  "2",
  "0.5",
  "9223372036854775807",
  `0.${"0".repeat(25)}1`,
  `0.${"0".repeat(15)}1`,
  "1e300",
  "'x'",
];
const FORMS = [
  "a + z",
  "a - z",
  "a * z",
  "-a",
  "a < z",
  "a = z",
  "a IN (z, 1)",
  "a BETWEEN z AND 0.5",
  "a AND z",
].concat(["NOT a", "a IS NULL", "a IS DISTINCT FROM z", "hour(a)", "week(a)", "dayofyear(a)", "a::INTEGER"]);
const leaf = fc.constantFrom(...Object.keys(COLUMNS), ...CONSTANTS);
const over = (operand: fc.Arbitrary<string>) =>
  fc
    .tuple(fc.constantFrom(...FORMS), operand, operand)
    .map(([form, a, z]) => `(${form.replace(/\b[az]\b/g, (name) => (name === "a" ? a : z))})`);

test("an expression that is said not to fail does not, on the values at the edges of every type", async () => {
  const connection = await (await testLake()).catalog.engine.connect();
  const table = await connection.materialize(ROWS);
  const seen = { safe: 0, failed: 0 };
  const parts = ["year", "month", "day", "hour", "minute", "week"].flatMap((part) => [
    `${part}(d)`,
    `${part}(t)`,
  ]);
  const random = fc.sample(over(fc.oneof(leaf, leaf, over(leaf))), { seed: 1, numRuns: 1000 });
  for (const sql of new Set([...parts, ...random])) {
    const query = `SELECT ${await withNaiveTimestamps(connection, sql, columns)} FROM ${table}`;
    const error = await connection.run(query).catch((thrown) => String(thrown));
    if (error?.includes("Binder Error")) continue;
    const isSafe = await cannotFail(connection, sql, columns);
    expect(isSafe ? error : undefined, sql).toBeUndefined();
    seen.safe += Number(isSafe);
    seen.failed += Number(error !== undefined);
  }
  expect(Math.min(seen.safe, seen.failed)).toBeGreaterThan(100);
});
