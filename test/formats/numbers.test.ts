import { describe, expect, test } from "vitest";
import { load, loadColumn, tableOf } from "./load.js";

const naming = (column: string, key: string) => expect.stringMatching(new RegExp(`"${column}".*\`${key}\``));

describe("a column with no evidence of its own", () => {
  test.each([
    ["a;b\n1.234;0,5\n", "1234"],
    ["a;b\n1.234;0.5\n", "1.234"],
    ['a,b\n"1,234",0.5\n', "1234"],
    ['a,b\n1.234,"0,5"\n', "1234"],
    ["a\tb\n1,234\t7,25\n", "1.234"],
  ])("follows the other in %j, with a warning that names both", async (csv, value) => {
    const { rows, warnings } = await load(csv);
    expect([rows[0]?.[0], warnings]).toEqual([value, [expect.stringMatching(/"a".*column "b".*`decimal`/)]]);
  });

  test("is not read if the other columns disagree", async () => {
    const { types, rows, warnings } = await load("a;b;c\n1.234;0,5;0.5\n");
    expect([types, rows]).toEqual([{ a: "string", b: "double", c: "double" }, [["1.234", "0.5", "0.5"]]]);
    expect(warnings).toEqual([naming("a", "decimal")]);
  });

  test.each(["0,5 kg", "172.100.200.254"])("takes nothing from a column of %s", async (other) => {
    expect((await load(`a|b\n1.234|${other}\n7|${other}\n`)).rows).toEqual([
      ["1.234", other],
      ["7.0", other],
    ]);
  });

  test("has a decimal point in a comma-separated file, with a warning only if commas cast doubt on it", async () => {
    expect(await load("a,b\n1.234,x\n")).toMatchObject({ rows: [["1.234", "x"]], warnings: [] });
    expect((await load('a,b\n1.234,"7,5"\n')).warnings).toContainEqual(naming("a", "decimal"));
    expect((await load("a\tb\n1.234\tx\n")).warnings).toEqual([naming("a", "decimal")]);
  });
});

describe("`decimal`", () => {
  test.each(["double", "long", "decimal(9,2)"])("wins in a column that is already %s", async (type) => {
    const { rows } = await load("v;w\n1.500;x\n-12.000;y\n", {
      options: { decimal: "," },
      table: tableOf({ v: type }),
    });
    expect(rows.map(([value]) => Number(value))).toEqual([1500, -12000]);
  });

  test("may differ by column", async () => {
    const options = { decimal: { a: ",", B: ".", c: "," } } as const;
    expect(await load("a;b;c\n1.500;1.500;1.5\n2,5;2,500;2\n", { options })).toMatchObject({
      types: { a: "double", b: "double", c: "string" },
      rows: [
        ["1500.0", "1.5", "1.5"],
        ["2.5", "2500.0", "2"],
      ],
    });
  });
});

test("a setting for a column that does not exist is reported", async () => {
  const { warnings } = await load("price\n1\n", { options: { decimal: { prize: "," } } });
  expect(warnings).toEqual([expect.stringMatching(/`decimal` names "prize"/)]);
});

