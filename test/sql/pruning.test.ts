import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { openQuery } from "../../shared/sql/query.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import { withScan } from "../../shared/table/scan/scan.js";
import { engine, SqlLake } from "./lake.js";

const lake = new SqlLake(new MemoryStore());

// Eight files: four partitions, each written twice.
beforeAll(async () => {
  await lake.sql(`CREATE TABLE gold.t (n INT, x FLOAT, price DECIMAL(6,2), word STRING, day DATE, seen TIMESTAMP, ok BOOLEAN, part INT)
    PARTITIONED BY (part); CREATE VIEW gold.v AS SELECT n AS part, part AS n, word FROM gold.t`);
  for (const start of [0, 12]) {
    await lake.sql(`INSERT INTO gold.t
      SELECT nullif(i, 4), CASE WHEN i = 7 THEN 'NaN'::FLOAT ELSE i / 10 END, i / 4, nullif(chr(97 + i::INT) || 'é', 'fé'),
        DATE '2024-01-01' + i::INT, TIMESTAMP '2024-01-01 00:00:00.000900' + INTERVAL (i * 12) HOUR, i > 8, nullif(i // 3 % 4, 3)
      FROM range(${start}, ${start + 12}) r(i)`);
  }
});

test.each([
  ["FROM gold.t", [8]],
  ["FROM gold.t WHERE part = 1", [2]],
  ["FROM gold.t t WHERE 20 <= t.n AND part IS NULL", [1]],
  ["FROM gold.t WHERE n IN (0, '23') OR n BETWEEN 2 * 6 AND 13", [3]],
  ["FROM gold.t WHERE day >= DATE '2024-01-23' - INTERVAL 1 DAY", [1]],
  ["FROM gold.t WHERE seen > current_date - INTERVAL 7 DAYS", [0]],
  ["FROM gold.t WHERE word LIKE 'b%' AND NOT ok", [1]],
  ["FROM gold.v WHERE n = 1", [2]],
  ["FROM (FROM gold.t) s WHERE s.part = 1", [2]],
  ["FROM (FROM gold.t LIMIT 3) WHERE part = 1", [8]],
  ["FROM gold.t a JOIN gold.t b ON a.n = b.n AND b.part = 1 WHERE a.n = 3", [1, 2]],
  ["FROM gold.t a LEFT JOIN gold.t b ON a.part = 1 AND b.part = 2", [8, 2]],
  ["FROM gold.t a LEFT JOIN gold.t b USING (n) WHERE b.part IS NULL", [8, 8]],
  ["SELECT 1 WHERE 1 IN (SELECT n FROM gold.t WHERE part = 0)", [2]],
])("%s reads %j files", async (query, files) => {
  const plan = await lake.sql(`EXPLAIN ${query}`);
  expect(plan).toMatchObject(
    files.map((count) => ({ table: "gold.t", files_read: count, files_skipped: 8 - count })),
  );
});

test("EXPLAIN names the columns read", async () => {
  expect(await lake.sql("EXPLAIN SELECT max(price) FROM gold.t WHERE ok")).toMatchObject([
    { columns_read: ["price", "ok"] },
  ]);
});

const CONSTANTS = {
  n: ["3", "11.5", "'12'", "'2.6'", "1e1", "NULL", "5 + 4"],
  part: ["0", "1", "1.5", "'2'", "NULL"],
  x: ["0.2", "0.2::DOUBLE", "1.1", "1.1e0", "1", "'NaN'::FLOAT"],
  price: ["0.5", "0.501", "'0.501'", "3", "2.75e0"],
  word: ["'c'", "'cé'", "'lé'", "''", "'😀'"],
  day: ["'2024-01-03'", "'2024-01-03 10:00'", "TIMESTAMP '2024-01-03 10:00'", "DATE '2024-01-10' + 3"],
  seen: ["'2024-01-02 00:00:00.0009'", "'2024-01-02 01:00:00.0005+01'", "DATE '2024-01-07'"],
};

