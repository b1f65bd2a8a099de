import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { literal } from "../../shared/engine/fragments.js";
import type { FormatOptions } from "../../shared/formats/options.js";
import { readUpload } from "../../shared/formats/read.js";
import { memoryUpload } from "../../shared/formats/upload.js";
import { Random } from "../support/random.js";
import { engine, load, printedRows, tableOf } from "./load.js";

const SEEDS = Array.from({ length: Number(process.env.LAKELET_SCANS ?? 12) }, (_, seed) => seed);

/** Zeros are frequent, since they change a number's kind. */
function digits(random: Random, count: number) {
  return Array.from({ length: count }, () => (random.chance(0.3) ? 0 : random.int(0, 9))).join("");
}

function whole(random: Random, maxDigits: number) {
  const sign = random.chance(0.2) ? "-" : "";
  return sign + (random.chance(0.1) ? "0" : random.int(1, 8) + digits(random, random.int(0, maxDigits - 1)));
}

function fraction(random: Random, maxDigits: number) {
  const count = random.int(1, maxDigits - 1);
  return `${whole(random, count)}.${digits(random, random.int(1, maxDigits - count))}`;
}

function instant(random: Random) {
  const [from, to] = random.chance(0.5) ? ["0001", "9999"] : ["1965", "2030"];
  const [low, high] = [Date.parse(`${from}-01-01T00:00Z`), Date.parse(`${to}-12-31T00:00Z`)];
  return new Date(random.int(low, high)).toISOString().slice(0, 19);
}

function time(random: Random) {
  const micros = digits(random, 6);
  const rest = random.pick(["", "", `.${micros.slice(random.int(0, 5))}`, `.${micros}000`]);
  const zone = random.pick(["", "", "Z", "+00", "-08", "+05:30", "-00:45"]);
  return instant(random).replace("T", random.pick(["T", " "])) + rest + zone;
}

/** Such as 1/31/2024 9:05 PM, which DuckDB's parser does not read without a format. */
function localTime(random: Random, isDayFirst: boolean) {
  const padded = (value: number) => String(value).padStart(random.int(1, 2), "0");
  const [day, month] = [padded(random.int(1, 31)), padded(random.int(1, 12))];
  const date = [...(isDayFirst ? [day, month] : [month, day]), random.int(1890, 2110)].join(
    random.pick([..."/.-"]),
  );
  const [minute, second] = [1, 2].map(() => `:${String(random.int(0, 60)).padStart(2, "0")}`);
  const clock = ` ${padded(random.int(0, 24))}${minute}${random.pick(["", second])}${random.pick(["", "", " AM", " PM"])}`;
  return date + random.pick(["", clock]);
}

function text(random: Random) {
  const parts = ["a", "1", "2.5", " ", ",", ";", "\t", '"', "é", "漢", "😀", "\0", "x".repeat(60)];
  const lineEnd = random.chance(0.02) ? random.pick(["\n", "\r\n", "\r"]) : "";
  return `a${Array.from({ length: random.int(0, 5) }, () => random.pick(parts)).join("")}${lineEnd}é`;
}

/** Each sort of column: the type that DuckDB is to read it as, and its values. */
const COLUMNS: [type: string, value: (random: Random) => string][] = [
  ["BIGINT", (random) => whole(random, 3)],
  ["BIGINT", (random) => whole(random, 19)],
  ["DOUBLE", (random) => (random.chance(0.2) ? whole(random, 4) : fraction(random, 6))],
  ["DOUBLE", (random) => (random.chance(0.2) ? whole(random, 15) : fraction(random, 15))],
  ["DOUBLE", (random) => String((random.next() - 0.3) * 10 ** random.int(-3, 12))],
  ["BOOLEAN", (random) => random.pick(["true", "false", "TRUE", "FALSE", "True", "False"])],
  ["DATE", (random) => instant(random).slice(0, 10)],
  ["TIMESTAMPTZ", time],
  ["VARCHAR", text],
  ["VARCHAR", (random) => random.pick(["x", "007", "12", "1.50", "true", "2024-01-31", "N"])],
];

function randomTable(random: Random, rowCount: number) {
  const columns = Array.from({ length: random.int(1, 8) }, () => random.pick(COLUMNS));
  const emptyShares = columns.map(() => random.pick([0, 0, 0.1, 0.8]));
  const rows = Array.from({ length: rowCount }, (_, id) => [
    String(id),
    ...columns.map(([, value], index) => (random.chance(emptyShares[index]) ? "" : value(random))),
  ]);
  const types = ["BIGINT", ...columns.map(([type]) => type)];
  return { types, names: types.map((_, index) => `v${index}`), rows };
}

