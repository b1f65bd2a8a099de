import { expect, test } from "vitest";
import { typeName } from "../../shared/delta/schema.js";
import { planFingerprint } from "../../shared/spec/pipeline.js";
import { testLake } from "../support/lake.js";

async function fingerprintsOf(...files: string[]) {
  const lake = await testLake();
  const fingerprints = [];
  for (const yaml of files) {
    lake.setPipeline("p", yaml);
    fingerprints.push(planFingerprint(await lake.context.pipelines.get("p")));
  }
  return new Set(fingerprints).size;
}

test.each([
  ["ingest: { columns: { at: $ } }", "string", "long"],
  ["ingest: { date_format: { at: $ } }", "dd/MM/yyyy", "MM/dd/yyyy"],
  ["clean: { properties: { at: $ } }", "a", "b"],
])("a user's key named at counts in %s", async (yaml, ...values) => {
  expect(await fingerprintsOf(...values.map((value) => yaml.replace("$", value)))).toBe(2);
});

test("moving lines and adding comments change no fingerprint", async () => {
  const yaml =
    "clean: { steps: [{ filter: n > 0 }], expect: { big: { check: n > 1 } } }\ntransform: { g: { sql: FROM silver.p } }";
  expect(await fingerprintsOf(yaml, `# A comment\n\n${yaml}`)).toBe(1);
});

test("a new type for a declared column named at reaches bronze and silver", async () => {
  const lake = await testLake({ p: "ingest: { columns: { at: string } }" });
  await lake.run("p", { "a.csv": "id,at\n1,2024-05-06" });
  lake.setPipeline("p", "ingest: { columns: { at: date } }");
  await lake.run("p");
  for (const table of ["bronze.p", "silver.p"]) {
    const { schema } = await lake.catalog.table(table).existing();
    expect(typeName(schema.find(({ name }) => name === "at").type)).toBe("date");
  }
  expect(await lake.values('SELECT "at"::VARCHAR FROM silver.p')).toEqual([["2024-05-06"]]);
});

test("a key named __proto__ is refused rather than ignored, and works in capitals", async () => {
  const lake = await testLake({ p: "ingest:\n  columns: { __proto__: string }" });
  await expect(lake.run("p")).rejects.toThrow(/p.yaml:2: "__proto__" cannot be a key/);
  lake.setPipeline("p", "ingest: { columns: { __PROTO__: string } }");
  await lake.run("p", { "a.csv": "id,__proto__\n1,1.50" });
  expect(await lake.values("SELECT __PROTO__ AS value FROM silver.p")).toEqual([["1.50"]]);
});
