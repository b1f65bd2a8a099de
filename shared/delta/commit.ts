import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { backOff, type Clock } from "../clock.js";
import { messageOf } from "../errors.js";
import { type ActionSet, type CommitInfo, fileKey, listActions, serializeActions } from "./actions.js";
import { type Commit, marksDrop, prefixOf, readCommit, readCommitPrefix } from "./commit-file.js";
import { ConflictError, checkConflicts, type Reads } from "./conflicts.js";
import { loadLatest } from "./load.js";
import type { DeltaLog } from "./log.js";
import { deleteLog } from "./log-deletion.js";
import { commitPath, lastVersion, listLog } from "./log-files.js";
import { isEnabled, LONGEST_WRITE, logRetention } from "./properties.js";
import { withRowIds } from "./row-tracking.js";
import type { Snapshot } from "./snapshot.js";
import { COMMIT_TIMES, COMMIT_TIMES_SINCE } from "./timeline.js";

export interface PendingCommit {
  /** What the changes were planned on. Undefined creates the table. */
  base: Snapshot | undefined;
  actions: Partial<ActionSet> & { info: CommitInfo };
  reads: Reads;
}

export interface CommitServices {
  clock: Clock;
  warn(message: string): void;
}

const MAX_RACES = 100;
const MAX_FAILED_REQUESTS = 3;
const MOST_UNPAGED_TXNS = 2000;
const PAGE_WEIGHT = 10;

/** Writes the next version by create-if-absent, retrying after concurrent commits that do not conflict. */
export async function commit(
  log: DeltaLog,
  { clock, warn }: CommitServices,
  pending: PendingCommit,
): Promise<Snapshot> {
  const snapshot = await log.writers.run(() => new CommitAttempt(log, clock, pending).run());
  if (isCheckpointDue(snapshot) && !marksDrop(snapshot.commitPrefix)) {
    // The commit is already durable. A failed checkpoint only slows readers until maintenance writes one.
    await import("./checkpoint-writer.js")
      .then(({ writeCheckpoint }) => writeCheckpoint(log, snapshot, clock.now()))
      .catch((error: unknown) =>
        warn(
          `The checkpoint of ${log.name} at version ${snapshot.version} was not written: ${messageOf(error)}`,
        ),
      );
  }
  return snapshot;
}

/** A checkpoint costs as much as the table is large, so by default large tables get fewer. */
export function checkpointInterval(snapshot: Snapshot): number {
  const { live, txns, tombstones } = snapshot;
  // A page that has not changed is only copied, which costs about as much as a few actions.
  const actions = live.size + tombstones.roughCount + txns.unpagedCount + txns.pages.length * PAGE_WEIGHT;
  return declaredInterval(snapshot) ?? (actions < 1000 ? 10 : actions < 50_000 ? 100 : 500);
}

/**
 * True after commits of many uploads each, and after a checkpoint that has no index. A new checkpoint then
 * spares every reader from parsing them.
 */
export function hasManyUnpagedTxns(snapshot: Snapshot): boolean {
  return snapshot.txns.unpagedCount >= MOST_UNPAGED_TXNS;
}

function declaredInterval({ metadata }: Snapshot): number | undefined {
  const set = Number(metadata.configuration["delta.checkpointInterval"]);
  return set >= 1 ? set : undefined;
}

function isCheckpointDue(snapshot: Snapshot): boolean {
  const { version, checkpointVersion = 0 } = snapshot;
  const interval = checkpointInterval(snapshot);
  if (version === 0) return false;
  if (declaredInterval(snapshot) !== undefined) return version % interval === 0;
  // One that was written out of turn stands in for a regular one soon after.
  const isRegular = version % interval === 0 && version - checkpointVersion > interval / 2;
  return isRegular || hasManyUnpagedTxns(snapshot);
}

function showsEffectOf(latest: Snapshot, { adds, removes, txns }: Commit): boolean {
  const [added] = adds;
  if (added) {
    const live = latest.file(added.path);
    return (live !== undefined && fileKey(live) === fileKey(added)) || latest.tombstones.has(fileKey(added));
  }
  return (
    removes.some(
      (file) => latest.tombstones.get(fileKey(file))?.deletionTimestamp === file.deletionTimestamp,
    ) || txns.some((txn) => isDeepStrictEqual(latest.txns.get(txn.appId), txn))
  );
}

/** The properties that say when in-commit timestamps began go when they are switched off. */
function withoutCommitTimes(set: ActionSet): ActionSet {
  if (!set.metadata) return set;
  const kept = Object.entries(set.metadata.configuration).filter(
    ([key]) => !key.startsWith(COMMIT_TIMES_SINCE),
  );
  return { ...set, metadata: { ...set.metadata, configuration: Object.fromEntries(kept) } };
}

class CommitAttempt {
  /** Distinguishes this commit from a concurrent one when the reply to its write is lost. */
  private readonly id = randomUUID();
  private readonly removed: ReadonlySet<string>;
  private tip: Snapshot | undefined;
  private failedRequests = 0;

  constructor(
    private readonly log: DeltaLog,
    private readonly clock: Clock,
    private readonly pending: PendingCommit,
  ) {
    this.tip = pending.base;
    this.removed = new Set(pending.actions.removes?.map(fileKey));
  }

