import { isNode, type SyntaxNode, walk } from "../../engine/syntax.js";
import { LakeletError } from "../../errors.js";
import { isLayer } from "../../table-name.js";
import { unqualifiedTables } from "../bind/inputs.js";
import { isLakeFunction, tableArgument } from "../bind/table-functions.js";
import { fullName, type TableReference } from "../syntax/table-reference.js";
import { nodeAt, textOf } from "../syntax/tree.js";

/** These are allowed because they make rows from their arguments alone. */
const TABLE_FUNCTIONS = new Set(["range", "generate_series", "unnest", "json_each", "json_tree"]);

/** Scalar functions cannot reach files. These read settings or the catalog, bind SQL given as text, or have effects. */
const REFUSED_FUNCTIONS =
  /^(pg_.*|.*_description|current_(setting|query)|get(env|variable|_block_size)|format_type|json_(de)?serialize_\w+|write_log|sleep_ms|(next|curr)val|stats)$/i;

/** Refuses a query that reads anything but lake tables, its own CTEs, and the relations in `known`. */
export function validateQuery(tree: SyntaxNode, known: readonly string[] = []): void {
  for (const node of walk(tree)) validateNode(node);
  // Such a name could mean a system view or a file.
  const [bare] = unqualifiedTables(tree, known);
  if (bare) throw refusal(textOf(bare.table_name));
}

function validateNode(node: SyntaxNode): void {
  const called = textOf(node.function_name);
  if (REFUSED_FUNCTIONS.test(called)) throw refusal(`${called}()`);
  if (node.type === "SHOW_REF" && !isNode(node.query)) throw refusal("SHOW");
  if (node.type === "BASE_TABLE") {
    const [layer, name] = [textOf(node.schema_name).toLowerCase(), textOf(node.table_name)];
    if (layer) validateTable({ layer, name });
    else if (node.catalog_name) throw refusal(name);
  } else if (isLakeFunction(node)) {
    validateTable(tableArgument(node));
  } else if (node.type === "TABLE_FUNCTION") {
    const name = textOf(nodeAt(node.function).function_name);
    if (!TABLE_FUNCTIONS.has(name)) throw refusal(`${name}()`);
  }
}

function validateTable(name: TableReference): void {
  if (!isLayer(name.layer)) throw refusal(fullName(name));
}

function refusal(what: string): LakeletError {
  return new LakeletError("bad-statement", `${what} is not available here`, {
    hint: "This query may read only the lake's tables and views, named as in silver.sales.",
  });
}