function conditions(prefixes: string[], columns = Object.keys(CONSTANTS) as (keyof typeof CONSTANTS)[]) {
  const comparison = fc
    .tuple(fc.constantFrom(...prefixes), fc.constantFrom(...columns))
    .chain(([prefix, name]) => {
      const [column, value] = [prefix + name, fc.constantFrom(...CONSTANTS[name])];
      const operator = fc.constantFrom(
        "=",
        "<>",
        "<",
        "<=",
        ">",
        ">=",
        "IS NOT DISTINCT FROM",
        "IS DISTINCT FROM",
      );
      return fc
        .tuple(value, value, operator)
        .chain(([a, b, op]) =>
          fc.constantFrom(
            `${column} ${op} ${a}`,
            `${a} ${op} ${column}`,
            `${column} IN (${a}, ${b})`,
            `${column} BETWEEN ${a} AND ${b}`,
            `${column} IS NULL`,
            `${prefix}word LIKE 'c_'`,
          ),
        );
    });
  const literal = fc.oneof(
    comparison,
    comparison.map((term) => `NOT (${term})`),
  );
  const pair = fc
    .tuple(literal, fc.constantFrom("AND", "OR"), literal)
    .map(([a, op, b]) => `(${a}) ${op} (${b})`);
  return fc.oneof(
    literal,
    pair,
    pair.map((term) => `NOT (${term})`),
  );
}

const joins = fc.constantFrom("JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN");
const keys = conditions([""], ["n", "part"]);

const queries = fc.oneof(
  { weight: 3, arbitrary: conditions(["", "t."]).map((where) => `SELECT n FROM gold.t WHERE ${where}`) },
  fc
    .tuple(joins, conditions(["a.", "b."]), conditions(["a.", "b."]))
    .map(
      ([join, on, where]) =>
        `SELECT a.n, b.n FROM gold.t a ${join} gold.t b ON a.n = b.n + 3 AND (${on}) WHERE ${where}`,
    ),
  fc
    .tuple(fc.oneof(joins, fc.constantFrom("SEMI JOIN", "ANTI JOIN")), keys)
    .map(([join, where]) => `SELECT n FROM gold.t ${join} gold.v USING (n, part, word) WHERE ${where}`),
  fc
    .tuple(fc.constantFrom("SEMI", "ANTI", "ASOF"), conditions(["a."]))
    .map(([join, where]) => `SELECT a.n FROM gold.t a ${join} JOIN gold.t b ON a.n > b.n + 9 WHERE ${where}`),
  fc
    .tuple(
      fc.constantFrom(
        "gold.v",
        "gold.t t(part, x, price, word, day, seen, ok, n)",
        "(SELECT * REPLACE (n + 9 AS n) FROM gold.t)",
        "(SELECT n + 9 AS n, * FROM gold.t)",
        "(SELECT n, part, word, row_number() OVER (ORDER BY day) FROM gold.t)",
        "(SELECT n, part, word FROM gold.t ORDER BY day LIMIT 9)",
        "(SELECT DISTINCT ON (part) n, part, word FROM gold.t ORDER BY day)",
        "(SELECT n, part, word, count(*) FROM gold.t GROUP BY CUBE (n, part, word))",
        "(SELECT max(n) AS n, part, min(word) AS word FROM gold.t GROUP BY part)",
      ),
      keys,
    )
    .map(([from, where]) => `SELECT * FROM ${from} WHERE ${where}`),
);

test("a query gives the same rows with files skipped as with all of them read", async () => {
  const { catalog } = lake;
  await engine.withConnection(async (connection) => {
    const everything = await withScan(catalog.table("gold.t"), await lake.snapshot("gold.t"), {}, (sql) =>
      connection.materialize(sql),
    );
    const rows = async (select: string, relations?: Map<string, string>) => {
      const query = await openQuery(catalog, connection, select, { relations });
      const result = await connection.raw.runAndReadAll(query.sql).finally(query.release);
      return result.getRowsJson().map(String).sort();
    };
    const property = fc.asyncProperty(queries, async (select) => {
      expect(await rows(select)).toEqual(await rows(select, new Map([["gold.t", `FROM ${everything}`]])));
    });
    await fc.assert(property, { seed: 6, numRuns: 300 });
  });
});
