import { describe, expect, test } from "vitest";
import { typeName } from "../../../shared/delta/schema.js";
import { testLake } from "../../support/lake.js";

async function cleaned(steps: string, csv: string, ingest = "{}") {
  const lake = await testLake({
    p: `ingest: ${ingest}\nclean:\n  steps:\n${steps.trim().replace(/^\s*/gm, "    ")}`,
  });
  const result = await lake.run("p", { "a.csv": csv });
  const silver = (columns: string) =>
    lake.values(`SELECT ${columns} FROM silver.p ORDER BY _source_file, _source_row`);
  const types = async () =>
    Object.fromEntries(
      (await lake.catalog.table("silver.p").existing()).schema.map(({ name, type }) => [
        name,
        typeName(type),
      ]),
    );
  return { lake, result, silver, types };
}

describe("derive", () => {
  test("its entries all see the columns as they were before it", async () => {
    const { silver } = await cleaned("- derive: { a: b, b: a, c: a + b }", "a,b\n1,2");
    expect(await silver("a, b, c")).toEqual([[2, 1, 3]]);
  });

  test("a row on which it errs goes to quarantine, and the others load", async () => {
    const { lake, result, silver } = await cleaned(
      "- derive: { n: CAST(code AS INTEGER) }",
      "code,x\n12,a\nabc,b\n,c",
    );
    expect(await silver("n")).toEqual([[12], [null]]);
    expect(await lake.values("SELECT code, _reason FROM quarantine.p")).toEqual([
      ["abc", "step 1 derive: CAST(code AS INTEGER) gives an error on this row"],
    ]);
    expect(result.counts).toMatchObject({ bronze: 3, silver: 2, quarantined: 1 });
  });

  test("it never sees a row that an earlier step removed", async () => {
    const steps =
      "- filter: code <> 'abc'\n- derive: { n: CAST(code AS INTEGER), place: row_number() OVER (ORDER BY code DESC) }";
    const { result, silver } = await cleaned(steps, "code,x\n12,a\nabc,b\n7,c");
    expect(await silver("n, place")).toEqual([
      [12, 2],
      [7, 1],
    ]);
    expect(result.counts).toMatchObject({ filtered: 1, quarantined: 0 });
  });

  test("division by zero is null, and a later step can use an interval", async () => {
    const steps = "- derive: { ratio: 1 / n, took: b - a }\n- filter: took > INTERVAL 1 HOUR\n- drop: took";
    const { silver } = await cleaned(
      steps,
      "n,a,b\n0,2024-01-01 00:00:00,2024-01-01 02:00:00\n1,2024-01-01 00:00:00,2024-01-01 00:10:00",
    );
    expect(await silver("ratio")).toEqual([[null]]);
  });

  test("parts of a timestamp are those that DuckDB's own calendar gives", async () => {
    const parts = [
      "year",
      "quarter",
      "month",
      "week",
      "day",
      "dayofweek",
      "dayofyear",
      "hour",
      "minute",
      "second",
    ];
    const calls = [
      ...parts.map((part) => `${part}(At_Time)`),
      'CAST("at_time" AS date)',
      "'hour(at_time)'",
      "[hour(at_time) FOR at_time IN [INTERVAL 30 HOUR]]",
    ];
    const all = `concat_ws(' ', ${calls.join(", ")})`;
    const entries = calls.map((call, index) => `c${index}: ${JSON.stringify(call)}`);
    const times = ["2021-01-03T23:59:59.9Z", "1969-12-31T23:30:15.5+02:00", "1500-03-01T00:00:00Z", ""];
    const { lake } = await cleaned(
      `- derive: { ${entries.join(", ")} }`,
      `k,at_time\n1,${times.join("\n1,")}`,
    );
    const derived = `concat_ws(' ', ${calls.map((_, index) => `c${index}`).join(", ")})`;
    expect(await lake.values(`SELECT ${derived} = ${all} FROM silver.p`)).toEqual(times.map(() => [true]));
  });

  test("names with quotes and SQL in them stay names", async () => {
    const { silver } = await cleaned(
      '- derive: { "it\'s \\"x\\"": "`a\\"; DROP--` * 2" }',
      '"a""; DROP--",b\n4,1',
    );
    expect(await silver('"it\'s ""x"""')).toEqual([[8]]);
  });
});

test("filter and drop_nulls remove rows whose condition is null", async () => {
  const { result, silver } = await cleaned("- filter: a > 0\n- drop_nulls: any", "a,b\n1,x\n,x\n0,x\n2,");
  expect(await silver("a")).toEqual([[1]]);
  expect(result.counts).toMatchObject({ filtered: 3 });
});

describe("fill", () => {
  test("keeps the column's type, and the value as it was typed", async () => {
    const { silver, types } = await cleaned(
      "- fill: { n: 0, zip: 007, day: 2020-01-01 }",
      "k,n,zip,day\n1,5,01234,2024-05-05\n2,,,",
    );
    expect(await silver("n, zip, day::VARCHAR")).toEqual([
      [5, "01234", "2024-05-05"],
      [0, "007", "2020-01-01"],
    ]);
    expect(await types()).toMatchObject({ n: "long", zip: "string", day: "date" });
  });

  test("a fraction widens whole numbers instead of being rounded", async () => {
    const { silver } = await cleaned("- fill: { n: 0.5 }", "k,n\n1,5\n2,");
    expect(await silver("n")).toEqual([[5], [0.5]]);
  });

  test("a value of the wrong kind is refused at its line", async () => {
    const { result } = await cleaned("- fill: { n: none }", "k,n\n1,5\n2,");
    expect(result.failures).toEqual([
      {
        code: "invalid-spec",
        message: expect.stringMatching(/p.yaml:4: "none" cannot fill "n", whose type is long/),
      },
    ]);
  });

  test("a column that has been empty so far takes the value's type, until text arrives", async () => {
    const { lake, silver, types } = await cleaned("- fill: { tip: 0 }", "k,tip\n1,");
    expect((await types()).tip).toBe("long");
    await lake.run("p", { "b.csv": "k,tip\n2,lots" });
    expect(await silver("tip")).toEqual([["0"], ["lots"]]);
  });
});

