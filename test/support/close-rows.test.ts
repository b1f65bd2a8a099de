import { expect, test } from "vitest";
import { expectCloseRows } from "./close-rows.js";

const compare = (actual: unknown[][], expected: unknown[][]) => () =>
  expectCloseRows(actual, expected, "rows");

test.each([
  ["007", 7],
  ["007", "7"],
  ["7", 7],
  ["1e3", 1000],
  ["1e3", "1000"],
  ["1.10", "1.1"],
  ["12345678901234567890", "12345678901234567891"],
  [9007199254740993n, 9007199254740992n],
  [9007199254740993n, 9007199254740992],
  [100_000_000, 100_000_001],
  [0.5, 0.50001],
  [5.4e-9, 5.5e-9],
  [1e300, Number.POSITIVE_INFINITY],
  [Number.NaN, 0],
  [true, "true"],
  [null, "null"],
  [null, ""],
  [null, 0],
  [new Date(1), new Date(2)],
  [{ a: 1 }, { a: 2 }],
  [["a,b"], ["a", "b"]],
])("%o is not %o", (a, b) => {
  expect(compare([[a]], [[b]])).toThrow("rows");
  expect(compare([[b]], [[a]])).toThrow("rows");
});

test.each([
  [0.1 + 0.2, 0.3],
  [2.9999999999, 3],
  [0.1 + 0.2 - 0.3, 0],
  [7n, 7],
  [Number.NaN, Number.NaN],
  [new Date(1), new Date(1)],
  [{ a: [1] }, { a: [1] }],
])("%o is close to %o", (a, b) => {
  expect(compare([[a]], [[b]])).not.toThrow();
  expect(compare([[b]], [[a]])).not.toThrow();
});

test("rows may come in any order, even where rounding changes how they sort", () => {
  const actual = [
    [null, "c"],
    [0.1 + 0.2, "a"],
    [0.3, "b"],
    [Number.NaN, "d"],
  ];
  const expected = [
    [Number.NaN, "d"],
    [0.1 + 0.2, "b"],
    [null, "c"],
    [0.3, "a"],
  ];
  expect(compare(actual, expected)).not.toThrow();
});

test("a missing row, a repeated row and a missing cell are differences", () => {
  expect(compare([[1]], [[1], [2]])).toThrow("rows");
  expect(compare([[1], [1], [2]], [[1], [2], [2]])).toThrow("rows");
  expect(compare([[1]], [[1, null]])).toThrow("rows");
});
