import { HOUR } from "../../clock.js";
import { fileKey } from "../../delta/actions.js";
import { objectPath } from "../../delta/paths.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { ENGINE_VERSION } from "../../engine/engine.js";
import { hasCode, LakeletError, messageOf } from "../../errors.js";
import { planFingerprint } from "../../spec/pipeline.js";
import type { TableName } from "../../table-name.js";
import type { StageContext } from "../context.js";
import { OutOfTime } from "../deadline.js";
import { isPermanent } from "../failures.js";
import { followsPipelineChange } from "../rebuild-reason.js";
import type { DerivedTable, Upstream } from "../state/derived-table.js";
import { positionOf } from "../state/lineage.js";
import {
  discardSavedRefresh,
  forgetSavedRefresh,
  LONGEST_REFRESH,
  readSavedRefresh,
  type SavedRefresh,
  saveRefresh,
} from "../state/saved-refresh.js";
import { Parts } from "./parts.js";

/** Raise it when a loop is renamed or changes its meaning, so that what an older release saved is ignored. */
const FORMAT = 3;

type Target = Pick<DerivedTable, "table" | "base" | "lineage" | "rebuiltBecause">;

export interface RefreshSubject {
  /** The tables that it commits to. What is saved lies beside the first. */
  targets: readonly [Target, ...Target[]];
  /** All that decides their rows and definitions, apart from `upstream`. */
  plan: unknown;
  /** The latest versions. */
  upstream: Upstream;
}

/**
 * Bringing some derived tables up to date, over as many invocations as it takes. With no deadline, it makes
 * no request and saves nothing.
 */
export class Refresh {
  private readonly startedAt: number;

  static async open(context: StageContext, subject: RefreshSubject): Promise<Refresh> {
    const key = keyOf(subject);
    const saved = context.deadline && (await readSavedRefresh(subject.targets[0].table));
    const pinned = saved?.key === key ? await resumableAt(context, subject, saved) : undefined;
    return new Refresh(context, subject, key, pinned ?? subject.upstream, pinned && saved);
  }

  private constructor(
    private readonly context: StageContext,
    private readonly subject: RefreshSubject,
    private readonly key: number,
    /** The versions to read: those that the first invocation read. */
    readonly upstream: Upstream,
    private readonly saved: SavedRefresh | undefined,
  ) {
    this.startedAt = saved?.startedAt ?? context.clock.now();
  }

  /** Whether it goes on from what an earlier invocation saved. */
  get isResumed(): boolean {
    return this.saved !== undefined;
  }

  /** Set if an earlier invocation began to compute the tables in full. This one must then do so too. */
  get rebuild(): SavedRefresh["rebuild"] {
    return this.saved?.rebuild;
  }

  /** Whether the tables will still be behind when it has committed. */
  get isBehind(): boolean {
    return [...this.upstream].some(
      ([name, { version }]) => this.subject.upstream.get(name)?.version !== version,
    );
  }

  /**
   * One attempt at the work and its commits. If that throws `OutOfTime`, the finished parts are saved first, so
   * abort the transactions only afterwards. `rebuild` is undefined for an incremental attempt.
   */
  async run<Result>(
    rebuild: SavedRefresh["rebuild"],
    work: (parts: Parts) => Promise<Result>,
  ): Promise<Result> {
    const { context, saved } = this;
    const earlier = (saved?.rebuild === undefined) === (rebuild === undefined) ? saved : undefined;
    const parts = new Parts(this.subject.targets[0].table, context.deadline, earlier);
    for (const target of this.subject.targets)
      target.rebuiltBecause = followsPipelineChange(rebuild?.reason) ? rebuild?.reason : undefined;
    try {
      const result = await work(parts);
      await this.discard();
      return result;
    } catch (error) {
      if (error instanceof OutOfTime && parts.madeProgress) {
        await this.save(rebuild, parts);
        error.madeProgress = true;
      } else if (saved && hasCode(error, "not-found") && (earlier || rebuild)) {
        // VACUUM has deleted a file of the versions that it reads, so it must start again from the latest.
        await discardSavedRefresh(this.subject.targets[0].table);
        throw new LakeletError("conflict", error.reason, { cause: error });
      } else if (saved && isPermanent(error)) {
        // The rows that it fails on may have been corrected in a later version. The collected rows stay, for a
        // caller that tries again in another way.
        await forgetSavedRefresh(this.subject.targets[0].table);
      }
      throw error;
    } finally {
      await parts.dropTables();
    }
  }

