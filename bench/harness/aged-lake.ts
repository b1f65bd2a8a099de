import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { groupActions, serializeActions, tombstone } from "../../shared/delta/actions.js";
import { writeCheckpoint } from "../../shared/delta/checkpoint-writer.js";
import { commitPath } from "../../shared/delta/log-files.js";
import { Replay, type Snapshot } from "../../shared/delta/snapshot.js";
import { identifiers } from "../../shared/engine/fragments.js";
import { fingerprint } from "../../shared/hash.js";
import { putLoads } from "../../shared/ledger/load-index.js";
import type { LoadRecord } from "../../shared/ledger/records.js";
import { StoreLedger } from "../../shared/ledger/store-ledger.js";
import type { StageContext } from "../../shared/pipeline/context.js";
import { compactNow } from "../../shared/pipeline/maintenance/compact.js";
import { tablesOfPipeline } from "../../shared/pipeline/runtime/graph.js";
import { openContext } from "../../shared/pipeline/runtime/lake.js";
import { propagate } from "../../shared/pipeline/runtime/propagate.js";
import { Worker } from "../../shared/pipeline/runtime/worker.js";
import type { LoadedFile } from "../../shared/pipeline/state/commit-info.js";
import { DerivedTable } from "../../shared/pipeline/state/derived-table.js";
import { MalformedWriter } from "../../shared/pipeline/state/malformed.js";
import { recordUploadColumns } from "../../shared/pipeline/state/upload-columns.js";
import { markLoaded, markVersion } from "../../shared/pipeline/state/uploads.js";
import { FolderStore } from "../../shared/storage/folder-store.js";
import type { Catalog } from "../../shared/table/catalog.js";
import { Transaction } from "../../shared/table/write/transaction.js";
import { type TableName, tableName } from "../../shared/table-name.js";

/* A lake that has had one file a minute for a long time, and its nightly maintenance. See bench/README.md. */

export const FEED = "feed";
export const FEED_YAML = `
clean:
  steps: [{ filter: amount > 0 }]
  expect: { small: { check: amount < 90, else: quarantine } }
transform:
  totals: { sql: "SELECT shop, count(*) AS sales, sum(amount) AS amount FROM silver.feed GROUP BY 1" }
`;
export const ROWS_PER_FILE = 3;
export const FILES_A_DAY = 1440;

const BRONZE = tableName("bronze", FEED);
const FIRST_MINUTE = Date.UTC(2025, 0, 1);
const [LOG_DAYS, TOMBSTONE_DAYS] = [30, 7];
const FILES_PER_COMMIT = 20_000;
const MALFORMED_EVERY = 100;
const STRAY_LINE = "0,0,0,stray";

export function feedPath(file: number): string {
  return `${FEED}/${new Date(FIRST_MINUTE + file * 60_000).toISOString().slice(0, 16).replace(":", "")}.csv`;
}

export function feedText(file: number): string {
  const ids = Array.from({ length: ROWS_PER_FILE }, (_, row) => file * ROWS_PER_FILE + row);
  const stray = hasMalformedRow(file) ? [STRAY_LINE] : [];
  return `${["id,shop,amount", ...ids.map((id) => `${id},${id % 7},${id % 97}`), ...stray].join("\n")}\n`;
}

function hasMalformedRow(file: number): boolean {
  return file % MALFORMED_EVERY === MALFORMED_EVERY - 1;
}

/** Does not wait for the disk, which would take most of the time. */
class UnsyncedStore extends FolderStore {
  override async put(path: string, body: Uint8Array): Promise<void> {
    mkdirSync(dirname(this.localPath(path)), { recursive: true });
    writeFileSync(this.localPath(path), body);
  }
}

/** `today` of the uploads have come since the last maintenance. Those go through a worker, one at a time. */
export async function buildAgedLake(
  lake: string,
  pipelines: string,
  uploads: number,
  today: number,
): Promise<void> {
  const opened = await openContext({ lake, pipelines });
  const context: StageContext = {
    ...opened,
    landing: new UnsyncedStore(join(lake, "landing")),
    ledger: new StoreLedger(new UnsyncedStore(lake), "_ledger/"),
  };
  const worker = new Worker(context);
  const upload = async (file: number): Promise<void> => {
    await context.landing.put(feedPath(file), Buffer.from(feedText(file)));
    await worker.ingest({ paths: [feedPath(file)] });
  };
  try {
    const past = uploads - today;
    await upload(0);
    for (let first = 1; first < past; first += FILES_PER_COMMIT) {
      await loadAtOnce(context, first, Math.min(past, first + FILES_PER_COMMIT));
      await propagate(context, [BRONZE]);
    }
    await compactNow(context);
    for (const name of [...tablesOfPipeline(FEED), tableName("gold", "totals")])
      await padLog(context.catalog, name, past);
    for (let file = past; file < uploads; file++) await upload(file);
    await worker.sweep();
  } finally {
    await opened.close();
  }
}

