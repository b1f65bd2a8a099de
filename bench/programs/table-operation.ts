/* Times one operation on silver.t, once this process has loaded. Arguments: LAKE, then "open" or a statement. */

// Otherwise it is loaded on first use, within the time. The peer's imports are not timed either.
import "../../shared/delta/checkpoint-reader.js";
import { openContext } from "../../shared/pipeline/runtime/lake.js";
import { execute } from "../../shared/sql/execute.js";
import { tableName } from "../../shared/table-name.js";
import { timed } from "../harness/processes.js";

const [lake = "", statement = ""] = process.argv.slice(2);
const { catalog, close } = await openContext({ lake, pipelines: lake });
const table = catalog.table(tableName("silver", "t"));
const seconds = await timed(async () =>
  statement === "open" ? table.existing() : (await execute(catalog, statement)).close(),
);
const { version, files } = await table.existing();
console.log(JSON.stringify({ seconds, version, files: files.length }));
await close();