  private async save(rebuild: SavedRefresh["rebuild"], parts: Parts): Promise<void> {
    const { key, startedAt } = this;
    const upstream = Object.fromEntries([...this.upstream].map(([name, read]) => [name, positionOf(read)]));
    const progress = await parts.save();
    const savedAt = this.context.clock.now();
    await saveRefresh(this.subject.targets[0].table, {
      key,
      startedAt,
      savedAt,
      upstream,
      rebuild,
      ...progress,
    });
  }

  private async discard(): Promise<void> {
    if (!this.saved) return;
    const [{ table }] = this.subject.targets;
    await discardSavedRefresh(table).catch((error: unknown) =>
      this.context.report.warn(`What ${table.name} had saved is left to VACUUM: ${messageOf(error)}`),
    );
  }
}

/** It changes with any commit of a stage to the tables, so what was saved is never applied twice. */
function keyOf({ targets, plan }: RefreshSubject): number {
  const states = targets.map(({ table, base, lineage }) => [
    table.name,
    base && [base.metadata.id, base.metadata.schemaString, base.metadata.partitionColumns],
    Object.entries(base?.metadata.configuration ?? {}).sort(),
    lineage?.plan,
    [...(lineage?.upstream ?? [])].map(([input, { version, identity }]) => [input, version, identity]).sort(),
  ]);
  // Key ranges are ranges of hashes, which another version of DuckDB may compute differently.
  return planFingerprint([FORMAT, ENGINE_VERSION, plan, states]);
}

/** The versions that a saved refresh reads. Undefined if it must start again. */
async function resumableAt(
  { catalog, clock }: StageContext,
  { targets, upstream }: RefreshSubject,
  saved: SavedRefresh,
): Promise<Upstream | undefined> {
  if (clock.now() - saved.startedAt > LONGEST_REFRESH) {
    // It has either been at work all this time, or been left alone.
    if (clock.now() - saved.savedAt > HOUR) return undefined;
    await discardSavedRefresh(targets[0].table);
    throw new LakeletError(
      "too-large",
      `${targets[0].table.name} was not done after ${LONGEST_REFRESH / HOUR} hours`,
      {
        hint: "Rebuild it on Spark (docs/spark.md).",
      },
    );
  }
  for (const target of targets) if (!(await hasSavedFiles(target, saved))) return undefined;
  const pinned = new Map<TableName, Snapshot>();
  try {
    for (const [name, latest] of upstream) {
      const position = saved.upstream[name];
      if (position?.identity !== positionOf(latest).identity || position.version > latest.version)
        return undefined;
      const isLatest = position.version === latest.version;
      pinned.set(name, isLatest ? latest : await catalog.table(name).snapshotAt(position.version));
    }
  } catch (error) {
    if (hasCode(error, "not-found")) return undefined;
    throw error;
  }
  return pinned;
}

/** Another engine's VACUUM may have deleted them, or an earlier commit have used them. */
async function hasSavedFiles({ table, base }: Target, { loops }: SavedRefresh): Promise<boolean> {
  const files = Object.values(loops).flatMap(({ written }) => written[table.name]?.files ?? []);
  if (files.length === 0) return true;
  const stored = new Set((await table.store.list(table.root)).map(({ path }) => path));
  return files.every(
    (file) =>
      stored.has(objectPath(table, file.path)) &&
      !base?.file(file.path) &&
      !base?.tombstones.has(fileKey(file)),
  );
}
