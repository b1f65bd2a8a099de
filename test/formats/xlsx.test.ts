import { expect, test } from "vitest";
import { workbookOf } from "./files.js";
import { load } from "./load.js";

test("a cell's format gives its type, and rounds nothing", async () => {
  const cells = [
    { value: 45_292.5, format: "yyyy-mm-dd hh:mm" },
    { value: 45_292.25, format: "dd/mm/yyyy" },
    { value: 0.5, format: "h:mm" },
    { value: 2134, format: "00000" },
    { value: 1.234, format: '0.0" days"' },
    { xml: "><f>1/10</f><v>0.10000000000000001</v>" },
    { xml: 't="inlineStr"><is><r><t>a_x000A_</t></r><r><t>b</t></r><rPh><t>c</t></rPh></is>' },
  ];
  const { rows } = await load(workbookOf({ s: [[..."abcdefg"], cells] }), { options: { decimal: "," } });
  expect(rows).toEqual([
    ["2024-01-01 12:00:00+00", "2024-01-01 06:00:00+00", "12:00:00", "02134", "1.234", "0.1", "a\nb"],
  ]);
});

test("other sheets are named in a warning, and `sheet` chooses by name or position", async () => {
  const file = workbookOf({ First: [["a"], [1]], Second: [["b"], [2]] });
  expect((await load(file)).warnings).toEqual([expect.stringMatching(/"Second".*`sheet`/)]);
  for (const sheet of ["second", 2])
    expect(await load(file, { options: { sheet } })).toMatchObject({ names: ["b"], warnings: [] });
  await expect(load(file, { options: { sheet: "Third" } })).rejects.toThrow(
    /no sheet "Third".*"First", "Second"/,
  );
});

test("notes below the table are malformed rows, but a row of one cell inside it is data", async () => {
  const { rows, malformed } = await load(
    workbookOf({ s: [[..."abc"], ["x", 1, 2], [], ["y"], ["z", 3, 4], [], ["Source: us"]] }),
  );
  expect(rows.map(([a]) => a)).toEqual(["x", "y", "z"]);
  expect(malformed).toEqual([{ line: 7, text: "Source: us", reason: "A note below the table" }]);
});

test("a late cell beyond the header becomes a column", async () => {
  const { names, rows } = await load(workbookOf({ s: [["a", "b"], ...Array(150).fill([1, 2]), [3, 4, 5]] }));
  expect([names, rows.at(-1)]).toEqual([
    ["a", "b", "column_3"],
    ["3", "4", "5"],
  ]);
});

test("a formula without a result is reported", async () => {
  const { warnings } = await load(
    workbookOf({
      s: [
        ["a", "b"],
        [1, { xml: "><f>A2</f><v/>" }],
      ],
    }),
  );
  expect(warnings).toEqual([expect.stringContaining("without a result")]);
});

test("a label and its value above a narrow table are a title", async () => {
  const file = workbookOf({
    s: [
      ["Exported by", "Ann"],
      ["id", "n", "note"],
      [1, 2, "x"],
      [3, 4, "y"],
    ],
  });
  expect(await load(file)).toMatchObject({ types: { id: "long", n: "long" }, readAs: { skip_rows: 1 } });
});

test("a sheet's range and types come from all its rows", async () => {
  const { types, rows } = await load(
    workbookOf({
      s: [
        ["a", null, "c"],
        [null, null, 1],
        [2, null, 3],
        ["x", null, 4],
      ],
    }),
  );
  expect(types).toEqual({ a: "string", column_2: "string", c: "long" });
  expect(rows).toEqual([
    [null, null, "1"],
    ["2", null, "3"],
    ["x", null, "4"],
  ]);
});