test("impute is exact, sees only surviving rows, and follows later uploads", async () => {
  const steps =
    "- filter: k > 0\n- impute: { med: { from: n, with: median }, avg: { from: n, with: mean }, s: mode }";
  const { lake, silver } = await cleaned(steps, "k,n,s\n0,1000,z\n0,1000,z\n1,1,b\n2,2,a\n3,,");
  expect((await silver("med, avg, s")).at(-1)).toEqual([1.5, 1.5, "a"]);
  await lake.run("p", { "0.csv": "k,n,s\n4,9,b" });
  expect((await silver("med, avg, s")).at(-1)).toEqual([2, 4, "b"]);
});

test("cast quarantines what it would round, misread or overflow", async () => {
  const csv = "n,text\n1.0,7\n1.5,8\n2,0x1F\n3000000000,9";
  const { lake, silver, types } = await cleaned(
    "- cast: { n: integer, text: long }",
    csv,
    "{ columns: { text: string } }",
  );
  expect(await silver("n, text")).toEqual([[1, 7]]);
  expect(await types()).toMatchObject({ n: "integer", text: "long" });
  expect((await lake.values("SELECT _reason FROM quarantine.p ORDER BY _source_row")).flat()).toEqual([
    "step 1 cast: n is '1.5', which does not fit integer",
    "step 1 cast: text is '0x1F', which does not fit long",
    "step 1 cast: n is '3000000000.0', which does not fit integer",
  ]);
});

test("cast reads text only in spellings that have one meaning", async () => {
  const csv = "day,x\n2020-02-15,1.5e1\n15/02/20,1\nepoch,1\n2020/02/16,1_0\n2020/02/17, .5";
  const { silver, result } = await cleaned(
    "- cast: { day: date, x: double }",
    csv,
    "{ columns: { day: string, x: string } }",
  );
  expect(await silver("day::VARCHAR, x")).toEqual([
    ["2020-02-15", 15],
    ["2020-02-17", 0.5],
  ]);
  expect(result.counts).toMatchObject({ quarantined: 3 });
});

test("rename can swap and ignores case, and drop of an absent column is no error", async () => {
  const { silver, types } = await cleaned("- rename: { A: b, b: a }\n- drop: [c, nothing]", "a,b,c\n1,2,3");
  expect(await silver("a, b")).toEqual([[2, 1]]);
  expect(await types()).not.toHaveProperty("c");
});

describe("a step that cannot be bound", () => {
  test("names its line and suggests a column, and the rows wait in bronze until it is mended", async () => {
    const { lake, result } = await cleaned("- drop: x\n- filter: amuont > 0", "amount,b\n1,2");
    expect(result.failures[0].message).toMatch(/p.yaml:5: Unknown column "amuont". Did you mean "amount"\?/);
    lake.setPipeline("p", "clean: { steps: [{ filter: amount > 0 }] }");
    expect((await lake.run("p")).counts).toMatchObject({ bronze: 1, silver: 1 });
  });

  test.each([
    ["- filter: a + 1", "not true or false"],
    ["- derive: { c: a - avg(a) }", "one row at a time"],
    ["- derive: { c: a::DATE }", "Cast in two moves"],
    ["- rename: { a: b }", 'cannot become "b"'],
  ])("%s", async (step, reason) => {
    expect((await cleaned(step, "a,b\n1,2")).result.failures[0].message).toContain(reason);
  });

  test("is not held back by columns that have had no value yet", async () => {
    const { lake, silver } = await cleaned(
      "- derive: { h: hour(at_time), double: n * 2 }",
      "k,at_time,n\n1,,",
    );
    await lake.run("p", { "b.csv": "k,at_time,n\n2,2024-01-01 05:00:00,4" });
    expect(await silver('h, "double"')).toEqual([
      [null, null],
      [5, 8],
    ]);
  });
});

test.each(["id % 10 > 0", "random() < 0.9"])(
  "in a batch too large to hold, the rows counted are the rows written: %s",
  async (condition) => {
    const lake = await testLake({
      p: `clean: { steps: [{ filter: ${condition} }], expect: { most: { check: id % 50 > 1, else: quarantine } } }`,
    });
    const rows = Array.from({ length: 200_000 }, (_, id) => `${id},a,b,c`);
    const { counts } = await lake.run("p", { "a.csv": ["id,x,y,z", ...rows].join("\n") });
    const stored =
      "SELECT (SELECT count(*) FROM silver.p WHERE id % 50 > 1), (SELECT count(*) FROM quarantine.p)";
    expect(await lake.values(stored)).toEqual([[counts.silver, counts.quarantined]]);
    expect(counts.filtered / counts.bronze).toBeCloseTo(0.1, 1);
  },
);
