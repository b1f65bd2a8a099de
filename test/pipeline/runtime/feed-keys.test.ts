import { describe, expect, test } from "vitest";
import { pipelineStatus } from "../../../shared/pipeline/report/status.js";
import { matchesFiles } from "../../../shared/spec/file-patterns.js";
import { alertsRaisedBy } from "../../deploy/alerts.js";
import { runCli } from "../../support/cli.js";
import { servedLake } from "../../support/served-lake.js";

const GOLD = 'transform: { total: { sql: "SELECT count(*) AS n, sum(id) AS ids FROM silver.p" } }';

async function feed(ingest: string, clean = "") {
  const lake = await servedLake({ p: `ingest: { ${ingest} }\n${clean}\n${GOLD}` });
  const announce = async (message: object) => {
    await lake.worker.ingest({ paths: [], ...message });
    await lake.drain();
  };
  return {
    ...lake,
    announce,
    async upload(name: string, text: string) {
      await lake.put(`p/${name}`, text);
      await announce({ paths: [`p/${name}`] });
    },
    async remove(name: string) {
      await lake.context.landing.delete(`p/${name}`);
      await announce({ deleted: [`p/${name}`] });
    },
    /** The ids in silver, which gold must agree with. */
    async ids() {
      const ids = (await lake.values("SELECT id FROM silver.p ORDER BY id")).flat() as number[];
      const [[count, sum]] = await lake.values("SELECT n, coalesce(ids, 0)::BIGINT FROM gold.total");
      expect([count, sum]).toEqual([ids.length, ids.reduce((a, b) => a + b, 0)]);
      return ids;
    },
  };
}

describe("files", () => {
  test.each([
    [
      "**/sales_*.csv",
      ["sales_1.csv", "a/b/sales_2.csv"],
      ["sales_1.csv.log", "old_sales_1.csv", "Sales_1.csv"],
    ],
    ["*.{csv,tsv}", ["a.csv", "b.tsv"], ["x/a.csv"]],
    ["report (?)+.csv", ["report (1)+.csv"], ["report 1.csv", "report 11.csv"]],
    [["**/*.csv", "!**/manifest*"], ["x/a.csv"], ["x/manifest.csv", "a.json"]],
    ["!*.log", ["a.csv", "x/a.log"], ["a.log"]],
  ])("%j", (files, taken, left) => {
    const matches = (name: string) => matchesFiles({ files: [files].flat() }, `p/${name}`);
    expect([...taken, ...left].filter(matches)).toEqual(taken);
  });

  test("the rest show as ignored, are never queued, and load once the pattern takes them", async () => {
    const lake = await feed('files: "**/sales_*.csv"');
    await lake.upload("2024/sales_1.csv", "id\n1\n");
    await lake.upload("manifest.csv", "id\n2\n");
    await lake.worker.sweep();
    expect([lake.queued, await lake.ids()]).toEqual([[], [1]]);
    expect(await lake.states()).toEqual({ "p/2024/sales_1.csv": "done", "p/manifest.csv": "ignored" });
    lake.setPipeline("p", GOLD);
    await lake.sweep();
    expect(await lake.ids()).toEqual([1, 2]);
  });

  test("a run names the file that it leaves out", async () => {
    const lake = await feed("files: sales_*.csv");
    const { ok, files } = await lake.run("p", { "sales_1.csv": "id\n1\n", "notes.txt": "id\n2\n" });
    expect([ok, files.map(({ state }) => state), await lake.ids()]).toEqual([true, ["done", "ignored"], [1]]);
    expect(lake.warnings).toEqual([expect.stringMatching(/notes.txt is left out.*`files`/)]);
  });
});

