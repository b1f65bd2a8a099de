import { gzipSync } from "node:zlib";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { type SheetCell, workbookOf, zipOf } from "./files.js";
import { load } from "./load.js";

const NAMES = ["id", "city", "amount", "day", "paid"];
const ROWS = [
  ["1", "Zürich, Altstadt", "1234.5", "2024-01-13", "true"],
  ["2", 'Café "Noël"', null, "2024-02-01", "false"],
  ["3", "Málaga", "0.25", "2024-03-02", "true"],
];

async function expectSameTable(file: string | Uint8Array, dayType = "date") {
  const { types, rows, malformed } = await load(file);
  expect(types).toEqual({ id: "long", city: "string", amount: "double", day: dayType, paid: "boolean" });
  expect([rows, malformed]).toEqual([ROWS, []]);
}

function csv(delimiter = ",", reformat = (cell: string) => cell) {
  const quoted = (cell: string) =>
    cell.includes(delimiter) || cell.includes('"') ? `"${cell.replaceAll('"', '""')}"` : cell;
  return [NAMES, ...ROWS.map((row) => row.map((cell) => reformat(cell ?? "")))]
    .map((row) => `${row.map(quoted).join(delimiter)}\n`)
    .join("");
}

function textVariants(text: string): [string, string | Uint8Array][] {
  return [
    ["unchanged", text],
    ["CRLF", text.replaceAll("\n", "\r\n")],
    ["CR", text.replaceAll("\n", "\r")],
    ["mixed line ends", text.replace("\n", "\r\n")],
    ["no last line end", text.trimEnd()],
    ["blank lines", `\n${text.replaceAll("\n", "\n\n")}`],
    ["a UTF-8 byte-order mark", `\ufeff${text}`],
    ...["utf-16le", "utf-16be", "utf-32le"].map((name): [string, Buffer] => [
      name,
      iconv.encode(`\ufeff${text}`, name),
    ]),
    ...["utf-16le", "windows-1252", "macintosh"].map((name): [string, Buffer] => [
      `${name} without a byte-order mark`,
      iconv.encode(text, name),
    ]),
    ["gzip", gzipSync(text)],
    ["zip from a Mac", zipOf({ "folder/": "", "folder/data.txt": text, "__MACOSX/._data.txt": "\0" })],
  ];
}

describe("CSV loads as the same table", () => {
  test.each([
    ...textVariants(csv()),
    ["tabs", csv("\t")],
    ["pipes", csv("|")],
    [
      "semicolons and decimal commas",
      csv(";", (cell) => cell.replace("1234.", "1.234,").replace("0.", "0,")),
    ],
    ["thousands", csv(",", (cell) => cell.replace("1234", "1,234"))],
    ["day first", csv(",", (cell) => cell.replace(/(\d{4})-(\d\d)-(\d\d)/, "$3.$2.$1"))],
    ["month first", csv(",", (cell) => cell.replace(/(\d{4})-0(\d)-0?(\d+)/, "$2/$3/$1"))],
    [
      "capital booleans and NULL",
      csv(",", (cell) => cell.replace(/^(true|false)$/, (word) => word.toUpperCase()) || "NULL"),
    ],
    ["a sep= line", `sep=:\n${csv(":")}`],
    ["a title", `Payments, first quarter\n\n${csv(";")}`],
    ["a title from a spreadsheet", `Payments,,,,\n,,,,\n${csv()},,,,\n`],
    ["spaced headers", csv().replace("id,city", " id , city\u00a0")],
    ["a delimiter after each row", csv().replace(/(true|false)\n/g, "$1,\n")],
    ["a space after each delimiter", csv(";").replaceAll(";", "; ")],
    ["a DOS end-of-file mark", `${csv()}\x1a`],
  ])("%s", (_, file) => expectSameTable(file));
});

describe("JSON loads as the same table", () => {
  const records = ROWS.map(([id, city, amount, day, paid]) => ({
    id: Number(id),
    city,
    amount: amount && Number(amount),
    day,
    paid: paid === "true",
  }));
  const lines = records.map((record) => `${JSON.stringify(record)}\n`).join("");
  test.each([
    ...textVariants(lines),
    ["an array", JSON.stringify(records)],
    ["an indented array", JSON.stringify(records, null, 2).replaceAll("\n", "\r\n")],
    ["indented objects in a row", records.map((record) => JSON.stringify(record, null, "\t")).join("\n")],
    ["escapes", lines.replaceAll("ü", "\\u00fc")],
    ["nulls left out", lines.replace('"amount":null,', "")],
    ["exponents", lines.replace("1234.5", "1.2345E3")],
  ])("%s", (_, file) => expectSameTable(file, "string"));
});

describe("a workbook loads as the same table", () => {
  const sheet = (epoch: number): SheetCell[][] => [
    NAMES,
    ...ROWS.map(([id, city = null, amount, day, paid]) => {
      const date = { value: (Date.parse(day ?? "") - epoch) / 86_400_000, format: "dd/mm/yyyy" };
      return [Number(id), city, amount ? Number(amount) : null, date, paid === "true"];
    }),
  ];
  const typed = sheet(Date.UTC(1899, 11, 30));
  test.each([
    ["unchanged", workbookOf({ data: typed })],
    ["inline strings", workbookOf({ data: typed }, { inline: true })],
    ["dates from 1904", workbookOf({ data: sheet(Date.UTC(1904, 0, 1)) }, { is1904: true })],
    ["everything as text", workbookOf({ data: [NAMES, ...ROWS] })],
    ["a title and a margin", workbookOf({ data: [["Payments"], [], ...typed.map((row) => [null, ...row])] })],
    ["a sheet of notes first", workbookOf({ notes: [["Read me"], ["Soon"]], data: typed })],
    ["blank rows", workbookOf({ data: typed.flatMap((row) => [row, []]) })],
    ["an empty first sheet", workbookOf({ empty: [], data: typed })],
    ["gzip", gzipSync(workbookOf({ data: typed }))],
    ["zip", zipOf({ "data.xlsx": workbookOf({ data: typed }) })],
  ])("%s", (_, file) => expectSameTable(file));
});

test.each([
  ["windows-1250", "Łódź Kraków Gdańsk żółty"],
  ["windows-1251", "Иван Москва Санкт-Петербург"],
  ["shift_jis", "東京 大阪 さくら"],
  ["windows-1252", "l’été à 25°C, 5 €"],
])("the encoding %s is detected, with a warning", async (encoding, text) => {
  const { rows, warnings } = await load(iconv.encode(`id;text\n1;${text}\n`, encoding));
  expect([rows, warnings]).toEqual([[["1", text]], [expect.stringMatching(`${encoding}.*\`encoding\``)]]);
});
