import { fileKey } from "../../delta/actions.js";
import { serializeSchema } from "../../delta/schema.js";
import type { ConnectionOptions } from "../../engine/engine.js";
import { cleanStrategy } from "../../spec/strategy.js";
import type { Catalog } from "../../table/catalog.js";
import type { CompiledQuery } from "../compile/compile.js";
import { Deliveries } from "../compile/deliveries.js";
import { chainCtes } from "../compile/query-builder.js";
import { silentReporter } from "../context.js";
import type { CleanedFiles, NewFiles } from "../precomputed.js";
import { Parts, type PrecomputedPart } from "../resume/parts.js";
import type { QualityEntry } from "../state/quality-counts.js";
import { type CleanJob, forEachBatch } from "./batches.js";
import { type BronzeRows, newUpload } from "./change.js";
import { compileJob } from "./compile-job.js";
import { openWriters, type TableWriters } from "./table-writer.js";
import type { CleanTargets } from "./targets.js";
import { writeBatch } from "./write-batch.js";

/** Only steps that treat each row on its own can run before all the rows are known. */
export function canPrecompute({ settings, orphaned }: CleanTargets): boolean {
  const { unit, recomputes } = cleanStrategy(settings.spec);
  return settings.withSilver && !orphaned && unit === "row" && !recomputes;
}

/** Cleans one upload's new bronze files as a pass would, if no rule stops the upload. It commits nothing. */
export async function precomputeClean(
  catalog: Catalog,
  { settings, tables }: CleanTargets,
  path: string,
  { snapshot: bronze, files }: NewFiles,
  connection: ConnectionOptions,
): Promise<CleanedFiles> {
  const { spec, declared } = settings;
  const table = catalog.table(settings.bronze);
  const deliveries = new Deliveries(spec);
  const job: CleanJob = {
    table,
    bronze,
    change: newUpload(bronze, files),
    plan: settings.fingerprint,
    columns: bronze.schema.map(({ name }) => name),
    declared,
    deliveries,
    isolated: deliveries.among([]),
    rangeMultiplier: 1,
    parts: new Parts(table, undefined, undefined),
    report: silentReporter,
    precomputed: [],
    connection,
  };
  return table.engine.withConnection(async (main) => {
    const compiled = await compileJob(main, spec, job);
    const targets = new Map([...tables].filter(([layer]) => layer !== "quality"));
    const writers = openWriters({ settings, bronze, targets }, compiled, job.change);
    const transactions = [...writers.values()].map(({ transaction }) => transaction);
    try {
      const counts = await forEachBatch(main, job, compiled, {
        name: "write",
        consume: async (session, batch) =>
          (await writeBatch(session, batch, { rules: spec.rules, compiled, writers, deliveries })).entries(),
      });
      const written = new Map(transactions.map((transaction) => [transaction.table.name, transaction]));
      return {
        query: queryOf(job, compiled),
        keys: files.map(fileKey),
        path,
        counts: counts.flat(),
        written,
      };
    } catch (error) {
      await Promise.all(transactions.map((transaction) => transaction.abort()));
      throw error;
    }
  });
}

/** The counts of those of some rows that were cleaned early. */
export function precomputedCounts(
  job: CleanJob,
  compiled: CompiledQuery,
  rows: BronzeRows,
): PrecomputedPart<QualityEntry[]>[] {
  return matching(job, compiled, rows).map(({ keys, counts }) => ({ keys, use: async () => counts }));
}

/** Like `precomputedCounts`, and using a part gives its files to the writers. */
export function precomputedWrites(
  job: CleanJob,
  compiled: CompiledQuery,
  rows: BronzeRows,
  { writers, stopped }: { writers: TableWriters; stopped: ReadonlySet<string> },
): PrecomputedPart<QualityEntry[]>[] {
  const transactions = [...writers].flatMap(([layer, { transaction }]) =>
    layer === "quality" ? [] : transaction,
  );
  return matching(job, compiled, rows)
    .filter(({ counts }) => !counts.some(({ source }) => stopped.has(source)))
    .map(({ keys, counts, written }) => ({
      keys,
      async use() {
        const pairs = transactions.flatMap((transaction) => {
          const early = written.get(transaction.table.name);
          return early && transaction.writesLike(early) ? { transaction, early } : [];
        });
        if (pairs.length < transactions.length) return undefined;
        for (const { transaction, early } of pairs) {
          transaction.takeFiles(early);
          written.delete(transaction.table.name);
        }
        return counts;
      },
    }));
}

function matching(job: CleanJob, compiled: CompiledQuery, rows: BronzeRows): CleanedFiles[] {
  return job.precomputed.filter(
    ({ path, query }) => rows.hasUpload(path) && query === queryOf(job, compiled),
  );
}

/** All that decides what becomes of a bronze row. A later upload can change it, by adding or widening a column. */
function queryOf({ plan, bronze }: CleanJob, { ctes }: CompiledQuery): string {
  return chainCtes(`${plan} ${serializeSchema(bronze.schema)}`, ctes);
}