/** Leaves the files, rows, entries, sidecar files and load records that ingest would, without reading a file. */
async function loadAtOnce(
  { catalog, landing, ledger, pipelines }: StageContext,
  first: number,
  end: number,
): Promise<void> {
  const table = catalog.table(BRONZE);
  const transaction = new Transaction(table, await table.existing());
  const { ingest } = await pipelines.get(FEED);
  const template = await ledger.get("load", FEED, feedPath(0));
  if (!template) throw new Error("The first upload has no record");
  const [loaded, records] = [[] as LoadedFile[], new Map<string, LoadRecord>()];
  const ingestedAt = Date.now();
  for (let file = first; file < end; file++) {
    const [path, text] = [feedPath(file), feedText(file)];
    await landing.put(path, Buffer.from(text));
    const { etag = "", size = 0 } = (await landing.head(path)) ?? {};
    markVersion(transaction, { path, etag });
    markLoaded(transaction, path, fingerprint(text), ingest);
    const malformed = new MalformedWriter(table, { path, ingestedAt });
    if (hasMalformedRow(file))
      await malformed.add([{ line: ROWS_PER_FILE + 2, text: STRAY_LINE, reason: "4 fields, not 3" }]);
    malformed.record(transaction);
    const counts = {
      read: ROWS_PER_FILE + malformed.count,
      bronze: ROWS_PER_FILE,
      malformed: malformed.count,
    };
    loaded.push({ path, reloaded: false, ...counts });
    records.set(path, { ...template, etag, size, counts });
  }
  const columns = ["id", "shop", "amount"];
  recordUploadColumns(
    transaction,
    loaded.map(({ path }) => ({ path, replaces: false, columns })),
  );
  const minute = `epoch_ms(${FIRST_MINUTE} + id // ${ROWS_PER_FILE} * 60000)`;
  await table.engine.withConnection((connection) =>
    transaction.insert(
      connection,
      `SELECT ${identifiers(columns)}, '${FEED}/' || strftime(${minute}, '%Y-%m-%dT%H%M') || '.csv' AS _source_file,
         id % ${ROWS_PER_FILE} + 1 AS _source_row, make_timestamptz(${ingestedAt}000) AS _ingested_at
       FROM (SELECT range AS id, id % 7 AS shop, id % 97 AS amount
         FROM range(${first * ROWS_PER_FILE}, ${end * ROWS_PER_FILE}))`,
    ),
  );
  await transaction.commit({ operation: "WRITE", lakelet: { loaded } });
  await putLoads(ledger, FEED, records);
}

/** Gives a table the commit files and the tombstones that so many uploads leave within their retentions. */
async function padLog(catalog: Catalog, name: TableName, uploads: number): Promise<void> {
  const table = catalog.table(name);
  const [before, store, now] = [await table.existing(), new UnsyncedStore(table.store.url), Date.now()];
  const file = { partitionValues: {}, size: 1500, modificationTime: now, dataChange: true };
  // Every lake is then as many commits past a checkpoint.
  const version = Math.ceil((before.version + Math.min(uploads, LOG_DAYS * FILES_A_DAY)) / 100) * 100;
  const removes = Array.from({ length: Math.min(uploads, TOMBSTONE_DAYS * FILES_A_DAY) }, () =>
    tombstone({ ...file, path: `part-${crypto.randomUUID()}.parquet` }, now, false),
  );
  const commitInfo = { operation: "OPTIMIZE", timestamp: now };
  const last = [{ commitInfo }, ...removes.map((remove) => ({ remove }))];
  for (let next = before.version + 1; next <= version; next++)
    await store.put(commitPath(table, next), serializeActions(next === version ? last : [{ commitInfo }]));
  await writeCheckpoint(
    table,
    new Replay(name, before).apply(groupActions(last)).finish(version, undefined),
    now,
  );
  table.log.forget();

  const derived = await DerivedTable.open(catalog, name);
  if (!derived.lineage) return;
  const upstream = new Map<TableName, Snapshot>();
  for (const input of derived.lineage.upstream.keys())
    upstream.set(input, await catalog.table(input).existing());
  await derived.begin(upstream, derived.lineage).commit({ operation: "STREAMING UPDATE" });
}
