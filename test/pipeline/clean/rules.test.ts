import { describe, expect, test } from "vitest";
import { qualityReport } from "../../../shared/pipeline/report/quality.js";
import { testLake } from "../../support/lake.js";

const RULES = `
clean:
  steps: [{ filter: id > 0 }]
  expect:
    positive: { check: n > 0, else: quarantine }
    small: { check: abs(n) < 100, else: drop }
    named: { check: name IS NOT NULL }`;

test("every rule sees every row, null fails, and the gravest outcome wins", async () => {
  const lake = await testLake({ p: RULES });
  const { counts } = await lake.run("p", { "a.csv": "id,n,name\n1,5,\n2,-500,x\n3,500,\n4,,x\n0,1,x" });
  expect(counts).toMatchObject({ bronze: 5, filtered: 1, silver: 1, dropped: 1, quarantined: 2 });
  expect(await lake.values("SELECT id, _reason FROM quarantine.p ORDER BY id")).toEqual([
    [2, "positive"],
    [4, "positive"],
  ]);
  expect((await lake.lastCommit("silver.p")).info.lakelet.counts).toEqual({
    bronze: 5,
    silver: 1,
    filtered: 1,
    duplicates: 0,
    dropped: 1,
    quarantined: 2,
  });
});

test("the report has each rule in total and by file, samples, nulls and steps", async () => {
  const lake = await testLake({ p: RULES });
  await lake.run("p", { "a.csv": "id,n,name\n1,5,\n2,500,x\n0,1,x" });
  await lake.run("p", { "b.csv": "id,n,name\n3,1,x\n4,1,y" });
  const { rules, steps, nulls } = await qualityReport(lake.context, "p");
  expect(rules[1]).toEqual({
    name: "small",
    table: "silver.p",
    action: "drop",
    checked: 4,
    passed: 3,
    failed: 1,
    passRate: 0.75,
    byFile: [
      { file: "p/a.csv", checked: 2, passed: 1, failed: 1, passRate: 0.5 },
      { file: "p/b.csv", checked: 2, passed: 2, failed: 0, passRate: 1 },
    ],
    samples: [{ file: "p/a.csv", row: 2, values: { id: "2", n: "500", name: "x" } }],
  });
  expect(steps).toEqual([{ step: 1, kind: "filter", removed: 1 }]);
  expect(nulls).toContainEqual({ column: "name", nulls: 1, share: 1 / 3 });
});

describe("a stopped file", () => {
  test("puts no row in silver, holds back no other file, and loads once corrected", async () => {
    const lake = await testLake({ p: "clean: { expect: { positive: { check: n > 0, else: fail } } }" });
    const result = await lake.run("p", { "bad.csv": "id,n\n1,1\n2,-1", "good.csv": "id,n\n3,1" });
    expect(result.files.map(({ state }) => state)).toEqual(["failed", "done"]);
    expect(result.failures[0].message).toMatch(
      /^p\/bad.csv: The rule "positive" failed on 1 of 2 rows \(.*p.yaml:1\)/,
    );
    expect(await lake.values("SELECT id FROM silver.p")).toEqual([[3]]);
    expect(await lake.values("SELECT id, _reason FROM quarantine.p ORDER BY id")).toEqual([
      [1, "its file was stopped"],
      [2, "positive"],
    ]);

    expect((await lake.run("p", { "later.csv": "id,n\n4,1" })).ok).toBe(true);
    expect((await lake.run("p", { "bad.csv": "id,n\n1,1\n2,1" })).counts).toMatchObject({
      silver: 4,
      quarantined: 0,
    });
  });

  test("displaces no other file's rows", async () => {
    const lake = await testLake({
      p: "clean: { steps: [{ dedupe: { keys: id, keep: last } }], expect: { positive: { check: n > 0, else: fail } } }",
    });
    await lake.run("p", { "z.csv": "id,n\n1,9\n2,-1" });
    await lake.run("p", { "a.csv": "id,n\n1,5" });
    expect(await lake.values("SELECT id, n FROM silver.p")).toEqual([[1, 5]]);
  });

  test("is one whose failures are above the tolerance, not at it", async () => {
    const lake = await testLake({
      p: "clean: { expect: { positive: { check: n > 0, else: drop, tolerance: 25% } } }",
    });
    const result = await lake.run("p", {
      "at.csv": "id,n\n1,1\n1,1\n1,1\n1,-1",
      "above.csv": "id,n\n2,1\n2,1\n2,-1",
    });
    expect(result.counts).toMatchObject({ silver: 3, dropped: 1, quarantined: 3 });
    expect(result.failures.map(({ message }) => message)).toEqual([
      expect.stringMatching(/above.csv.*above its tolerance of 25%/),
    ]);
  });

  test("is one delivery where uploads under a name add up", async () => {
    const lake = await testLake({
      p: `ingest: { on_reupload: append }
clean:
  steps: [{ dedupe: { keys: id, keep: last } }]
  expect: { positive: { check: n > 0, else: fail }, whole: { min_rows: 2, else: fail } }`,
    });
    const deliver = async (rows: string) => (await lake.run("p", { "feed.csv": `id,n\n${rows}` })).ok;
    const silver = () => lake.values("SELECT id, n FROM silver.p ORDER BY id");
    expect([await deliver("1,1\n2,1"), await deliver("1,2\n3,-1"), await deliver("4,3")]).toEqual([
      true,
      false,
      false,
    ]);
    expect(await silver()).toEqual([
      [1, 1],
      [2, 1],
    ]);
    expect(await deliver("2,4\n3,4")).toBe(true);
    await lake.run("p", { "a.csv": "id,n\n1,5\n4,5" });
    expect(await silver()).toEqual([
      [1, 1],
      [2, 4],
      [3, 4],
      [4, 5],
    ]);
    const { rules, stopped } = await qualityReport(lake.context, "p");
    expect([rules[1].checked, rules[1].failed, stopped]).toEqual([5, 1, []]);
  });

  test("makes no other file fail unique", async () => {
    const lake = await testLake({
      p: "clean: { expect: { one: { unique: [id], else: fail }, positive: { check: n > 0, else: fail } } }",
    });
    const { files } = await lake.run("p", { "a.csv": "id,n\n1,1\n2,-1", "b.csv": "id,n\n1,7" });
    expect(files.map(({ state }) => state)).toEqual(["failed", "done"]);
    expect(await lake.values("SELECT id, n FROM silver.p")).toEqual([[1, 7]]);
  });

  test("can be one with too few rows, or none", async () => {
    const lake = await testLake({ p: "clean: { expect: { whole: { min_rows: 2, else: fail } } }" });
    const { files } = await lake.run("p", {
      "a.csv": "id,n\n1,1\n2,2",
      "b.csv": "id,n\n3,3",
      "c.csv": "id,n\n",
    });
    expect(files.map(({ state }) => state)).toEqual(["done", "failed", "failed"]);
    expect(files[1].error.message).toContain("needs 2 rows, and there are 1");
  });
});

