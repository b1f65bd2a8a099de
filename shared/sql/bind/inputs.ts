import { type Field, findField, sameName } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { columnPath, type Json, nodesIn, type SyntaxNode, walk } from "../../engine/syntax.js";
import { asSparkQuery } from "../syntax/dialect.js";
import { loadSparkDialect } from "../syntax/load-spark.js";
import { fullName, type TableReference } from "../syntax/table-reference.js";
import { clauseOfSuffix } from "../syntax/time-travel.js";
import {
  isReferredToAs,
  nodeAt,
  ownNodes,
  parseQuery,
  relationsIn,
  textOf,
  textsIn,
} from "../syntax/tree.js";

const ENGINE_SCHEMAS = new Set(["", "main", "temp", "information_schema", "pg_catalog"]);

/** The table or view that a node names. A CTE has no layer, so it never matches or shadows one. */
export function tableNamed(node: SyntaxNode): TableReference | undefined {
  const layer = textOf(node.schema_name).toLowerCase();
  if (node.type !== "BASE_TABLE" || ENGINE_SCHEMAS.has(layer)) return undefined;
  return { layer, name: textOf(node.table_name) };
}

/** The tables that a query names with no layer, and that are not its CTEs. */
export function* unqualifiedTables(
  value: Json | undefined,
  ctes: readonly string[] = [],
): Generator<SyntaxNode> {
  if (typeof value !== "object" || value === null) return;
  const node = nodeAt(value);
  const isCte = ctes.some((name) => sameName(name, textOf(node.table_name)));
  if (node.type === "BASE_TABLE" && !node.schema_name && !isCte) yield node;
  const visible = [...ctes];
  // A CTE sees those before it, and itself only in its recursive half.
  for (const cte of nodesIn(nodeAt(node.cte_map).map)) {
    yield* unqualifiedTables(cte.value, visible);
    visible.push(textOf(cte.key));
  }
  for (const [key, child] of Object.entries(value)) {
    const recurses = node.type === "RECURSIVE_CTE_NODE" && key === "right";
    if (key !== "cte_map")
      yield* unqualifiedTables(child, recurses ? [...visible, textOf(node.cte_name)] : visible);
  }
}

/** The lake tables and views that a query names directly, each once. */
export async function queryInputs(connection: Connection, select: string): Promise<string[]> {
  const named = await tablesNamed(connection, select);
  return [...new Set(named.filter(({ layer }) => layer !== "delta").map(fullName))];
}

/** The paths of the tables that a query reads as ``delta.`PATH` ``, each once. `PATH@v3` never changes, and is left out. */
export async function pathInputs(connection: Connection, select: string): Promise<string[]> {
  const named = await tablesNamed(connection, select);
  const paths = named.flatMap(({ layer, name }) => (layer === "delta" ? name : []));
  return [...new Set(paths)].filter((path) => !clauseOfSuffix(/@(\w+)$/.exec(path)?.[1] ?? ""));
}

async function tablesNamed(connection: Connection, select: string): Promise<TableReference[]> {
  const spark = asSparkQuery(select);
  return spark
    ? (await loadSparkDialect()).outlineQuery(spark).tables
    : [...walk(await parseQuery(connection, select))].flatMap((node) => tableNamed(node) ?? []);
}

/**
 * The columns of `schema` that a query may read, in the schema's order. Any column whose name occurs
 * counts, so leaving the rest out cannot change what a name refers to. With `relation`, a star over
 * other tables does not count. Nor does one in EXISTS, or in a subquery whose reader names its columns.
 */
export function columnsUsed(tree: SyntaxNode, schema: readonly Field[], relation?: SyntaxNode): string[] {
  const nodes = [...walk(tree)];
  const names = nodes.flatMap((node) => columnPath(node) ?? textsIn(node.using_columns));
  const readsAll = (isWanted: (candidate: SyntaxNode) => boolean): boolean =>
    nodes.some((select) =>
      relationsIn(select.from_table).some(
        (candidate) =>
          isWanted(candidate) &&
          (readsWholeRow(nodes, candidate, schema) ||
            readsUnnamedColumns(select, candidate, () => isOutputRead(select))),
      ),
    );
  /** Whether anything depends on a column of this SELECT that the query does not name. */
  const isOutputRead = (select: SyntaxNode): boolean => {
    const holder = nodes.find((node) => nodeAt(node.subquery).node === select);
    if (!holder || !passesColumnsOn(select)) return true;
    return holder.class ? holder.subquery_type !== "EXISTS" : readsAll((candidate) => candidate === holder);
  };
  // Behind a star, the second of two columns named `id` is `id_1`.
  const mentioned = new Set(
    names.flatMap((name) => [name, name.replace(/([_:]\d+)+$/, "")]).map((name) => name.toLowerCase()),
  );
  const isAll = readsAll((candidate) =>
    relation ? candidate === relation : candidate.type === "BASE_TABLE",
  );
  return schema.flatMap(({ name }) => (isAll || mentioned.has(name.toLowerCase()) ? name : []));
}

