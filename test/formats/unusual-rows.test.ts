import { expect, test } from "vitest";
import { Random } from "../support/random.js";
import { load, tableOf } from "./load.js";

const ROWS = 20_000;
const table = tableOf({ id: "long", day: "date", note: "string" });
const UNUSUAL_ROWS = {
  hexadecimal: "0x1F,2024-01-15,odd",
  impossible: "7,2023-02-29,odd",
  short: "7,2024-01-15",
  broken: '7,2024-01-15,"odd\n8,2024-01-15,inside a cell\n"',
};

test.each([1, 2, 3, 4])(
  "seed %i: an unusual row is not skipped, wherever it lies among rows that are alike",
  async (seed) => {
    const random = new Random(seed);
    const lineEnd = seed % 2 === 0 ? "\n" : "\r\n";
    const rows = Array.from(
      { length: ROWS },
      () => `${random.int(0, 999)},2024-01-${random.int(10, 28)},${random.pick(["a", "bb", '"c, d"'])}`,
    );
    const [first, second, third, fourth] = [1, 2, 3, 4].map(
      (fifth) => (fifth * ROWS) / 5 + random.int(0, 999),
    );
    rows[first] = UNUSUAL_ROWS.hexadecimal;
    rows[second] = UNUSUAL_ROWS.impossible;
    rows[third] = UNUSUAL_ROWS.short;
    rows[fourth] = UNUSUAL_ROWS.broken;

    const loaded = await load(["id,day,note", ...rows, ""].join(lineEnd), { table, pieceBytes: 64 << 10 });

    expect(loaded.rows).toHaveLength(ROWS - 1);
    expect(loaded.malformed).toMatchObject([{ line: third + 2, text: UNUSUAL_ROWS.short }]);
    expect(loaded.rescued.flatMap((values, row) => (values ? [[row, values]] : []))).toEqual([
      [first, { id: "0x1F" }],
      [second, { day: "2023-02-29" }],
    ]);
    expect(loaded.rows[fourth - 1][2]).toContain("inside a cell");
  },
);

test("a repeated header is noticed among rows of text that look like it", async () => {
  const rows = Array.from({ length: ROWS }, (_, row) => (row === 15_000 ? "name,city" : "nama,citi"));
  const { malformed } = await load(["name,city", ...rows].join("\n"), {
    options: { header: true },
    pieceBytes: 64 << 10,
  });
  expect(malformed).toEqual([{ line: 15_002, text: "name,city", reason: "The header is repeated" }]);
});
