import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseSelect } from "../../shared/engine/syntax.js";
import { validateQuery } from "../../shared/sql/sandbox/allow-list.js";
import { projectRoot } from "../support/cli.js";
import { temporaryFolder } from "../support/temporary.js";
import { engine, lakeWith, SqlLake } from "./lake.js";

// The built module, since its queries run in a process that starts from a JavaScript file.
const built = (path: string) => import(join(projectRoot, "dist/shared/sql/sandbox", path));
const { Sandbox }: typeof import("../../shared/sql/sandbox/sandbox.js") = await built("sandbox.js");

const SALES = `
  CREATE TABLE silver.sales TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true')
  AS FROM (VALUES (1, 9007199254740993, 1.50, '=x', true), (2, 5, NULL, 'b', false)) v(id, big, price, note, paid);
  CREATE VIEW gold.paid AS FROM silver.sales WHERE paid`;

const sandbox = async (script = SALES) => new Sandbox((await lakeWith(script)).catalog);

test("gives typed columns, and cells that JSON keeps exact", async () => {
  const grid = await (await sandbox()).query(
    "WITH s AS (FROM gold.paid) SELECT *, [id] AS list FROM s, range(1) r(zero)",
  );
  expect(grid.rows).toEqual([[1, "9007199254740993", 1.5, "=x", true, 0, "[1]"]]);
  expect(grid.columns[2]).toEqual({ name: "price", type: "DECIMAL(3,2)", isNumber: true });
  expect(grid.truncated).toBe(false);
});

test("reads history, versions and changes, and downloads safe CSV", async () => {
  const csv = await (await sandbox()).csv(`SELECT note, _change_type, version
    FROM silver.sales VERSION AS OF 0 JOIN (SELECT id, _change_type FROM table_changes('silver.sales', 0)) USING (id),
      (DESCRIBE HISTORY silver.sales) ORDER BY id`);
  expect(csv).toBe("note,_change_type,version\n'=x,insert,0\nb,insert,0\n");
});

test("explains a mistake as the command line does", async () => {
  await expect((await sandbox()).query("SELECT prise FROM silver.sales")).rejects.toThrow(
    'Did you mean "price"?',
  );
});

describe("reaches nothing but the lake's tables", () => {
  test.each([
    "FROM read_text('FILE')",
    "FROM 'FILE'",
    "FROM csv.`FILE`",
    "FROM delta.`silver/sales`",
    "FROM table_changes('delta.`silver/sales`', 0)",
    "FROM gold.leak",
    "FROM query('FROM read_csv(''FILE'')')",
    "FROM query_table('FILE')",
    "SELECT (SELECT count(*) FROM glob('FILE'))",
    "FROM range((SELECT count(*) FROM 'FILE'))",
    "SUMMARIZE FROM 'FILE'",
    'WITH "FILE" AS (FROM \'FILE\') FROM "FILE"',
    "WITH RECURSIVE duckdb_views AS (FROM duckdb_views UNION FROM duckdb_views) FROM duckdb_views",
    "SELECT 1 FROM (WITH pg_settings AS (SELECT 1) FROM pg_settings), pg_settings",
    "FROM information_schema.views",
    "FROM duckdb_settings()",
    "SHOW ALL TABLES",
    "SELECT ('temp_directory').\"Current_Setting\"()",
    "SELECT json_serialize_plan('FROM read_csv(''FILE'')')",
  ])("%s", async (query) => {
    const file = join(temporaryFolder(), "private.csv");
    writeFileSync(file, "secret\n42\n");
    const confined = await sandbox(`${SALES}; CREATE VIEW gold.leak AS FROM read_csv('${file}')`);
    await expect(confined.query(query.replaceAll("FILE", file))).rejects.toThrow("is not available here");
  });

  test.each([
    ["DELETE FROM silver.sales", "Expected one SELECT"],
    ["SELECT 1; SELECT 2", "Expected one SELECT"],
    ["SET memory_limit = '1TB'", "Expected one SELECT"],
    ["FROM silver.sales VERSION AS OF (SELECT count(*) FROM duckdb_settings())", "must be a constant"],
  ])("%s", async (query, message) => {
    await expect((await sandbox()).query(query)).rejects.toThrow(message);
  });

  test("no built-in macro that reads the catalog or a setting is allowed", async () => {
    await engine.withConnection(async (connection) => {
      const macros = await connection.rows<{
        name: string;
      }>(`SELECT DISTINCT function_name AS name FROM duckdb_functions()
        WHERE function_type = 'macro' AND regexp_matches(macro_definition, 'duckdb_|pragma_|pg_|current_setting')`);
      expect(macros.length).toBeGreaterThan(0);
      for (const { name } of macros) {
        const tree = await parseSelect(connection, `SELECT "${name}"()`);
        expect(() => validateQuery(tree), name).toThrow("is not available here");
      }
    });
  });

  test("the query's process refuses other files by itself", async () => {
    const { runInChildProcess }: typeof import("../../shared/sql/sandbox/launch.js") =
      await built("launch.js");
    const file = join(temporaryFolder(), "private.csv");
    writeFileSync(file, "secret\n42\n");
    const limits = { milliseconds: 60_000, memoryBytes: 512 << 20, rows: 9, characters: 99 };
    const run = (paths: string[]) =>
      runInChildProcess({ views: [], sql: `FROM '${file}'`, paths, limits, format: "csv" });
    expect(await run([])).toMatchObject({ message: expect.stringContaining("disabled by configuration") });
    expect(await run([file])).toEqual({ csv: "secret\n42\n" });
  });
});

describe("limits", () => {
  const confined = () => new Sandbox(new SqlLake().catalog);

  test("a grid is cut short and says so, while a download is refused", async () => {
    expect(await confined().query("FROM range(1000000000000)", { rows: 2 })).toMatchObject({
      rows: [[0], [1]],
      truncated: true,
    });
    await expect(confined().csv("FROM range(3)", { rows: 2 })).rejects.toThrow("too large to download");
  });

  test("an endless query is stopped", async () => {
    const endless = confined().query("SELECT max(hash(range)) FROM range(1000000000000000)", {
      milliseconds: 500,
    });
    await expect(endless).rejects.toThrow("stopped after 0.5 seconds");
  });

  test("one huge value cannot take the host's memory", async () => {
    const huge = confined().query("SELECT md5(repeat('x', 600000000))", { memoryBytes: 256 << 20 });
    await expect(huge).rejects.toThrow("needs more memory");
  });
});
