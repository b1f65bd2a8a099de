import { expect, test } from "vitest";
import { formatBytes, formatCount, textTable } from "../../cli/terminal.js";

test("a table aligns text left and numbers right, wide characters included", () => {
  const rows = [
    ["日本", "1,200"],
    ["Norway", "-3.5"],
    ["", "NULL"],
  ];
  expect(textTable(["country", "n"], rows).split("\n")).toEqual([
    "country      n",
    "-------  -----",
    "日本     1,200",
    "Norway    -3.5",
    "          NULL",
  ]);
});

test("control characters in names and values are shown, not obeyed", () => {
  expect(textTable(["a\tb"], [["\x1b[2Jx\ny"]])).toBe("a\\tb\n-------------\n\\u001b[2Jx\\ny");
});

test("counts and sizes read easily", () => {
  expect([999, -1000, 12_345_678n].map(formatCount)).toEqual(["999", "-1,000", "12,345,678"]);
  expect([0, 999, 1500, 999_999, 3e9].map(formatBytes)).toEqual([
    "0 B",
    "999 B",
    "1.5 kB",
    "1.0 MB",
    "3.0 GB",
  ]);
});
