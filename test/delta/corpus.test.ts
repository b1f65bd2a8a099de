import { existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import type { Snapshot } from "../../shared/delta/snapshot.js";
import { fileLiteral, identifier } from "../../shared/engine/fragments.js";
import { engineType } from "../../shared/engine/types.js";
import { withScan } from "../../shared/table/scan/scan.js";
import type { Table } from "../../shared/table/table.js";
import { corpusPath, hasCorpus } from "../support/corpus.js";
import { engine, newTable, select } from "../table/lake.js";

const index = hasCorpus
  ? readFileSync(corpusPath("delta/index.tsv"), "utf8").trim().split("\n").slice(1)
  : [];
const cases = index
  .map((line) => line.split("\t"))
  .map(([name = "", kind, , , , rows]) => ({ name, kind, rows }));
const ofKind = (kind: string) => cases.filter((entry) => entry.kind === kind);
const open = (name: string) => newTable().catalog.tableAt(corpusPath("delta", name, "table"));

const REFUSALS: Record<string, RegExp> = {
  "deltalog-invalid-protocol-version": /reader version 99/,
  "deltalog-state-reconstruction-from-checkpoint-missing-metadata": /no metaData action/,
  "deltalog-state-reconstruction-from-checkpoint-missing-protocol": /no protocol action/,
  "deltalog-state-reconstruction-without-metadata": /no metaData action/,
  "deltalog-state-reconstruction-without-protocol": /no protocol action/,
  "no-delta-log-folder": /does not exist/,
  "versions-not-contiguous": /not contiguous/,
};

async function expectRows(table: Table, snapshot: Snapshot, folder: string) {
  const files = readdirSync(folder).map((name) => fileLiteral(`${folder}/${name}`));
  const typed = snapshot.schema.map(
    ({ name, type }) => `${identifier(name)}::${engineType(type)} AS ${identifier(name)}`,
  );
  const published = `SELECT ${typed} FROM read_parquet([${files}], hive_partitioning = false)`;
  await withScan(table, snapshot, {}, (sql) =>
    engine.withConnection(async (connection) => {
      const text = (query: string) =>
        connection.rows(`SELECT whole::VARCHAR FROM (${query}) AS whole ORDER BY 1`);
      const types = async (query: string) =>
        (await connection.columns(query)).map(({ type }) => String(type));
      expect(await text(sql)).toEqual(await text(published));
      expect(await types(sql)).toEqual(await types(published));
    }),
  );
}

describe.skipIf(!hasCorpus)("tables that other engines wrote", () => {
  test.each(ofKind("expected"))("$name gives its published rows", async ({ name }) => {
    const table = open(name);
    await expectRows(table, await table.existing(), corpusPath("delta", name, "expected"));
    const versions = corpusPath("delta", name, "versions");
    for (const version of existsSync(versions) ? readdirSync(versions) : []) {
      await expectRows(table, await table.snapshotAt(Number(version)), `${versions}/${version}`);
    }
  });

  test.each(ofKind("rows"))("$name has $rows rows", async ({ name, rows }) => {
    expect(await select(open(name), "SELECT whole::VARCHAR FROM t AS whole")).toHaveLength(Number(rows));
  });

  test.each(ofKind("refuse"))("$name is refused", async ({ name }) => {
    await expect(open(name).existing()).rejects.toThrow(REFUSALS[name] ?? "an expected refusal");
  });

  test("variant values are decoded at any depth", async () => {
    const query =
      "SELECT v::JSON AS v, struct_of_variants.v::JSON AS member, array_of_variants[2] IS NULL AS gap FROM t WHERE id = 7";
    expect(await select(open("kernel-rs-unshredded-variant"), query)).toEqual([
      { v: '{"key":7}', member: '{"key":7}', gap: true },
    ]);
  });
});