  async run(): Promise<Snapshot> {
    if (this.tip) this.rebase(this.log.knownAfter(this.tip));
    await this.checkTip();
    for (let race = 0; race < MAX_RACES; race++) {
      const { commit, body } = await this.draft();
      const winner = await this.write(commit, body);
      if (winner?.info?.txnId === this.id) {
        await this.checkNotInGap(winner);
        return this.log.advance(this.tip, [winner]);
      }
      if (race > 0 || !winner) await backOff(this.clock, Math.min(race, 5));
      if (!winner) continue;
      this.rebase([winner, ...(await this.log.commitsAfter(winner.version))]);
      await this.checkTip();
    }
    throw new ConflictError(
      "ConcurrentWrite",
      `other writers took the next version of ${this.log.name} ${MAX_RACES} times`,
    );
  }

  /** Gives the commit that now holds this version, which may be this one whatever the store replied. */
  private async write(commit: Commit, body: Uint8Array): Promise<Commit | undefined> {
    const { log } = this;
    try {
      if ((await log.store.create(commitPath(log, commit.version), body)) === "created") return commit;
    } catch (error) {
      const existing = await readCommit(log, commit.version);
      if (!existing && ++this.failedRequests === MAX_FAILED_REQUESTS) throw error;
      return existing;
    }
    const existing = await readCommit(log, commit.version);
    if (!existing) throw this.staleSnapshot();
    return existing;
  }

  private rebase(winners: readonly Commit[]): void {
    for (const winner of winners) {
      if (!this.tip) throw this.concurrentCreation();
      checkConflicts(this.log.name, { reads: this.pending.reads, removed: this.removed }, this.tip, winner);
      this.tip = this.log.advance(this.tip, [winner]);
    }
  }

  /** A free version is not always the next one: log clean-up and DROP leave gaps that no reader would see. */
  private async checkTip(): Promise<void> {
    const { log, tip } = this;
    if (tip) {
      if (await log.hasCommitOf(tip)) return;
      throw this.staleSnapshot();
    }
    const listing = await listLog(log);
    const last = lastVersion(listing);
    if (last === undefined) return;
    if (!marksDrop(await readCommitPrefix(log, last))) throw this.concurrentCreation();
    await deleteLog(log, last);
  }

  /** Under a very short log retention, the gap can open between `checkTip` and the write. */
  private async checkNotInGap(own: Commit): Promise<void> {
    const { log, tip } = this;
    if (tip?.commitPrefix === undefined || logRetention(tip.metadata.configuration) >= LONGEST_WRITE) return;
    if (await log.hasCommitOf(tip)) return;
    // Either this commit went into a gap, or clean-up ran just after it. The table's state shows which.
    const latest = await loadLatest(log);
    if (latest && (latest.version === own.version || showsEffectOf(latest, own))) return;
    await log.store.delete(commitPath(log, own.version));
    throw this.staleSnapshot();
  }

  private staleSnapshot(): ConflictError {
    const { name } = this.log;
    return new ConflictError(
      "MetadataChanged",
      `${name} was dropped, or its log cleaned up, since it was read`,
    );
  }

  private concurrentCreation(): ConflictError {
    return new ConflictError("ProtocolChanged", `another writer created ${this.log.name} first`);
  }

  private async draft(): Promise<{ commit: Commit; body: Uint8Array }> {
    const { base, actions } = this.pending;
    const version = (this.tip?.version ?? -1) + 1;
    const { operation, ...details } = actions.info;
    // The id and the operation come first, so that they are within the commit's prefix.
    const info = {
      txnId: this.id,
      operation,
      timestamp: this.clock.now(),
      readVersion: base?.version,
      ...details,
      engineInfo: "Lakelet",
    };
    const empty = { txns: [], adds: [], removes: [], changeFiles: [], domains: [] };
    const numbered = withRowIds(this.log.name, { ...empty, ...actions, info }, this.tip);
    const set = await this.withCommitTime(numbered, version);
    const body = serializeActions(listActions(set));
    return { commit: { ...set, version, commitPrefix: prefixOf(body) }, body };
  }

  private async withCommitTime(set: ActionSet, version: number): Promise<ActionSet> {
    const { tip, log } = this;
    const metadata = set.metadata ?? tip?.metadata;
    if (!metadata) return set;
    if (!isEnabled(metadata.configuration, COMMIT_TIMES)) return withoutCommitTimes(set);
    const wasOn = tip !== undefined && isEnabled(tip.metadata.configuration, COMMIT_TIMES);
    const previous = wasOn
      ? (await log.commits(tip.version, tip.version))[0]?.info?.inCommitTimestamp
      : tip && (await log.store.head(commitPath(log, tip.version)))?.modified;
    const inCommitTimestamp = Math.max(this.clock.now(), Math.floor(previous ?? 0) + 1);
    const timed = { ...set, info: { ...set.info, inCommitTimestamp } };
    if (!tip || !set.metadata) return timed;
    const since = wasOn
      ? Object.entries(tip.metadata.configuration).filter(([key]) => key.startsWith(COMMIT_TIMES_SINCE))
      : [
          [`${COMMIT_TIMES_SINCE}Version`, String(version)],
          [`${COMMIT_TIMES_SINCE}Timestamp`, String(inCommitTimestamp)],
        ];
    const configuration = { ...metadata.configuration, ...Object.fromEntries(since) };
    return { ...timed, metadata: { ...metadata, configuration } };
  }
}
