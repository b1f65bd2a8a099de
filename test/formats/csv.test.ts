import { describe, expect, test } from "vitest";
import { load, MANY_ROWS, tableOf } from "./load.js";

describe("the header", () => {
  test("a first row of data is loaded, with a warning", async () => {
    const { names, rows, warnings } = await load("Ann,30\nBob,41\n");
    expect([names, rows.length]).toEqual([["column_1", "column_2"], 2]);
    expect(warnings).toEqual([expect.stringContaining("`header`")]);
  });

  test("a file without a header takes the table's columns in order", async () => {
    const { names } = await load("Ann,30\nBob,41\n", { table: tableOf({ name: "string", age: "long" }) });
    expect(names).toEqual(["name", "age"]);
  });

  test.each([
    ["an email address", "ann@example.org,Paris\nbob@example.org,Rome\n"],
    ["a null above numbers", "Ann,N/A\nBob,3\n"],
    ["values that recur below", "Ann,Paris,open\nBob,Paris,open\n"],
  ])("a first row of text with %s is data", async (_, csv) => {
    expect(await load(csv)).toMatchObject({ readAs: { header: false }, rows: { length: 2 } });
  });

  test("a header that looks like the text rows below it gives a warning", async () => {
    expect((await load("Ann,Paris\nBob,Rome\n")).warnings).toEqual([expect.stringContaining("`header`")]);
    expect((await load("name,city\nBob,Rome\n")).warnings).toEqual([]);
    expect((await load(",city\n0,rome\n")).warnings).toEqual([]);
  });

  test.each(["Exported by,Ann\n\n", "Sales, 2024\n", "# one, two\n# three\n", "Account:,123\nBranch:,45\n"])(
    "the title %j is skipped, though it is as wide as the table",
    async (title) => {
      const { types, rows, warnings } = await load(`${title}id,n\n1,2\n3,4\n`);
      expect([types, rows.length]).toEqual([{ id: "long", n: "long" }, 2]);
      expect(warnings).toEqual([expect.stringContaining("`skip_rows`")]);
    },
  );

  test.each(["a,b\ns,kg\n1,2\n3,4\n", "a,b\nw,1\n\nx,unknown\ny,2\nz,3\n", "a,b\n\nx,unknown\n\ny,2\n"])(
    "a row of text further down %j is not taken for the header",
    async (csv) => expect((await load(csv)).names).toEqual(["a", "b"]),
  );

  test("years may be column names", async () => {
    expect((await load("country,2019,2020\nChad,1,2\n")).names).toEqual(["country", "2019", "2020"]);
  });

  test("a file with only a header gives columns and no rows", async () => {
    expect(await load("a,b")).toMatchObject({ names: ["a", "b"], rows: [] });
  });

  test("`header: false` with the wrong number of columns is refused", async () => {
    const options = { header: false, columns: { a: "long", b: "long" } };
    await expect(load("1,2,3\n", { options })).rejects.toThrow(/3 fields, but 2 columns are declared/);
  });

  test("`skip_rows` overrules detection", async () => {
    expect((await load("x,y\na,b\n1,2\n", { options: { skip_rows: 1 } })).names).toEqual(["a", "b"]);
  });

  test("names that look like code or internal names are kept as they are", async () => {
    const names = ["__proto__", "a'b\"c", "c1", "x); DROP", "rescued"];
    const loaded = await load(`__proto__,"a'b""c",c1,x); DROP,rescued\n1,2,3,4,N/A\n5,6,7,8,9\n`);
    expect([loaded.names, loaded.rows[0]]).toEqual([names, ["1", "2", "3", "4", null]]);
  });

  test("a column named like a metadata column is renamed, with a warning", async () => {
    const { names, warnings } = await load("_Source_File,b\nx,1\n");
    expect([names, warnings]).toEqual([["_Source_File_2", "b"], [expect.stringContaining("Renamed")]]);
  });
});

