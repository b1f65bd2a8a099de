import { randomUUID } from "node:crypto";
import { appendFile, rm } from "node:fs/promises";
import type { Snapshot } from "../../delta/snapshot.js";
import { fileLiteral } from "../../engine/fragments.js";
import type { MalformedRow } from "../../formats/read.js";
import { INGESTED_AT, LINE, REASON, SOURCE_FILE, TEXT } from "../../spec/metadata-columns.js";
import type { Table } from "../../table/table.js";
import type { Transaction } from "../../table/write/transaction.js";
import { RETIRED, txnsUnder } from "./lineage.js";

/*
 * Malformed rows belong in quarantine, but a commit covers one table. So ingest keeps them beside
 * bronze, as JSON lines that a `txn` in the load's own commit points to, and clean derives them into
 * quarantine with everything else. The id is `lakelet:malformed:<uuid>:<path>`; its version counts the parts.
 */
const MALFORMED = "lakelet:malformed:";
const ID_LENGTH = 36;
const BATCH_BYTES = 32 << 20;

function partPath(bronze: Table, id: string, part: number): string {
  return `${bronze.root}_malformed/${id}-${part}.json`;
}

/** The malformed rows of one reading of one upload. */
export class MalformedRows {
  count = 0;
  private readonly id = randomUUID();
  private parts = 0;

  constructor(
    private readonly bronze: Table,
    private readonly path: string,
    private readonly ingestedAt: number,
  ) {}

  async add(rows: readonly MalformedRow[]): Promise<void> {
    if (rows.length === 0) return;
    const lines = rows.map(({ line, text, reason }) =>
      JSON.stringify({ path: this.path, ingestedAt: this.ingestedAt, line, text, reason }),
    );
    await this.bronze.store.put(
      partPath(this.bronze, this.id, this.parts++),
      Buffer.from(`${lines.join("\n")}\n`),
    );
    this.count += rows.length;
  }

  record(transaction: Transaction): void {
    if (this.parts > 0) transaction.setTxn(`${MALFORMED}${this.id}:${this.path}`, this.parts);
  }
}

/** Where the malformed rows of one load are. */
export interface MalformedBatch {
  appId: string;
  id: string;
  path: string;
  parts: number;
}

export function malformedBatches(snapshot: Snapshot | undefined): MalformedBatch[] {
  return [...txnsUnder(snapshot, MALFORMED)].map(([key, parts]) => ({
    appId: MALFORMED + key,
    id: key.slice(0, ID_LENGTH),
    path: key.slice(ID_LENGTH + 1),
    parts,
  }));
}

export function retireMalformed(
  transaction: Transaction,
  base: Snapshot | undefined,
  paths: Set<string>,
): void {
  for (const { appId, path } of malformedBatches(base)) {
    if (paths.has(path)) transaction.setTxn(appId, RETIRED);
  }
}

/**
 * Hands over the malformed rows of some loads as queries with quarantine's columns, a few parts at
 * a time. Returns how many each upload has.
 */
export async function readMalformed(
  bronze: Table,
  batches: readonly MalformedBatch[],
  consume: (query: string) => Promise<unknown>,
): Promise<Map<string, number>> {
  const counts = new Map<string, number>();
  const file = bronze.engine.scratch.path("malformed.json");
  let bytes = 0;
  const flush = async (): Promise<void> => {
    if (bytes > 0) await consume(selectMalformed(file));
    await rm(file, { force: true });
    bytes = 0;
  };
  try {
    for (const { id, path, parts } of batches) {
      for (let part = 0; part < parts; part++) {
        const lines = await bronze.store.read(partPath(bronze, id, part));
        counts.set(path, (counts.get(path) ?? 0) + lines.reduce((sum, byte) => sum + Number(byte === 10), 0));
        await appendFile(file, lines);
        bytes += lines.length;
        if (bytes >= BATCH_BYTES) await flush();
      }
    }
    await flush();
  } finally {
    await rm(file, { force: true });
  }
  return counts;
}

function selectMalformed(file: string): string {
  const columns =
    "{path: 'VARCHAR', ingestedAt: 'BIGINT', line: 'BIGINT', text: 'VARCHAR', reason: 'VARCHAR'}";
  return `SELECT path AS ${SOURCE_FILE}, make_timestamptz(ingestedAt * 1000) AS ${INGESTED_AT},
      'malformed: ' || reason AS ${REASON}, line AS ${LINE}, text AS ${TEXT}
    FROM read_ndjson(${fileLiteral(file)}, columns = ${columns}, maximum_object_size = ${BATCH_BYTES * 2})`;
}