function quote(cell: string) {
  return `"${cell.replaceAll('"', '""')}"`;
}

function csvOf(random: Random, rows: string[][], delimiter: string) {
  const quotedShare = random.pick([0, 0, 0.3, 1]);
  const lineEnd = random.pick(["\n", "\r\n"]);
  const written = (cell: string) =>
    /["\r\n]/.test(cell) || cell.includes(delimiter) || random.chance(quotedShare) ? quote(cell) : cell;
  return rows.map((row) => row.map(written).join(delimiter) + lineEnd).join("");
}

test.each(SEEDS)("seed %i: every value is the one that DuckDB's own parser reads", async (seed) => {
  const random = new Random(seed);
  const { types, names, rows } = randomTable(random, 1500);
  const delimiter = random.pick([",", ",", ";", "\t", "|"]);
  const csv = csvOf(random, [names, ...rows], delimiter);
  const path = engine.scratch.path("judged.csv");
  writeFileSync(path, csv);
  const expected = await printedRows(
    `FROM read_csv(${literal(path)}, auto_detect = false, header = true, delim = ${literal(delimiter)},
       quote = '"', escape = '"', columns = {${names.map((name, index) => `${name}: '${types[index]}'`)}})`,
  ).finally(() => rmSync(path));

  const loaded = await load(csv, { pieceBytes: random.pick([5000, 30_000, 1 << 25]) });

  expect(loaded.malformed).toEqual([]);
  expect(loaded.rows).toEqual(expected);
});

/** Changes, adds or removes one character. */
function damaged(random: Random, cell: string) {
  const at = random.int(0, cell.length);
  const character = random.pick([..."0123690-.,:/ TZe+", ""]);
  return (cell.slice(0, at) + character + cell.slice(at + random.int(0, 1))).toWellFormed();
}

const ODD_CELLS = "NA NULL - . \\N -999 -0 -0.0 .5 5. 1,5 1,000 1.000 2024-01-31T10:30 0000-01-01".split(" ");
const DECLARED = ["integer", "long", "float", "double", "boolean", "date", "timestamp", "timestamp_ntz"];
const SETTINGS: FormatOptions[] = [
  {},
  {},
  { decimal: "," },
  { decimal: "." },
  { nulls: ["-999", "0", "1.5", "NULL"] },
  { timezone: "Asia/Tokyo" },
  { sample: 0.5 },
];

test.each(SEEDS)(
  "seed %i: the scanner and the converters agree on values that are nearly valid",
  async (seed) => {
    const random = new Random(1000 + seed);
    const { types, names, rows } = randomTable(random, 1000);
    const settings = random.pick(SETTINGS);
    const isDayFirst = random.chance(0.5);
    for (const type of ["DATE", "TIMESTAMPTZ"]) {
      names.push(`v${types.push(type) - 1}`);
      for (const row of rows) row.push(localTime(random, isDayFirst));
    }
    for (const row of rows)
      for (let index = 1; index < row.length; index++) {
        if (settings.decimal === "," && types[index] === "DOUBLE") row[index] = row[index].replace(".", ",");
        if (Number(row[0]) < 200 || random.chance(0.9)) continue;
        row[index] = random.chance(0.3) ? random.pick(ODD_CELLS) : damaged(random, row[index]);
      }
    // A column's type is declared, or else any damaged value would make it text.
    const usual = { BIGINT: "long", TIMESTAMPTZ: "timestamp", VARCHAR: "string" } as Record<string, string>;
    const declared = types.map((type, index) =>
      index > 0 && random.chance(0.3) ? random.pick(DECLARED) : (usual[type] ?? type.toLowerCase()),
    );
    const columns = Object.fromEntries(names.map((name, index) => [name, declared[index]]));
    const options: FormatOptions = { ...settings, columns, header: true, delimiter: ";", quote: '"' };
    // A space before a quote is not RFC 4180, so the scanner leaves these rows to the splitter.
    const irregular = rows.map((row) => ` ${row.map(quote).join(";")}\n`).join("");
    const outcome = async (csv: string, pieceBytes?: number) => {
      const { rows, rescued, facts } = await load(csv, { options, pieceBytes });
      // The converters write a negative zero with some digits as 0.
      return { rows: rows.map((row) => row.map((cell) => (cell === "-0.0" ? "0.0" : cell))), rescued, facts };
    };

    expect(await outcome(csvOf(random, [names, ...rows], ";"), 8000)).toEqual(
      await outcome(`${names.join(";")}\n${irregular}`),
    );
  },
);

test("a date is valid just where the calendar has it, and has its value", async () => {
  const years = [
    "0001",
    "0100",
    "0400",
    "1582",
    "1900",
    "1969",
    "1970",
    "2000",
    "2023",
    "2024",
    "2100",
    "9999",
  ];
  const upTo = (last: number) => Array.from({ length: last + 1 }, (_, n) => String(n).padStart(2, "0"));
  const days = years.flatMap((year) =>
    upTo(13).flatMap((month) => upTo(32).map((day) => `${year}-${month}-${day}`)),
  );
  const { rows } = await load(`id,day\n${days.map((day, id) => `${id},${day}\n`).join("")}`, {
    table: tableOf({ id: "long", day: "date" }),
    options: { columns: { day: "date" } },
  });
  expect(rows.map(([, day]) => day)).toEqual(
    days.map((day) => (new Date(day).toJSON()?.startsWith(day) ? day : null)),
  );
});

test("a long fraction is read as the nearest double, and is counted if that has other digits", async () => {
  const random = new Random(7);
  const texts = Array.from({ length: 20_000 }, () => {
    const exact = (1 + 8 * random.next() + random.next() / 2 ** 32) * 10 ** random.int(-5, 7);
    const text = random.chance(0.5) ? String(exact) : exact.toPrecision(random.int(15, 19));
    return random.chance(0.3) ? text.slice(0, -1) + random.int(1, 9) : text;
  });
  const isKept = (text: string) => {
    const significant = (number: string) => number.replace(".", "").replace(/^0+|0+$/g, "");
    const printed = [String(Number(text)), Number(text).toPrecision(significant(text).length)];
    return printed.some((number) => significant(number) === significant(text));
  };

  const { rows, warnings } = await load(`v\n${texts.join("\n")}\n`, { table: tableOf({ v: "double" }) });

  expect(rows.flat().map(Number)).toEqual(texts.map(Number));
  expect(warnings.join()).toContain(
    ` ${texts.filter((text) => !isKept(text)).length} values have more digits`,
  );
});

const PADDING = "x".repeat(500);

function longCsv(value: (row: number) => string, rows = 9000) {
  return `v,padding\n${Array.from({ length: rows }, (_, row) => `${value(row)},${PADDING}\n`).join("")}`;
}

test.each([
  ["widens the column", "0.5", (row: number) => `${row}.0`, "0.5"],
  ["makes the column text", "many", String, "many"],
  ["needs a converter", "1 000", String, "1000"],
])(
  "rows keep their order and values when one in a later megabyte %s",
  async (_, odd, printed, oddPrinted) => {
    const { rows } = await load(longCsv((row) => (row === 5000 ? odd : String(row))));
    expect(rows.map(([v]) => v)).toEqual(
      Array.from({ length: 9000 }, (_, row) => (row === 5000 ? oddPrinted : printed(row))),
    );
  },
);

test("files that are read at the same time do not share memory or settings", async () => {
  const csv = longCsv((row) => `1.${100 + (row % 9)}`, 900);
  const [points, commas] = await Promise.all(
    ([".", ","] as const).map((decimal) => load(csv, { options: { decimal }, pieceBytes: 50_000 })),
  );
  expect(points.rows.map(([v]) => Number(v))).toEqual(points.rows.map((_, row) => (1100 + (row % 9)) / 1000));
  expect(commas.rows.map(([v]) => Number(v))).toEqual(points.rows.map((_, row) => 1100 + (row % 9)));
});

test("a download that breaks off leaves no piece on the disk", async () => {
  const upload = memoryUpload("upload", Buffer.from(longCsv(String, 12_000)));
  const breaking = {
    ...upload,
    async *stream(range?: { offset: number; length?: number }) {
      yield* upload.stream(range ?? { offset: 0, length: 4 << 20 });
      if (!range) throw new Error("reset");
    },
  };
  const before = readdirSync(engine.scratch.folder);
  await expect(readUpload(breaking, {}, [], engine).next()).rejects.toThrow("reset");
  expect(readdirSync(engine.scratch.folder)).toEqual(before);
});

test("a stray quote is read the same way when the next one starts another block", async () => {
  const days = Array.from({ length: 900 }, (_, row) => (row % 200 === 150 ? '"' : "2024-01-31"));
  const { rows, malformed } = await load(`day\n${days.join("\n")}\n`, { pieceBytes: 5000 });
  expect(malformed.map(({ line }) => line)).toEqual([752]);
  expect(rows.flat()).toEqual(days.toSpliced(750, 1));
});
