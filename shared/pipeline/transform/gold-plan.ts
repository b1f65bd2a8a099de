import type { Field } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { engineReason } from "../../engine/errors.js";
import { hasCode, LakeletError } from "../../errors.js";
import { storedColumns } from "../../sql/bind/query-reader.js";
import { withVersions } from "../../sql/decompose/versions.js";
import { openQuery } from "../../sql/query.js";
import type { Catalog } from "../../table/catalog.js";
import type { Table } from "../../table/table.js";
import type { TableName } from "../../table-name.js";
import { TYPE_HINT } from "../compile/binding.js";
import { bindWithEmptyColumns, emptyColumnsIn } from "../compile/empty-columns.js";
import type { Upstream } from "../state/derived-table.js";
import type { GoldNode } from "./gold-node.js";
import { type GoldStrategy, goldStrategy } from "./strategy.js";

export interface GoldPlan {
  /** The columns that the query gives. */
  schema: Field[];
  /** Its inputs, as it needs to see them. */
  upstream: Upstream;
  strategy: GoldStrategy;
}

/** Planning takes about as long as applying a small change, so each gold table's last plan is kept. */
const lastPlans = new WeakMap<Table, GoldPlan & { fingerprint: number }>();

/** How to refresh a gold table from these versions of its inputs. No row is read. */
export async function planGold(
  catalog: Catalog,
  connection: Connection,
  node: GoldNode,
  stored: Upstream,
): Promise<GoldPlan> {
  const table = catalog.table(node.spec.table);
  const last = lastPlans.get(table);
  let plan = last?.fingerprint === node.fingerprint ? reused(catalog, last, stored) : undefined;
  if (!plan) {
    const bound = await bind(catalog, connection, node, stored);
    plan = { ...bound, strategy: await goldStrategy(catalog, connection, node, bound.upstream) };
  }
  lastPlans.set(table, { ...plan, fingerprint: node.fingerprint });
  return plan;
}

/** The same plan for other versions, if nothing that it was made from can have changed. */
function reused(catalog: Catalog, last: GoldPlan, upstream: Upstream): GoldPlan | undefined {
  const { schema, strategy } = last;
  // A query that recomputes may read files or paths, whose columns are not among those compared here.
  if (strategy.kind === "recompute" || strategy.isChosenBySize) return undefined;
  const hasSameColumns =
    upstream.size === last.upstream.size &&
    [...upstream].every(([name, snapshot]) => snapshot.schema === last.upstream.get(name)?.schema);
  if (!hasSameColumns) return undefined;
  const snapshots = new Map([...upstream].map(([name, snapshot]) => [catalog.table(name), snapshot]));
  return { schema, upstream, strategy: { ...strategy, ...withVersions(strategy, snapshots) } };
}

/** The strategy that a refresh would take now. */
export async function plannedStrategy(
  catalog: Catalog,
  connection: Connection,
  node: GoldNode,
  stored: Upstream,
): Promise<GoldStrategy> {
  try {
    const isComplete = node.tables.every((table) => stored.has(table));
    const upstream = isComplete ? (await bind(catalog, connection, node, stored)).upstream : stored;
    return await goldStrategy(catalog, connection, node, upstream);
  } catch (error) {
    if (!hasCode(error, "invalid-spec", "bad-statement", "not-found")) throw error;
    return { kind: "recompute", reason: `it cannot run (${error.reason})` };
  }
}

/** The query's columns, and its inputs as it needs to see them. Nothing is read. */
export function bind(
  catalog: Catalog,
  connection: Connection,
  { spec, views }: GoldNode,
  stored: Upstream,
): Promise<{ schema: Field[]; upstream: Upstream }> {
  const emptyIn = (name: TableName): string[] => {
    const snapshot = stored.get(name);
    return snapshot
      ? emptyColumnsIn(snapshot, [spec.sql, ...views.values()].join()).map((column) => `${name}.${column}`)
      : [];
  };
  return bindWithEmptyColumns(
    () => [...stored.keys()].flatMap(emptyIn),
    async (assumedTypes) => {
      const upstream = new Map(stored);
      for (const [name, snapshot] of assumedTypes.size > 0 ? stored : []) {
        const schema = snapshot.schema.map((column) => ({
          ...column,
          type: assumedTypes.get(`${name}.${column.name}`) ?? column.type,
        }));
        upstream.set(name, { ...snapshot, schema });
      }
      const query = await openQuery(catalog, connection, spec.sql, {
        snapshots: upstream,
        views,
        planOnly: true,
      });
      return {
        upstream,
        schema: await storedColumns(connection, query.sql, spec.sql).finally(query.release),
      };
    },
  ).catch((error: unknown) => {
    if (!hasCode(error, "bad-statement")) throw error;
    const isAboutTypes = /No function matches|Cannot (compare|mix) values/.test(error.reason);
    throw new LakeletError("invalid-spec", `${spec.table}: ${engineReason(error.reason)}`, {
      at: spec.at,
      hint: error.hint ?? (isAboutTypes ? TYPE_HINT : undefined),
    });
  });
}
