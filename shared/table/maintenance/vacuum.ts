import { DAY, HOUR } from "../../clock.js";
import { totalSize } from "../../delta/actions.js";
import { cleanUpLog } from "../../delta/log-cleanup.js";
import { deleteListed } from "../../delta/log-deletion.js";
import { fileRetention, logRetention } from "../../delta/properties.js";
import { checkWritable } from "../../delta/protocol.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { LakeletError } from "../../errors.js";
import { readIfExists } from "../../storage/store.js";
import type { Catalog } from "../catalog.js";
import type { LaggingReader } from "../hooks.js";
import type { Table } from "../table.js";
import { findGarbage } from "./garbage.js";

export interface VacuumOptions {
  /** Default: the table's `delta.deletedFileRetentionDuration`. */
  retainHours?: number | undefined;
  dryRun?: boolean | undefined;
  /** Allows a retention shorter than the table's. */
  skipGuard?: boolean | undefined;
}

export interface VacuumResult {
  /** Deleted, or to be deleted, from the table's folder. */
  files: string[];
  bytes: number;
  logFilesDeleted: number;
  /** The derived table for whose sake later files were kept, if there is one. */
  lagging: LaggingReader | undefined;
}

/** What the last VACUUM saw. It only saves the timer work, so losing it does no harm. */
export interface VacuumRecord {
  at: number;
  version: number;
  /** When the first file or log entry that it kept expires. Null if none will. */
  nextDue: number | null;
}

const RECORD = "_maintenance/vacuum.json";

/**
 * Deletes the files that no retained version, running write or lagging stage needs, and then the expired
 * part of the log. It commits nothing, so no downstream stage has a new version to look at.
 */
export async function vacuum(
  catalog: Catalog,
  table: Table,
  options: VacuumOptions = {},
): Promise<VacuumResult> {
  const current = await table.existing();
  checkWritable(table.name, current.protocol);
  const retention = checkedRetention(table, current, options);
  const now = table.clock.now();
  const lagging =
    table.catalogName === undefined ? undefined : await table.hooks.slowestReader(catalog, table.catalogName);
  // A stage that was up to date a moment ago has not seen what is committed from here on.
  const needed = lagging?.version ?? current.version;
  const { snapshot, garbage } = await findGarbage(table, retention, needed);
  const expired = garbage.filter(({ expires }) => expires <= now);
  const result = {
    files: expired.map(({ path }) => path.slice(table.root.length)),
    bytes: totalSize(expired),
    lagging,
  };
  if (options.dryRun) return { ...result, logFilesDeleted: 0 };

  await deleteListed(table.store, expired);
  for (const { path } of expired) table.engine.files.forget(table.store, path);
  const log = await cleanUpLog(table.log, snapshot, now, needed);
  const nextDue = garbage.reduce(
    (first, { expires }) => (expires > now ? Math.min(first, expires) : first),
    log.nextDue,
  );
  const record: VacuumRecord = {
    at: now,
    version: snapshot.version,
    nextDue: Number.isFinite(nextDue) ? nextDue : null,
  };
  await table.store.put(table.root + RECORD, Buffer.from(JSON.stringify(record)));
  return { ...result, logFilesDeleted: log.deleted };
}

function checkedRetention(
  table: Table,
  { metadata }: Snapshot,
  { retainHours, skipGuard }: VacuumOptions,
): number {
  const standard = fileRetention(metadata.configuration);
  if (retainHours === undefined) return standard;
  if (!(retainHours >= 0)) throw new LakeletError("bad-statement", "VACUUM cannot retain less than 0 hours");
  if (retainHours * HOUR >= standard || skipGuard) return retainHours * HOUR;
  const reason = `Retaining ${retainHours} hours is less than the ${standard / HOUR} hours that ${table.name} keeps, and could break running queries and time travel`;
  throw new LakeletError("bad-statement", reason, {
    hint: `If that is safe, first set the table property delta.deletedFileRetentionDuration to '${Math.floor(retainHours)} hours'.`,
  });
}

export async function lastVacuum(table: Table): Promise<VacuumRecord | undefined> {
  const body = await readIfExists(table.store, table.root + RECORD);
  try {
    const record = JSON.parse(new TextDecoder().decode(body)) as VacuumRecord;
    return typeof record.at === "number" ? record : undefined;
  } catch {
    return undefined;
  }
}

/** At most daily, and never again for a table that has not changed and holds nothing that will expire. */
export function isVacuumDue(
  { version, metadata }: Snapshot,
  last: VacuumRecord | undefined,
  now: number,
): boolean {
  if (!last) return true;
  const pause = Math.min(DAY, fileRetention(metadata.configuration), logRetention(metadata.configuration));
  return (
    now - last.at >= pause && (version !== last.version || (last.nextDue !== null && last.nextDue <= now))
  );
}
