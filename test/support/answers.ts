import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { literal } from "../../shared/engine/fragments.js";
import { qualityReport } from "../../shared/pipeline/report/quality.js";
import type { Catalog } from "../../shared/table/catalog.js";
import { expectCloseRows } from "./close-rows.js";
import { corpusPath } from "./corpus.js";
import { select, type TestLake } from "./lake.js";
import { temporaryFolder } from "./temporary.js";

export const WORKLOADS = ["sales", "taxi", "energy", "energy_twh", "retail"];

const NUMERIC = /^(\w*INT|INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\))$/;

const inFolder = (folder: string) =>
  readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));

/** The real files of a workload, or of `taxi_all`. Call it inside a test: retail is unpacked for it. */
export function workloadFiles(workload: string): string[] {
  const data = (...parts: string[]) => corpusPath("data", ...parts);
  if (workload === "sales") return inFolder(data("sales"));
  if (workload === "taxi_all") return inFolder(data("taxi"));
  if (workload === "taxi")
    return [data("taxi/yellow_2024-01_sample.csv"), data("taxi/yellow_2025-01_sample.parquet")];
  if (workload === "energy") return [data("energy/owid-energy-data.csv")];
  if (workload === "energy_twh") return [data("energy/bp-statistical-review-2021.csv")];
  const folder = temporaryFolder();
  execFileSync("tar", ["xzf", data("retail/retail-by-day.tar.gz"), "-C", folder]);
  return inFolder(join(folder, "by-day"));
}

export const answerJson = (name: string) => JSON.parse(readFileSync(corpusPath("answers", name), "utf8"));

/** Compares a lake with Spark's row counts and gold tables. */
export async function expectSparkAnswers(catalog: Catalog, workload: string) {
  const pipeline = workload.replace("_all", "");
  for (const [layer, rows] of Object.entries(answerJson("counts.json")[workload])) {
    expect(await select(catalog, `SELECT count(*)::INTEGER AS n FROM ${layer}.${pipeline}`), layer).toEqual([
      { n: rows },
    ]);
  }
  const files = readdirSync(corpusPath("answers", workload));
  expect(files.length).toBeGreaterThan(0);
  for (const file of files) {
    const table = `gold.${file.replace(".csv", "")}`;
    const answer = `read_csv(${literal(corpusPath("answers", workload, file))}, header = true, all_varchar = true)`;
    const expected = await catalog.engine.withConnection((connection) => connection.rows(`FROM ${answer}`));
    const actual = await select(catalog, `SELECT COLUMNS(*)::VARCHAR FROM ${table}`);
    expect(Object.keys(actual[0] ?? {}), table).toEqual(Object.keys(expected[0] ?? {}));
    const [types] = await select(catalog, `SELECT typeof(COLUMNS(*)) AS "\\0" FROM ${table} LIMIT 1`);
    const numeric = Object.keys(types).filter((name) => NUMERIC.test(`${types[name]}`));
    expectCloseRows(withNumbers(actual, numeric), withNumbers(expected, numeric), table);
  }
}

/** The answers are CSV, so only the table's types can say which of their columns hold numbers. */
function withNumbers(rows: object[], numericColumns: string[]) {
  const parse = (text: string) => (/^-?\d+$/.test(text) ? BigInt(text) : Number(text));
  return rows.map((row) =>
    Object.entries(row).map(([name, text]) =>
      text !== null && numericColumns.includes(name) ? parse(text) : text,
    ),
  );
}

/** Compares each rule's checked and failed counts with Spark's. */
export async function expectRuleReport({ context }: TestLake, pipeline: string) {
  const { rules } = await qualityReport(context, pipeline);
  const counts = Object.fromEntries(rules.map(({ name, checked, failed }) => [name, { checked, failed }]));
  expect(counts).toEqual(answerJson("rules.json")[pipeline]);
}
