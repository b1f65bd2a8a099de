import { field } from "../../delta/schema.js";
import { identifiers } from "../../engine/fragments.js";
import { LakeletError } from "../../errors.js";
import type { RunRecord } from "../../ledger/records.js";
import { REASON } from "../../spec/metadata-columns.js";
import type { Transaction } from "../../table/write/transaction.js";
import { bindColumns } from "../compile/binding.js";
import { countRows } from "../compile/count-rows.js";
import { ALIVE, chain, enter, Flow, isQuarantined, WHY } from "../compile/query-builder.js";
import { addRules } from "../compile/rules.js";
import type { DerivedTable } from "../state/derived-table.js";
import { NO_SOURCE } from "../state/sources.js";
import type { GoldRun } from "./gold-run.js";

export type RuleResults = RunRecord["rules"];

export const OVERWRITE = { operation: "WRITE", parameters: { mode: "Overwrite" } };

/** Replaces a gold table's rows with a query's, after its rules. A rule that stops it leaves it as it was. */
export async function overwrite(run: GoldRun, query: string, state?: number): Promise<RuleResults> {
  const { connection, node, target, quarantine, schema } = run;
  const begin = (table: DerivedTable): Transaction => {
    const transaction = table.begin(run.upstream, { plan: node.fingerprint, stopped: new Set(), state });
    transaction.reshape(
      table === target ? table.shape(schema, node.spec) : { schema: [...schema, field(REASON, "string")] },
    );
    transaction.removeAll();
    return transaction;
  };
  const transaction = begin(target);
  if (node.spec.rules.length === 0) {
    await transaction.insert(connection, query);
    await transaction.commit(OVERWRITE);
    return undefined;
  }

  const columns = identifiers(schema.map(({ name }) => name));
  const { rows, refused, results, counts } = await applyRules(run, query, columns);
  await transaction.insert(connection, `SELECT ${columns} FROM ${rows} WHERE ${ALIVE}`);
  // Quarantine goes first: if the worker dies in between, gold still lags and both are made again.
  if (quarantine) {
    const aside = begin(quarantine);
    await aside.insert(connection, `SELECT ${columns}, ${WHY} AS ${REASON} FROM ${rows} WHERE ${refused}`);
    await aside.commit(OVERWRITE);
  }
  await transaction.commit({ ...OVERWRITE, metrics: counts, lakelet: { rules: results } });
  return results;
}

interface Checked {
  rows: string;
  refused: string;
  results: RuleResults;
  counts: Record<string, number>;
}

async function applyRules(
  { connection, node: { spec } }: GoldRun,
  query: string,
  columns: string,
): Promise<Checked> {
  const flow = new Flow(connection, await bindColumns(connection, query));
  await addRules(flow, spec.rules, [columns]);
  const rows = await connection.materialize(chain(enter(query, {}), flow.layers));
  const { tally } = await countRows(connection, rows, {
    verdicts: flow.verdicts,
    rules: spec.rules,
  });
  tally.checkSizes(spec.rules, [NO_SOURCE]);
  const stop = tally.stop(spec.rules, NO_SOURCE);
  if (stop) {
    const hint = `${spec.table} keeps its last good rows until its inputs are corrected or the rule is relaxed.`;
    throw new LakeletError("constraint", stop.reason, { at: stop.rule.at, hint });
  }
  const { bronze, dropped, quarantined } = tally.counts();
  return {
    rows,
    refused: isQuarantined(flow.verdicts),
    results: spec.rules.map(({ name }) => tally.rule(name)),
    counts: { numSourceRows: bronze, numDroppedRows: dropped, numQuarantinedRows: quarantined },
  };
}