describe("identifiers", () => {
  test.each([
    [["192.168.100.101", "10.200.100.255"]],
    [["31E5", "310E4"]],
    [["4471", "2e10"]],
    [["5.01234E+12", "5.09876E+12"]],
    [["5012345678900", "5.01235E+12"]],
    [["4,10", "4,1", "9"]],
  ])("%j stay text in a new column", async (values) => {
    expect(await loadColumn(values)).toMatchObject({ type: "string", values });
  });

  test.each(["192.168.100.101", "31E5", "5.01235E+12", "1.2E+08", "4,10", "4,0"])(
    "%s is rescued from a column of whole numbers, which keeps its type",
    async (v) => {
      expect(await loadColumn(["5", v], { table: tableOf({ v: "long" }) })).toMatchObject({
        type: "long",
        values: ["5", null],
        rescued: [null, { v }],
        warnings: [expect.stringContaining(v)],
      });
    },
  );

  test("an address stays text beside a declared decimal comma, and a shortened id is no declared long", async () => {
    const options = { decimal: ",", columns: { ean: "long" } } as const;
    expect(await load("ip;ean\n10.100.200.201;5,01235E+12\n", { options })).toMatchObject({
      rows: [["10.100.200.201", null]],
      rescued: [{ ean: "5,01235E+12" }],
    });
  });

  test.each([";", "\t"])("lists stay text beside decimal points, between %j", async (delimiter) => {
    const { rows, warnings } = await load("p;v\n9.5;4,10\n1.25;4,1\n".replaceAll(";", delimiter));
    expect([rows.map((row) => row[1]), warnings]).toEqual([["4,10", "4,1"], [naming("v", "decimal")]]);
  });

  test.each<[string[], string[]]>([
    [
      ["10.120.200.101", "7.654.321"],
      ["10120200101", "7654321"],
    ],
    [
      ["6.02e23", "1e3", "0"],
      ["6.02e+23", "1000.0", "0.0"],
    ],
    [
      ["12E3", "0.5"],
      ["12000.0", "0.5"],
    ],
    [
      ["4,10", "3,05", "9"],
      ["4.1", "3.05", "9.0"],
    ],
  ])("%j are numbers, as one of them shows", async (written, values) => {
    expect(await loadColumn(written)).toMatchObject({ values, warnings: [] });
  });

  test("amounts of all sizes are numbers though the largest are shortened, with a warning", async () => {
    expect(await loadColumn(["950000", "1.06E+11"])).toMatchObject({
      values: ["950000.0", "106000000000.0"],
      warnings: [naming("v", "columns")],
    });
  });

  test("amounts that grow past eleven digits widen a column of whole numbers, but ids do not", async () => {
    const table = tableOf({ v: "long" });
    expect(await loadColumn(["98000000000", "1.06E+11"], { table })).toMatchObject({
      values: ["98000000000.0", "106000000000.0"],
      warnings: [naming("v", "columns")],
    });
    expect((await loadColumn(["5012345678900", "5.01235E+12"], { table })).values).toEqual([
      "5012345678900",
      null,
    ]);
  });

  test("pairs that could all be prices are read as such, with a warning", async () => {
    expect(await loadColumn(["12,50", "3,99"])).toMatchObject({
      values: ["12.5", "3.99"],
      warnings: [naming("v", "decimal")],
    });
  });

  test("a JSON number with an exponent is a number", async () => {
    expect((await load('{"v": 12E3}\n', { table: tableOf({ v: "long" }) })).rows).toEqual([["12000"]]);
  });
});

describe("long fractions", () => {
  const written = ["0.0000416666666666666666667", "12.3456789012345678912", "2"];

  test.each([undefined, "long", "double", "decimal(38,18)"])(
    "are rounded with a warning in a column that was %s",
    async (type) => {
      const { values, rescued, warnings } = await loadColumn(written, {
        table: type ? tableOf({ v: type }) : [],
      });
      for (const [row, value] of values.entries())
        expect(Number(value)).toBeCloseTo(Number(written[row]), 14);
      expect(rescued).toEqual([null, null, null]);
      expect(warnings).toEqual([expect.stringMatching(/"v".*2 values have more digits.*`columns`/)]);
    },
  );

  test("keep every digit in a declared decimal that holds them, and are rescued from one that does not", async () => {
    const exact = await loadColumn(written, { options: { columns: { v: "decimal(38,25)" } } });
    expect([exact.values[0], exact.warnings]).toEqual([written[0], []]);
    const short = await loadColumn(written, { options: { columns: { v: "decimal(38,18)" } } });
    expect(short.rescued[0]).toEqual({ v: written[0] });
  });

  test("make a column of whole numbers a decimal where that loses nothing", async () => {
    expect(await loadColumn(["1.234567890123456789"], { table: tableOf({ v: "long" }) })).toMatchObject({
      values: ["1.234567890123456789"],
      warnings: [],
    });
  });

  test("inside a JSON object are reported too", async () => {
    const { rescued, warnings } = await load(`{"v": {"cost": ${written[0]}}}\n`);
    expect([rescued, warnings]).toEqual([[null], [expect.stringMatching(/"v".*more digits/)]]);
  });
});

test("a declared double rounds a long number that has an exponent, but not a whole one written in full", async () => {
  const measures = ["1.234567890123456789e+18", "-7320956918036.4011E+10", "1.2345678901234567890123e25"];
  const { values } = await loadColumn([...measures, "9007199254740993", "1.5e999"], {
    options: { columns: { v: "double" } },
  });
  expect(values.map((value) => value && Number(value))).toEqual([...measures.map(Number), null, null]);
});

test("a warning does not call a number with an exponent a code where it was read", async () => {
  const options = { columns: { v: "integer" } };
  const [read, rescued] = await Promise.all(
    ["1e3", "12E3"].map((text) => loadColumn(["5", text, "x"], { options })),
  );
  expect([read.values[1], rescued.values[1]]).toEqual(["1000", null]);
  expect(read.warnings).toEqual([expect.not.stringContaining("may be a code")]);
  expect(rescued.warnings).toEqual([expect.stringContaining('"12E3" (line 3) may be a code')]);
});
