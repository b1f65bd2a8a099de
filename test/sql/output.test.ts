import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tableFromIPC } from "apache-arrow";
import { describe, expect, test } from "vitest";
import { execute } from "../../shared/sql/execute.js";
import { type OutputFormat, resultChunks, saveResult } from "../../shared/sql/output/write.js";
import { temporaryFolder } from "../support/temporary.js";
import { collect, engine, SqlLake } from "./lake.js";

const { scratch } = engine;

async function bytes(query: string, format: OutputFormat, raw = false) {
  const result = await execute(new SqlLake().catalog, query);
  return collect(resultChunks(result, { format, raw, scratch })).finally(() => result.close());
}

async function save(query: string, format: OutputFormat, path = join(temporaryFolder(), `out.${format}`)) {
  const result = await execute(new SqlLake().catalog, query);
  await saveResult(result, path, { format, scratch }).finally(() => result.close());
  return path;
}

const HUGE = "12345678901234567890.123456789012345678";

test.each([
  ["9223372036854775807", "9223372036854775807", "9223372036854775807"],
  ["sum(9223372036854775807) + 1", "9223372036854775808", "9223372036854775808"],
  [HUGE, HUGE, HUGE],
  ["(-0.5)::DECIMAL(2,2)", "-0.50", "-0.50"],
  ["0.1::FLOAT", "0.1", "0.1"],
  ["'-inf'::DOUBLE", '"-Infinity"', "-Infinity"],
  ["'nan'::DOUBLE", '"NaN"', "NaN"],
  ["true", "true", "true"],
  ["NULL", "null", ""],
  ["''", '""', '""'],
  ["E'a,\"b\"\\n😀'", '"a,\\"b\\"\\n😀"', '"a,""b""\n😀"'],
  ["DATE '0099-01-31'", '"0099-01-31"', "0099-01-31"],
  [
    "TIMESTAMPTZ '1969-12-31 23:00:00.000010+01'",
    '"1969-12-31T22:00:00.00001Z"',
    "1969-12-31T22:00:00.00001Z",
  ],
  ["TIMESTAMP '2020-10-10 10:10:10'", '"2020-10-10T10:10:10"', "2020-10-10T10:10:10"],
  ["'infinity'::TIMESTAMPTZ", '"infinity"', "infinity"],
  ["'\\x00\\xFF'::BLOB", '"AP8="', "AP8="],
  [`[${HUGE}, NULL]`, `[${HUGE},null]`, `"[${HUGE},null]"`],
  ["[[], [1], NULL]", "[[],[1],null]", '"[[],[1],null]"'],
  [
    "{__proto__: NULL, b: MAP {1: [DATE '2020-01-01']}}",
    '{"__proto__":null,"b":{"1":["2020-01-01"]}}',
    '"{""__proto__"":null,""b"":{""1"":[""2020-01-01""]}}"',
  ],
  ["NULL::STRUCT(a INT)", "null", ""],
])("%s is exact in JSON and CSV", async (expression, json, csv) => {
  expect(String(await bytes(`SELECT ${expression} AS v`, "json"))).toBe(`[\n{"v":${json}}\n]\n`);
  expect(String(await bytes(`SELECT ${expression} AS v`, "csv"))).toBe(`v\n${csv}\n`);
});

test("rows keep their order across batches, and columns of one name stay apart", async () => {
  const rows = JSON.parse(
    String(await bytes("SELECT range AS n, -range AS n FROM range(5000) ORDER BY 2", "json")),
  );
  expect(rows).toEqual(Array.from({ length: 5000 }, (_, index) => ({ n: 4999 - index, n_1: index - 4999 })));
});

test("a result with no rows still has its columns", async () => {
  const query = "SELECT 1 AS a WHERE false";
  expect([String(await bytes(query, "json")), String(await bytes(query, "csv"))]).toEqual(["[]\n", "a\n"]);
  expect(tableFromIPC(await bytes(query, "arrow")).schema.names).toEqual(["a"]);
  expect(tableFromIPC(readFileSync(await save(query, "arrow"))).schema.names).toEqual(["a"]);
});

describe("CSV for spreadsheets", () => {
  const query = `SELECT '=1+1' AS "=A1", '+cmd' AS b, ' @x' AS c, E'\\t1' AS d, '-2+3' AS e, -5 AS f, '-5.5' AS g, 'a=b' AS h`;

  test("formulas stay text, and numbers stay numbers", async () => {
    expect(String(await bytes(query, "csv"))).toBe(
      `'=A1,b,c,d,e,f,g,h\n'=1+1,'+cmd,' @x,"'\t1",'-2+3,-5,-5.5,a=b\n`,
    );
  });

  test("raw output changes nothing", async () => {
    expect(String(await bytes(query, "csv", true))).toBe(
      `=A1,b,c,d,e,f,g,h\n=1+1,+cmd, @x,"\t1",-2+3,-5,-5.5,a=b\n`,
    );
  });
});

describe("Parquet and Arrow", () => {
  test("a sum beyond a double's digits stays exact in Parquet", async () => {
    const path = await save(`SELECT [sum(9223372036854775807)] AS total, ${HUGE} AS price`, "parquet");
    const read = `SELECT total::STRING, price::STRING FROM parquet.\`${path}\``;
    expect(await new SqlLake().values(read)).toEqual([["[9223372036854775807]", HUGE]]);
  });

  test("a variant is JSON, at any depth", async () => {
    const table = tableFromIPC(await bytes("SELECT [{a: 1}::VARIANT] AS list", "arrow"));
    expect([...(table.at(0)?.list ?? [])]).toEqual(['{"a":1}']);
  });

  test("Arrow holds every row group, as a file or as a stream", async () => {
    const query = "SELECT 9223372036854775807 - range AS n FROM range(130000)";
    const file = readFileSync(await save(query, "arrow"));
    expect(String(file.subarray(0, 6))).toBe("ARROW1");
    for (const table of [tableFromIPC(file), tableFromIPC(await bytes(query, "arrow"))]) {
      expect([table.numRows, table.at(-1)?.n]).toEqual([130_000, 9223372036854775807n - 129_999n]);
    }
  });
});

test.each(["csv", "parquet"] as const)(
  "a query that fails late leaves the earlier %s file alone",
  async (format) => {
    const folder = temporaryFolder();
    const path = join(folder, "out");
    writeFileSync(path, "earlier");
    const query =
      "SELECT CASE WHEN range = 400000 THEN error('late fault') ELSE range END FROM range(500000)";
    await expect(save(query, format, path)).rejects.toMatchObject({
      code: "bad-statement",
      message: "late fault",
    });
    expect([readdirSync(folder), readFileSync(path, "utf8")]).toEqual([["out"], "earlier"]);
  },
);

test("rows for programs have bigints, decimals as text, and dates", async () => {
  const result = await execute(
    new SqlLake().catalog,
    `SELECT 1::BIGINT AS a, [${HUGE}] AS b, DATE '2020-01-01' AS c`,
  );
  expect(await result.toArray()).toEqual([{ a: 1n, b: [HUGE], c: new Date("2020-01-01") }]);
});
