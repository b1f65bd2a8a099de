import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { CheckpointFile } from "../../shared/delta/checkpoint-parquet.js";
import { Engine } from "../../shared/engine/engine.js";
import { literal } from "../../shared/engine/fragments.js";
import { temporaryFolder } from "../support/temporary.js";

const COLUMNS = `{
  add: 'STRUCT(tags MAP(VARCHAR, VARCHAR), path VARCHAR, size BIGINT, vector STRUCT("offset" INT, kept BOOLEAN))',
  protocol: 'STRUCT(features VARCHAR[], version INT)' }`;

const text = fc.constantFrom("a", "b", "é", "");
const nullable = fc.option(text);
const row = fc.record(
  {
    add: fc.record(
      {
        tags: fc.dictionary(text, nullable, { maxKeys: 3, noNullPrototype: true }),
        path: fc.string(),
        size: fc.nat(),
        vector: fc.record({ offset: fc.nat(), kept: fc.boolean() }, { requiredKeys: [] }),
      },
      { requiredKeys: [] },
    ),
    protocol: fc.record(
      { features: fc.array(nullable, { maxLength: 4 }), version: fc.nat() },
      { requiredKeys: [] },
    ),
  },
  { requiredKeys: [] },
);
/** Long repeats are stored as runs, and short ones as packed bits. */
const rows = fc
  .array(fc.tuple(row, fc.constantFrom(1, 1, 1, 7, 9, 600)), { minLength: 1, maxLength: 40, size: "max" })
  .map((repeats) => repeats.flatMap(([each, count]) => Array<typeof each>(count).fill(each)));

test.each(["V1", "V2"])(
  "reads any pattern of nulls, lists and maps that DuckDB writes as %s",
  async (version) => {
    const engine = new Engine();
    onTestFinished(() => engine.close());
    const folder = temporaryFolder();
    const [json, parquet] = [join(folder, "rows.json"), join(folder, "rows.parquet")];
    const property = fc.asyncProperty(rows, async (written) => {
      const lines = written.map((each) => JSON.stringify(each));
      writeFileSync(json, lines.join("\n"));
      await engine.withConnection((connection) =>
        connection.run(
          `COPY (FROM read_json(${literal(json)}, format = newline_delimited, records = true, columns = ${COLUMNS}))
         TO ${literal(parquet)} (PARQUET_VERSION ${version}, ROW_GROUP_SIZE 2048)`,
        ),
      );
      const file = await CheckpointFile.open(readFileSync(parquet));
      file.load(() => true);
      expect(file.rows).toEqual(written);
    });
    await fc.assert(property, { seed: 1, numRuns: 10 });
  },
);
