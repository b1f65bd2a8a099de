import { basename } from "node:path";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { ingest } from "../../../shared/pipeline/ingest/ingest.js";
import { planLake } from "../../../shared/pipeline/report/plan.js";
import { propagate } from "../../../shared/pipeline/runtime/propagate.js";
import { localFile } from "../../../shared/pipeline/runtime/run.js";
import type { TableName } from "../../../shared/table-name.js";
import { expectCloseRows } from "../../support/close-rows.js";
import { type TestLake, testLake } from "../../support/lake.js";
import { Random } from "../../support/random.js";
import { setEverywhere } from "../../support/table-features.js";
import { randomQuery, randomRow, TABLES, VIEWS } from "./star-schema.js";

const QUERIES = 8;
const ROUNDS = 7;
const NAMES = Object.keys(TABLES);
const BRONZE = NAMES.map((name): TableName => `bronze.${name}`);

/** Changes bronze alone, so that several changes can reach gold together. */
class Uploads {
  private readonly files = new Map<string, string[]>();

  constructor(
    private readonly lake: TestLake,
    private readonly random: Random,
  ) {}

  add(table: string) {
    const centre = this.random.int(1, 5);
    const rows = Array.from({ length: this.random.int(2, 7) }, () => randomRow(this.random, table, centre));
    return this.upload(`${table}/${this.files.size}.csv`, rows);
  }

  change(table: string) {
    const { random, lake } = this;
    const path = random.pick([...this.files.keys()].filter((each) => each.startsWith(table)));
    const [column] = Object.keys(TABLES[table]);
    const statement = (sql: string) => () => lake.sql(sql, { propagate: false });
    const corrected = this.files
      .get(path)
      .flatMap((row) =>
        random.chance(0.7) ? [row] : random.pick([[], [row, row], [randomRow(random, table, 3)]]),
      );
    return random.pick([
      () => this.add(table),
      () => this.add(table),
      () => this.upload(path, [...corrected, randomRow(random, table, 2)]),
      () => this.upload(path, [...corrected, randomRow(random, table, 5)]),
      statement(`DELETE FROM bronze.${table} WHERE _source_file = '${path}'`),
      statement(`DELETE FROM bronze.${table} WHERE ${column}::VARCHAR LIKE '%${random.int(1, 7)}'`),
      statement(`OPTIMIZE silver.${table}`),
    ])();
  }

  private async upload(path: string, rows: string[]) {
    const { context, write } = this.lake;
    const [table] = path.split("/");
    this.files.set(path, rows);
    const file = write(`in/${path}`, [Object.keys(TABLES[table]), ...rows].join("\n"));
    const records = await ingest(context, await context.pipelines.get(table), [
      localFile(table, { file, name: basename(file) }),
    ]);
    expect([...records.values()].flatMap(({ error }) => error ?? [])).toEqual([]);
  }
}

/** Declares the tests for the seeds from `first` up to `end`, on tables with these properties. */
export function testSeeds(first: number, end: number, properties: object = {}) {
  test.each(Array.from({ length: end - first }, (_, index) => first + index))(
    "seed %i: after changes on every side, each join equals a plain query over the tables",
    async (seed) => {
      const random = new Random(seed);
      const queries = Array.from({ length: QUERIES }, () => randomQuery(random));
      const transform = Object.fromEntries([
        ...Object.entries(VIEWS).map(([name, view]) => [name, { view }]),
        ...queries.map((sql, index) => [`g${index}`, { sql }]),
      ]);
      const yaml = (name: string) =>
        stringify({
          ingest: { header: true, columns: TABLES[name] },
          ...(name === "sales" && { transform }),
        });
      const lake = await testLake(Object.fromEntries(NAMES.map((name) => [name, yaml(name)])));
      const uploads = new Uploads(lake, random);
      const refresh = async () => {
        lake.records.length = 0;
        const failures = (await propagate(lake.context, BRONZE)).flatMap(({ error }) => error ?? []);
        expect(failures, queries.join("\n")).toEqual([]);
        for (const [index, sql] of queries.entries())
          expectCloseRows(await lake.select(`FROM gold.g${index}`), await lake.select(sql), sql);
      };

      for (const table of [...NAMES, ...NAMES]) await uploads.add(table);
      await refresh();
      await setEverywhere(lake, properties);
      const { pipelines } = (await planLake(lake.context, "sales")).plan;
      const costly = pipelines[0].gold.filter(({ kind, incremental }) => kind === "table" && !incremental);
      expect(costly.map(({ sql, how }) => `${how}: ${sql}`)).toEqual([]);
      const { limits } = lake.catalog.engine;
      const { diskBytes } = limits;

      for (let round = 0; round < ROUNDS; round++) {
        for (let count = random.pick([1, 1, 2, 5]); count > 0; count--)
          await uploads.change(random.pick(NAMES));
        // Each file is then a part of its own.
        if (seed % 2 === 1) limits.diskBytes = 1;
        await refresh();
        limits.diskBytes = diskBytes;
        const recomputed = lake.records.filter(
          ({ stage, incremental }) => stage === "transform" && !incremental,
        );
        expect(recomputed).toEqual([]);
      }
    },
  );
}
