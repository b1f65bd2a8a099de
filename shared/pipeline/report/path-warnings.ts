import type { Engine } from "../../engine/engine.js";
import { pathInputs } from "../../sql/bind/inputs.js";
import type { GoldNode } from "../transform/gold-node.js";

/** One warning for each table that a gold table reads by its path. Only tables that are read by name are followed. */
export async function pathWarnings(engine: Engine, nodes: readonly GoldNode[]): Promise<string[]> {
  const warnings: string[] = [];
  for (const { spec, views } of nodes.filter(({ spec }) => spec.kind === "table")) {
    for (const query of [spec.sql, ...views.values()].filter((sql) => /delta/i.test(sql))) {
      for (const path of await engine.withConnection((connection) => pathInputs(connection, query))) {
        warnings.push(
          `${spec.at.file}:${spec.at.line}: ${spec.table} reads delta.\`${path.replace(/\?.*/s, "")}\` by its path, so it is not refreshed when that table changes. If the table is in the lake, use its name, as in silver.orders.`,
        );
      }
    }
  }
  return warnings;
}