describe("snapshot", () => {
  test.each([["abc"], ["cba"], ["bca"]])("the greatest path counts, in the order %s", async (order) => {
    const lake = await feed("snapshot: true");
    const contents = { a: "id,old\n1,x\n2,y\n3,too,wide\n", b: "id\n3\n", c: "id,new\n4,x\n5,y\n" };
    for (const name of order) await lake.upload(`${name}.csv`, contents[name]);
    await lake.sweep();
    expect(await lake.ids()).toEqual([4, 5]);
    expect(await lake.values("SELECT count(*) FROM quarantine.p")).toEqual([[0]]);
    expect(Object.keys((await lake.select("FROM bronze.p"))[0]).filter((name) => name[0] !== "_")).toEqual([
      "id",
      "new",
    ]);
    expect(await lake.states()).toEqual({ "p/a.csv": "ignored", "p/b.csv": "ignored", "p/c.csv": "done" });
  });

  test("of files that come together, the greatest that can be read is loaded alone", async () => {
    const lake = await feed("snapshot: true");
    const result = await lake.run("p", {
      "a.csv": "id\n1\n",
      "b.csv": "id\n2\n",
      "c.parquet": "PAR1 broken",
    });
    expect(result.files.map(({ state }) => state)).toEqual(["ignored", "done", "failed"]);
    expect([await lake.ids(), await lake.version("bronze.p")]).toEqual([[2], 0]);
  });

  test("the evidence of outdated files that come with it is used, and kept", async () => {
    const lake = await feed("snapshot: true");
    await lake.run("p", {
      "a.csv": 'id,n,day\n1,"1.299,99",1/13/2024\n',
      "b.csv": "id,n,day\n2,1.500,2/1/2024\n",
    });
    expect(await lake.values("SELECT n, day::VARCHAR FROM bronze.p")).toEqual([[1500, "2024-02-01"]]);
    await lake.run("p", { "c.csv": "id,n,day\n3,2.500,2/3/2024\n" });
    expect(await lake.values("SELECT n, day::VARCHAR FROM bronze.p")).toEqual([[2500, "2024-02-03"]]);
  });

  test("of two that load at the same time, only the greater stays", async () => {
    const lake = await feed("snapshot: true");
    await lake.run("p", { "a.csv": "id\n" });
    await Promise.all([lake.run("p", { "c.csv": "id\n3\n" }), lake.run("p", { "b.csv": "id\n2\n" })]);
    expect(await lake.ids()).toEqual([3]);
  });

  test("it replaces inserted rows, and an empty list empties the tables", async () => {
    const lake = await feed("snapshot: true");
    await lake.upload("a.csv", "id\n1\n");
    await lake.sql("INSERT INTO bronze.p (id) VALUES (7)");
    await lake.upload("b.csv", "id\n2\n");
    expect(await lake.ids()).toEqual([2]);
    await lake.upload("c.csv", "id\n");
    expect(await lake.ids()).toEqual([]);
  });

  test("one that a rule stops says that it has replaced the last", async () => {
    const lake = await feed("snapshot: true", "clean: { expect: { whole: { min_rows: 2, else: fail } } }");
    await lake.run("p", { "a.csv": "id\n1\n2\n" });
    const { files } = await lake.run("p", { "b.csv": "id\n3\n" });
    expect(files[0].error.message).toMatch(/\. The 2 rows that it replaced are gone/);
  });

  test("deleting the latest brings back the one before", async () => {
    const lake = await feed("snapshot: true, on_delete: remove");
    for (const id of [1, 2, 3]) await lake.upload(`${id}.csv`, `id\n${id}\n`);
    await lake.remove("1.csv");
    expect(await lake.ids()).toEqual([3]);
    await lake.remove("3.csv");
    expect(await lake.ids()).toEqual([2]);
  });
});