/** Whether a SELECT's rows are the same with fewer columns under its stars. */
function passesColumnsOn(select: SyntaxNode): boolean {
  const isGrouped =
    nodesIn(select.group_expressions).length > 0 || select.aggregate_handling !== "STANDARD_HANDLING";
  return !isGrouped && nodesIn(select.modifiers).every(({ type }) => type === "LIMIT_MODIFIER");
}

function readsUnnamedColumns(select: SyntaxNode, relation: SyntaxNode, isOutputRead: () => boolean): boolean {
  // ORDER BY ALL is a star too, but over the result's columns.
  const sortKeys = nodesIn(select.modifiers).flatMap((modifier) => nodesIn(modifier.orders));
  const orderByAll = sortKeys.map((key) => nodeAt(key.expression)).find((key) => key.columns && !key.expr);
  const coversRelation = (star: SyntaxNode): boolean =>
    star !== orderByAll && (!star.relation_name || isReferredToAs(relation, textOf(star.relation_name)));
  const isPlain = (star: SyntaxNode): boolean =>
    nodesIn(select.select_list).includes(star) &&
    !star.columns &&
    !star.expr &&
    [star.exclude_list, star.qualified_exclude_list, star.replace_list, star.rename_list].every(
      (list) => !Array.isArray(list) || list.length === 0,
    );
  return (
    textsIn(relation.column_name_alias).length > 0 ||
    [...ownNodes(select)].some(
      (node) =>
        (node.class === "STAR" && coversRelation(node) && (!isPlain(node) || isOutputRead())) ||
        node.class === "POSITIONAL_REFERENCE" ||
        node.type === "PIVOT" ||
        node.ref_type === "NATURAL",
    )
  );
}

/** `SELECT t FROM silver.taxi t` gives each row as a struct. */
function readsWholeRow(
  nodes: readonly SyntaxNode[],
  relation: SyntaxNode,
  schema: readonly Field[],
): boolean {
  return nodes.some((node) => {
    const name = columnPath(node)?.at(-1);
    return name !== undefined && isReferredToAs(relation, name) && !findField(schema, name);
  });
}

/**
 * Gives each lake table an explicit alias, so that its name can be replaced, and rewrites references
 * such as `silver.taxi.fare` to use that alias.
 */
export function aliasTables(tree: SyntaxNode): void {
  // Innermost first, since an inner table hides an outer one of the same name.
  for (const select of [...walk(tree)].reverse()) {
    const relations = relationsIn(select.from_table);
    const aliases = relations.map((relation) => aliasFor(relation, relations, select));
    for (const [index, relation] of relations.entries()) relation.alias = aliases[index] ?? relation.alias;
  }
}

function aliasFor(relation: SyntaxNode, siblings: SyntaxNode[], select: SyntaxNode): string | undefined {
  const table = tableNamed(relation);
  if (!table || relation.alias) return undefined;
  const nodes = [...walk(select)];
  const qualified = nodes.filter((node) => {
    const path = columnPath(node) ?? [];
    const qualifier = path.length > 2 ? path.slice(0, 2).join(".") : textOf(node.relation_name);
    return sameName(qualifier, fullName(table));
  });
  const candidates = qualified.length > 0 ? nodes.flatMap((node) => relationsIn(node.from_table)) : siblings;
  const isAmbiguous = candidates.some((other) => other !== relation && isReferredToAs(other, table.name));
  const alias = isAmbiguous ? fullName(table) : table.name;
  for (const node of qualified) {
    if (node.class === "STAR") node.relation_name = alias;
    else node.column_names = [alias, ...textsIn(node.column_names).slice(2)];
  }
  return alias;
}