test("unique fails each repeat of a key across files, and with else: fail stops the later file", async () => {
  const lake = await testLake({ p: "clean: { expect: { one: { unique: [id], else: quarantine } } }" });
  await lake.run("p", { "b.csv": "id,v\n1,b\n3,b" });
  await lake.run("p", { "a.csv": "id,v\n1,a\n2,a" });
  expect(await lake.values("SELECT id, v, _reason FROM quarantine.p")).toEqual([[1, "b", "one"]]);
  lake.setPipeline("p", "clean: { expect: { one: { unique: [id], else: fail } } }");
  await lake.run("p");
  expect(await lake.values("SELECT DISTINCT v FROM silver.p")).toEqual([["a"]]);
});

test.each(["steps: [{ dedupe: { keys: id } }]", "expect: { one: { unique: [id], else: drop } }"])(
  "keys that were rescued are not all one null: %s",
  async (clean) => {
    const lake = await testLake({ p: `ingest: { columns: { id: long } }\nclean: { ${clean} }` });
    await lake.run("p", { "a.csv": "id,v\nA7,first\n,second" });
    await lake.run("p", { "b.csv": "id,v\nB8,third\nA7,repeat\n,repeat" });
    expect((await lake.values("SELECT v FROM silver.p ORDER BY v")).flat()).toEqual([
      "first",
      "second",
      "third",
    ]);
  },
);

test("a changed rule rebuilds each table in one commit, and rows that now pass leave quarantine", async () => {
  const yaml = (limit: number, extra = "") =>
    `${extra}clean: { expect: { small: { check: n < ${limit}, else: quarantine } } }\ntransform: { total: { sql: SELECT sum(n) AS n FROM silver.p } }`;
  const lake = await testLake({ p: yaml(10) });
  await lake.run("p", { "a.csv": "id,n\n1,5\n2,50\n3,4,broken" });
  const versions = () =>
    Promise.all(["bronze.p", "silver.p", "quarantine.p", "gold.total"].map(lake.version));
  lake.setPipeline("p", yaml(10, "# Only a comment.\n\n"));
  await lake.run("p");
  expect(await versions()).toEqual([0, 0, 0, 0]);
  lake.setPipeline("p", yaml(100));
  await lake.run("p");
  expect(await versions()).toEqual([0, 1, 1, 1]);
  expect(await lake.values("FROM gold.total")).toEqual([[55]]);
  expect(await lake.values("SELECT _line, _text FROM quarantine.p")).toEqual([[4, "3,4,broken"]]);
});

test("changed table properties are committed without a rebuild", async () => {
  const lake = await testLake({ p: "clean: {}" });
  await lake.run("p", { "a.csv": "id,n\n1,5" });
  lake.setPipeline("p", "clean: { zorder_by: ID, properties: { delta.checkpointInterval: 5 } }");
  await lake.run("p");
  const { metadata, adds } = await lake.lastCommit("silver.p");
  expect([metadata.configuration, adds]).toEqual([
    { "delta.checkpointInterval": "5", "lakelet.zorderBy": '["id"]' },
    [],
  ]);
});
