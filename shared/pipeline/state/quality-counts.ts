import { type Field, field } from "../../delta/schema.js";
import { literal } from "../../engine/fragments.js";
import type { RowCounts } from "../../ledger/records.js";
import { SOURCE_FILE } from "../../spec/metadata-columns.js";
import type { Catalog } from "../../table/catalog.js";
import { withScan } from "../../table/scan/scan.js";
import { tableName } from "../../table-name.js";
import { fromSources, NO_SOURCE, SOURCE_OF_ROW, type UploadPaths } from "./sources.js";

export const SAMPLE_ROWS = 3;

/**
 * `rows` counts by outcome, `removed` by step, and `checked` and `failed` by rule. `stopped` has the
 * reason as its name.
 */
export type Measure = "rows" | "removed" | "checked" | "failed" | "stopped";

export interface QualityEntry {
  source: string;
  measure: Measure;
  name: string;
  /** Negative when it retracts rows that were counted before. */
  rows: number;
  /** The `_source_row` of the first few that failed. */
  samples: number[];
}

/** The table `quality.<pipeline>`. Sum `rows` to read it. */
export const QUALITY_SCHEMA: Field[] = [
  field(SOURCE_FILE, "string"),
  field("measure", "string"),
  field("name", "string"),
  field("rows", "long"),
  field("samples", { type: "array", elementType: "long", containsNull: true }),
];

/** Where the rows of each upload went, and how many passed each rule. */
export class QualityCounts {
  private readonly bySource = new Map<string, Map<string, QualityEntry>>();

  static of(entries: readonly QualityEntry[]): QualityCounts {
    const counts = new QualityCounts();
    for (const entry of entries) counts.add(entry);
    return counts;
  }

  get sources(): string[] {
    return [...this.bySource.keys()];
  }

  add(entry: Omit<QualityEntry, "samples"> & { samples?: number[] }): void {
    const entries = this.bySource.get(entry.source) ?? new Map<string, QualityEntry>();
    const key = `${entry.measure} ${entry.name}`;
    const known = entries.get(key);
    const samples = [...new Set([...(known?.samples ?? []), ...(entry.samples ?? [])])].sort((a, b) => a - b);
    entries.set(key, {
      ...entry,
      rows: (known?.rows ?? 0) + entry.rows,
      samples: samples.slice(0, SAMPLE_ROWS),
    });
    this.bySource.set(entry.source, entries);
  }

  addAll(other: QualityCounts): void {
    for (const entry of other.entries()) this.add(entry);
  }

  /** The same counts, added up under the source that `rename` gives. */
  groupedBy(rename: (source: string) => string): QualityCounts {
    const grouped = new QualityCounts();
    for (const entry of this.entries()) grouped.add({ ...entry, source: rename(entry.source) });
    return grouped;
  }

  entries(source?: string): QualityEntry[] {
    const maps =
      source === undefined ? [...this.bySource.values()] : [this.bySource.get(source) ?? new Map()];
    return maps.flatMap((entries) => [...entries.values()]);
  }

  /** For one upload, or for all. */
  rows(measure: Measure, name: string, source?: string): number {
    const sources = source === undefined ? this.sources : [source];
    return sources.reduce(
      (sum, path) => sum + (this.bySource.get(path)?.get(`${measure} ${name}`)?.rows ?? 0),
      0,
    );
  }

  counts(source?: string): RowCounts {
    const of = (outcome: keyof RowCounts): number => this.rows("rows", outcome, source);
    return {
      bronze: of("bronze"),
      silver: of("silver"),
      filtered: of("filtered"),
      duplicates: of("duplicates"),
      dropped: of("dropped"),
      quarantined: of("quarantined"),
    };
  }

  rule(name: string, source?: string): { name: string; checked: number; failed: number } {
    return { name, checked: this.rows("checked", name, source), failed: this.rows("failed", name, source) };
  }

  /** The message of the rule that stopped an upload, if one did. */
  stopMessage(source: string): string | undefined {
    return this.entries(source).find(({ measure }) => measure === "stopped")?.name;
  }

  /** Its entries as rows of the quality table. */
  toQuery(): string | undefined {
    const entries = this.entries().filter(({ rows }) => rows !== 0);
    if (entries.length === 0) return undefined;
    const structure =
      '[{"source":"VARCHAR","measure":"VARCHAR","name":"VARCHAR","rows":"BIGINT","samples":["BIGINT"]}]';
    const list = `from_json(${literal(JSON.stringify(entries))}, '${structure}')`;
    return `SELECT nullif(e.source, ${literal(NO_SOURCE)}) AS ${SOURCE_FILE}, e.measure, e.name, e.rows, e.samples
      FROM (SELECT unnest(${list}) AS e)`;
  }
}

/** The source under which `readQualityCounts` adds up the uploads that were not asked for. No path is like it. */
const OTHER_SOURCES = "/others";

/**
 * The quality table of a pipeline, summed. With `only`, the totals are the same, but just those uploads have
 * their own counts, with no samples. An upload that a rule stopped always has its `stopMessage`.
 */
export async function readQualityCounts(
  catalog: Catalog,
  pipeline: string,
  only?: UploadPaths,
): Promise<QualityCounts> {
  const table = catalog.table(tableName("quality", pipeline));
  const snapshot = await table.snapshot();
  const quality = new QualityCounts();
  if (!snapshot) return quality;
  const entries = await withScan(table, snapshot, {}, (rows) =>
    table.engine.withConnection((connection) =>
      connection.rows<Omit<QualityEntry, "samples"> & { samples: bigint[] | null }>(
        only
          ? `SELECT if(measure = 'stopped' OR ${fromSources(only)}, ${SOURCE_OF_ROW}, ${literal(OTHER_SOURCES)}) AS source,
               measure, name, sum(rows)::DOUBLE AS rows, NULL AS samples FROM (${rows}) GROUP BY 1, 2, 3 ORDER BY 1, 2, 3`
          : `SELECT ${SOURCE_OF_ROW} AS source, measure, name, rows::DOUBLE AS rows, samples FROM (${rows})`,
      ),
    ),
  );
  for (const entry of entries) quality.add({ ...entry, samples: entry.samples?.map(Number) ?? [] });
  return quality;
}
