import { inspect } from "node:util";
import { expect } from "vitest";

const RELATIVE_TOLERANCE = 1e-6;
/** What rounding can leave of a sum that should be zero. */
const NEARLY_ZERO = 1e-12;

type Numeric = number | bigint;

/**
 * Compares rows in any order, and their cells by position. Fractions may differ by one part in a million,
 * since sums depend on the order of addition. All else must be equal, and text is never read as a number.
 */
export function expectCloseRows(actual: object[], expected: object[], label: string) {
  const expectedRows = sorted(expected);
  // Close cells are replaced by the expected ones, so that a failure shows only the real differences.
  const actualRows = sorted(actual).map((row, index) =>
    row.map((cell, column) => {
      const other = expectedRows[index]?.[column];
      return areClose(cell, other) ? other : cell;
    }),
  );
  expect(actualRows, label).toStrictEqual(expectedRows);
}

const isNumeric = (cell: unknown): cell is Numeric => typeof cell === "number" || typeof cell === "bigint";
const isWhole = (value: Numeric) => typeof value === "bigint" || Number.isInteger(value);

function areClose(a: unknown, b: unknown) {
  if (!isNumeric(a) || !isNumeric(b)) return false;
  if (isWhole(a) && isWhole(b)) return BigInt(a) === BigInt(b);
  const largest = Math.max(Math.abs(Number(a)), Math.abs(Number(b)));
  if (!Number.isFinite(largest)) return false;
  return largest < NEARLY_ZERO || Math.abs(Number(a) - Number(b)) <= RELATIVE_TOLERANCE * largest;
}

function sorted(rows: object[]): unknown[][] {
  return rows.map(Object.values).sort((a, b) => {
    for (const [column, cell] of a.entries()) {
      const order = compareCells(cell, b[column]);
      if (order !== 0) return order;
    }
    return 0;
  });
}

/** Numbers first, by size, and then the rest by their text. Close numbers tie, so that later cells decide. */
function compareCells(a: unknown, b: unknown) {
  if (a === b || areClose(a, b)) return 0;
  const [first, second] = [sortKey(a), sortKey(b)];
  if (isNumeric(first) !== isNumeric(second)) return isNumeric(first) ? -1 : 1;
  return first < second ? -1 : Number(first > second);
}

function sortKey(cell: unknown) {
  if (typeof cell === "string") return `"${cell}`;
  return isNumeric(cell) && !Number.isNaN(cell) ? cell : inspect(cell, { depth: null, sorted: true });
}