describe("on_delete", () => {
  test("by default a deleted file keeps its rows", async () => {
    const lake = await feed("");
    for (const id of [1, 2]) await lake.upload(`${id}.csv`, `id\n${id}\n`);
    await lake.remove("1.csv");
    await lake.sweep();
    expect(await lake.ids()).toEqual([1, 2]);
  });

  test.each(["replace", "append", "ignore"])(
    "remove takes its rows and columns out, and the same file loads again under on_reupload: %s",
    async (mode) => {
      const rule = "clean: { expect: { some: { min_rows: 1, else: fail } } }";
      const lake = await feed(`on_delete: remove, on_reupload: ${mode}`, rule);
      const mistake = "id,stray\n2,x\n3,too,wide\n";
      await lake.upload("a.csv", "id\n1\n");
      await lake.upload("b.csv", mistake);
      await lake.remove("b.csv");
      expect([await lake.ids(), await lake.states()]).toEqual([[1], { "p/a.csv": "done" }]);
      expect(await lake.values("SELECT count(*) FROM quarantine.p")).toEqual([[0]]);
      expect((await lake.select("FROM bronze.p"))[0]).not.toHaveProperty("stray");
      await lake.upload("b.csv", mistake);
      expect(await lake.ids()).toEqual([1, 2]);
      expect(await lake.values("SELECT count(*) FROM quarantine.p")).toEqual([[1]]);
    },
  );

  test("the sweep finds a deletion, but not of a local file, and a message alone removes nothing", async () => {
    const lake = await feed("on_delete: remove");
    for (const id of [1, 2]) await lake.upload(`${id}.csv`, `id\n${id}\n`);
    await lake.run("p", { "3.csv": "id\n3\n" });
    await lake.announce({ deleted: ["p/1.csv", "p/3.csv"] });
    await lake.context.landing.delete("p/2.csv");
    await lake.sweep();
    expect(await lake.ids()).toEqual([1, 3]);
    await lake.worker.sweep();
    expect(lake.queued).toEqual([]);
  });

  test("a listing that fails or is empty removes nothing, but an event removes even the last file", async () => {
    const lake = await feed("on_delete: remove");
    await lake.upload("a.csv", "id\n1\n");
    await lake.context.landing.delete("p/a.csv");
    await lake.sweep();
    expect([await lake.ids(), lake.warnings]).toEqual([[1], [expect.stringMatching(/p\/ is empty/)]]);
    lake.context.landing.page = () => Promise.reject(new Error("503"));
    await expect(lake.sweep()).rejects.toThrow("503");
    expect(await lake.ids()).toEqual([1]);
    Reflect.deleteProperty(lake.context.landing, "page");
    await lake.remove("a.csv");
    expect(await lake.ids()).toEqual([]);
  });

  test("a file that is emptied keeps its rows, and says so", async () => {
    const lake = await feed("on_delete: remove");
    await lake.upload("a.csv", "id\n1\n");
    await lake.upload("a.csv", "");
    const [{ warnings }] = (await pipelineStatus(lake.context, "p")).files;
    expect([await lake.ids(), warnings]).toEqual([[1], [expect.stringMatching(/rows stay.*It is empty/)]]);
  });

  test("archiving is no deletion, even after it is turned off", async () => {
    const lake = await feed("on_delete: remove, archive: true");
    await lake.upload("a.csv", "id\n1\n");
    await lake.announce({ deleted: ["p/a.csv"] });
    await lake.upload("a.csv", "PAR1 broken");
    await lake.context.landing.delete("p/a.csv");
    lake.setPipeline("p", `ingest: { on_delete: remove }\n${GOLD}`);
    await lake.upload("b.csv", "id\n2\n");
    await lake.sweep();
    for (const { path } of await lake.context.landing.list("_archive/"))
      await lake.context.landing.delete(path);
    await lake.sweep();
    expect(await lake.ids()).toEqual([1, 2]);
  });

  test("a file that is put back after a RESTORE is not doubled", async () => {
    const lake = await feed("on_delete: remove, on_reupload: append");
    await lake.upload("a.csv", "id\n1\n");
    await lake.remove("a.csv");
    await lake.sql("RESTORE TABLE bronze.p TO VERSION AS OF 0");
    await lake.upload("a.csv", "id\n1\n");
    expect(await lake.ids()).toEqual([1]);
  });

  test("a table that refuses the removal logs a failure", async () => {
    const lake = await feed("on_delete: remove");
    await lake.upload("a.csv", "id\n1\n");
    await lake.sql("ALTER TABLE bronze.p SET TBLPROPERTIES (delta.appendOnly = true)");
    await lake.remove("a.csv");
    expect(lake.records.at(-1)).toMatchObject({
      outcome: "failed",
      error: expect.stringContaining("append-only"),
    });
  });
});

describe("freshness", () => {
  test("a pipeline is overdue until its first upload and after its time, and raises the alert", async () => {
    const lake = await feed("freshness: 26 hours");
    const { clock } = lake.context;
    let hours = 0;
    lake.context.clock = { ...clock, now: () => clock.now() + hours * 3_600_000 };
    const overdue = async () => (await pipelineStatus(lake.context, "p")).overdue;
    const alerts = async () => {
      lake.records.length = 0;
      await lake.sweep();
      return alertsRaisedBy(lake.records.map((record) => `lakelet.stage ${JSON.stringify(record)}`));
    };
    expect([await overdue(), await alerts()]).toEqual([
      expect.stringContaining("none has been loaded"),
      ["overdue"],
    ]);
    await lake.upload("a.csv", "id\n1\n");
    await lake.context.ledger.delete("load", "p", "p/a.csv");
    hours = 25;
    expect([await overdue(), await alerts()]).toEqual([undefined, []]);
    hours = 27;
    expect([await overdue(), await alerts()]).toEqual([
      expect.stringMatching(/p is overdue.*26 hours/),
      ["overdue"],
    ]);
    await lake.upload("broken.parquet", "PAR1 broken");
    expect(await overdue()).toBeDefined();
    await lake.upload("empty.csv", "id\n");
    expect(await overdue()).toBeUndefined();
  });

  test("status --check exits with 1 for an overdue pipeline or a failure", async () => {
    const lake = await servedLake({ late: "ingest: { freshness: 1 day }" });
    await lake.run("good", { "a.csv": "id\n1\n" });
    await lake.run("bad", { "a.parquet": "PAR1 broken" });
    const status = (...args: string[]) => runCli(["status", ...args, "--lake", "lake"], { cwd: lake.folder });
    const results = await Promise.all([
      status("--check", "good"),
      status("--check", "late"),
      status("--check", "bad", "--json"),
      status(),
    ]);
    expect(results.map(({ code }) => code)).toEqual([0, 1, 1, 0]);
    expect(results[3].stdout).toMatch(/late: overdue\n+error: late is overdue/);
  });
});