describe.each([1, 7, undefined])("malformed rows, in pieces of %s bytes", (pieceBytes) => {
  const read = (csv: string) => load(csv, { pieceBytes });

  test("have their own line number, past line breaks in cells and blank lines", async () => {
    const { rows, malformed } = await read('a,b\r\n1,"x\r\ny"\r\n\r\n2\r\n3,z,extra\r\n4,w');
    expect(rows).toEqual([
      ["1", "x\r\ny"],
      ["4", "w"],
    ]);
    expect(malformed.map(({ line, text }) => [line, text])).toEqual([
      [5, "2"],
      [6, "3,z,extra"],
    ]);
  });

  test.each([
    ["the end of the file", "3,c,d"],
    ["a later quoted field", '3,"c",d'],
    ["a later inch mark", '3,c,5"'],
  ])("an unclosed quote that runs to %s makes only its own row malformed", async (_, last) => {
    const { rows, malformed } = await read(`a,b,c\n0,x,y\n1,"open,y\n2,x,y\n${last}\n`);
    expect(rows.map(([id]) => id)).toEqual(["0", "2", "3"]);
    expect(malformed).toEqual([{ line: 3, text: '1,"open,y', reason: "A quote is never closed" }]);
  });

  test("the header of a second file that was appended is not data", async () => {
    const { rows, malformed } = await read("ab,cd\nxy,xy\nab,ab\ncd,cd\nab,cd\nxy,xy\n");
    expect([rows.length, malformed]).toEqual([
      4,
      [{ line: 5, text: "ab,cd", reason: "The header is repeated" }],
    ]);
  });

  test("a row of totals below numbers is malformed, but Total among names is data", async () => {
    const { types, malformed } = await read("id,n\n1,5\n2,6\nTotal,11\n");
    expect([types.id, malformed]).toEqual([
      "long",
      [{ line: 4, text: "Total,11", reason: "A row of totals" }],
    ]);
    expect((await read("sex,n\nMale,5\nFemale,6\nTotal,11\n")).rows).toHaveLength(3);
  });

  test("a quoted null in a file of one column is a row", async () => {
    expect((await read('n\n1\n""\n3\n')).rows).toEqual([["1"], [null], ["3"]]);
    expect((await read('n\n1\n""\n\n3\n\n')).rows).toEqual([["1"], [null], ["3"]]);
  });

  test("an extra empty field is malformed when other rows lack it", async () => {
    expect((await read("id,name,note\n1,Ann,\n2,Doe, Jo,\n3,Bob,\n")).malformed).toMatchObject([{ line: 3 }]);
  });
});

test.each([
  [
    "stray quotes",
    'a,b\n1,5" nail\n2,"say "hi" now"\n3,"Best" of all\n',
    ['5" nail', 'say "hi" now', '"Best" of all'],
  ],
  ["spaces around quotes", 'a,b\n1, "x, y" \n', ["x, y"]],
  ["backslash escapes", 'a,b\n1,x\\, y\n2,"\\"q\\""\n', ["x, y", '"q"']],
  ["Windows paths", 'a,b,c\n1,C:\\dir\\,x\n2,"D:\\",y\n', ["C:\\dir\\", "D:\\"]],
  ["apostrophes as quotes", "'a','b'\n1,'it''s, ok'\n", ["it's, ok"]],
  ["a NUL and a hash", "a,b\n#1,x\0y\n", ["x\0y"]],
])("%s are read as meant", async (_, csv, expected) => {
  const { rows, malformed } = await load(csv);
  expect([rows.map((row) => row[1]), malformed]).toEqual([expected, []]);
});

test("one column of decimal commas is not two columns", async () => {
  expect((await load("price\n1,5\n2,25\n")).rows).toEqual([["1.5"], ["2.25"]]);
});

test("a cell of several megabytes is kept whole", async () => {
  const cell = "line\n".repeat(600_000);
  const { rows } = await load(`a,b\n1,x\n2,"${cell}"\n3,y\n`);
  expect(rows.map((row) => row[1]?.length)).toEqual([1, cell.length, 1]);
});

test("UTF-8 with one row appended in a Windows code page keeps both", async () => {
  const { rows, warnings } = await load(
    Buffer.concat([Buffer.from("a,b\n1,Zürich\n2,Ærø\n"), Buffer.from("3,café\n", "latin1")]),
  );
  expect([rows.map((row) => row[1]), warnings]).toEqual([
    ["Zürich", "Ærø", "café"],
    [expect.stringContaining("`encoding`")],
  ]);
});

test("a byte-order mark is not part of a name, and a Latin-1 accent late in the file loses no row", async () => {
  expect((await load("\ufeffid,name\n1,a\n")).names).toEqual(["id", "name"]);
  const late = await load(
    Buffer.from(`id,name\n${`1,${"a".repeat(60)}\n`.repeat(MANY_ROWS)}2,café\n`, "latin1"),
  );
  expect([late.rows.length, late.rows.at(-1)]).toEqual([MANY_ROWS + 1, ["2", "café"]]);
});

test("a change in the number of fields loses neither the header nor the first rows", async () => {
  const loaded = await load(`a,b\n1,2\n3,4\n${"5,6,7\n".repeat(50)}`);
  expect([loaded.names, loaded.rows]).toEqual([
    ["a", "b"],
    [
      ["1", "2"],
      ["3", "4"],
    ],
  ]);
  expect(loaded.malformed).toHaveLength(50);
  expect(loaded.malformed[0]).toEqual({ line: 4, text: "5,6,7", reason: "Expected 2 fields, found 3" });
});

test("a quoted field is read even if the first quote comes late in the file", async () => {
  const { rows } = await load(`id,name\n${"1,plain\n".repeat(MANY_ROWS)}2,"Doe, Jo"\n`, {
    pieceBytes: 50_000,
  });
  expect(rows.at(-1)).toEqual(["2", "Doe, Jo"]);
});

test("repeated and blank headers get stable names that do not collide with the other headers", async () => {
  const { names, rows } = await load("a,a,a_2,, ,column_4\n1,2,3,4,5,6\n");
  expect(names).toEqual(["a", "a_3", "a_2", "column_4_2", "column_5", "column_4"]);
  expect(rows).toEqual([["1", "2", "3", "4", "5", "6"]]);
});
