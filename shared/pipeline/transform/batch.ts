import { mapLimit } from "../../concurrency.js";
import { type AddFile, totalSize } from "../../delta/actions.js";
import { messageOf } from "../../errors.js";
import { storedOf } from "../../sql/decompose/block.js";
import type { Source } from "../../sql/decompose/sources.js";
import { type Inputs, withInput } from "../../sql/stream/inputs.js";
import { routesOf } from "../../sql/stream/routes.js";
import { SharedRows } from "../../sql/stream/shared-rows.js";
import { type Term, wholeTerms } from "../../sql/stream/term.js";
import { estimatedMemory } from "../../table/scan/scan.js";
import type { StageContext } from "../context.js";
import { isPermanent } from "../failures.js";
import { NeedsRebuild } from "../rebuild-reason.js";
import type { Upstream } from "../state/derived-table.js";
import { partialAggregatesSize } from "../state/partial-aggregates.js";
import type { GoldNode } from "./gold-node.js";
import { type GoldPlan, planGold } from "./gold-plan.js";
import { appendedFiles } from "./input-changes.js";
import { type OpenedGold, openAllGold } from "./open-gold.js";
import { goldFreshness } from "./quarantine.js";
import { deferralOf } from "./schedule.js";
import { blocksOf } from "./strategy.js";

/** How many members run at once. */
const AT_ONCE = 4;
/** The shares of the memory and of the disk that one member may need, besides the shared rows. */
const SHARE = { memory: 0.4 / AT_ONCE, disk: 0.15 / AT_ONCE };
/** How much a file of partial aggregates grows in memory, where it is merged and held. */
const PARTIALS_EXPANSION = 8;

/** A gold table's place in a batch. */
export class BatchMember {
  attempts = 0;
  hasLeft = false;

  constructor(
    readonly opened: OpenedGold,
    /** Undefined for a table that is current. */
    readonly plan: GoldPlan | undefined,
    private readonly shared: SharedRows,
  ) {}

  /** A look-up may fail on a file or column that only another member needs, so its failure is not this table's. */
  async inputsOf(term: Term, inputs: Inputs): Promise<Inputs> {
    return this.shared.inputsOf(term, inputs).catch((error: unknown) => {
      throw isPermanent(error) ? new NeedsRebuild(messageOf(error)) : error;
    });
  }

  /** For a table that turns out to need more than its share. It has committed nothing, and must run alone. */
  leave(): void {
    this.hasLeft = true;
  }
}

interface Candidate {
  node: GoldNode;
  opened: OpenedGold;
  plan?: GoldPlan;
  terms: Term[];
  /** The bytes that it reads besides the shared rows. */
  size: number;
}

/**
 * Refreshes together those of some gold tables to which one input has only added a few rows. Their waits for
 * storage overlap, and the rows that they join to are looked up once for all. None may read another. The
 * result lacks the tables that must be refreshed alone. `known` has inputs that were opened after the change.
 */
export async function refreshBatch<Outcome>(
  context: StageContext,
  nodes: readonly GoldNode[],
  known: Upstream,
  refresh: (node: GoldNode, member: BatchMember) => Promise<Outcome>,
): Promise<Map<GoldNode, Outcome>> {
  const outcomes = new Map<GoldNode, Outcome>();
  const candidates = await candidatesAmong(context, nodes, known);
  const shared = new SharedRows(
    context.catalog.engine,
    candidates.flatMap(({ terms }) => terms),
  );
  try {
    // The largest go first, so that none of them is left to run by itself at the end.
    candidates.sort((a, b) => b.size - a.size);
    await mapLimit(candidates, AT_ONCE, async ({ node, opened, plan }) => {
      const member = new BatchMember(opened, plan, shared);
      const outcome = await refresh(node, member);
      if (!member.hasLeft) outcomes.set(node, outcome);
    });
  } finally {
    await shared.drop();
  }
  return outcomes;
}

/** A table that fails here is left out. It meets the same error when it runs alone, and reports it then. */
async function candidatesAmong(
  context: StageContext,
  nodes: readonly GoldNode[],
  known: Upstream,
): Promise<Candidate[]> {
  const tables = nodes.filter(({ spec, problem }) => spec.kind === "table" && !spec.runsOn && !problem);
  if (tables.length < 2) return [];
  const all = await openAllGold(context.catalog, tables, known).catch(() => []);
  const found = await mapLimit([...all], AT_ONCE, ([node, opened]) =>
    candidateOf(context, node, opened).catch(() => undefined),
  );
  const candidates = found.flatMap((candidate) => candidate ?? []);
  const working = candidates.filter(({ plan }) => plan);
  return working.length > 1 ? candidates : candidates.filter(({ plan }) => !plan);
}

async function candidateOf(
  { catalog, clock }: StageContext,
  node: GoldNode,
  opened: OpenedGold,
): Promise<Candidate | undefined> {
  const { target, upstream, missing } = opened;
  if (missing.length > 0) return undefined;
  const freshness = await goldFreshness(node, opened, upstream);
  if (freshness.kind === "current") return { node, opened, terms: [], size: 0 };
  if (freshness.kind === "stale" || deferralOf(node, target, clock.now())) return undefined;
  const [[input, commits] = [], another] = freshness.commits;
  const files = commits && !another ? appendedFiles(commits) : undefined;
  if (!input || !files) return undefined;

  const plan = await catalog.engine.withConnection((connection) =>
    planGold(catalog, connection, node, upstream),
  );
  const { strategy } = plan;
  if (strategy.kind === "recompute" || strategy.recomputesFor.has(input)) return undefined;
  // An empty column may have been given a type that suits only this query.
  if ([...upstream].some(([name, snapshot]) => plan.upstream.get(name) !== snapshot)) return undefined;

  const terms: Term[] = [];
  const read = new Map<Source, readonly AddFile[]>();
  const readWhole = (source: Source): unknown => read.set(source, storedOf(source).snapshot.files);
  if (strategy.kind === "groups") strategy.top.sources.forEach(readWhole);
  for (const whole of blocksOf(strategy).flatMap(wholeTerms)) {
    const { sources, linear } = whole.branch;
    const [changed, again] = sources.filter(({ table }) => table === input);
    if (!changed) continue;
    if (again || !linear.includes(changed)) return undefined;
    terms.push({ ...whole, changed, inputs: withInput(whole.inputs, changed, { files }) });
    const linked = routesOf(whole.branch, changed);
    sources.filter((source) => !linked.has(source)).forEach(readWhole);
    read.set(changed, files);
  }

  const id = target.lineage?.partialAggregates;
  const partials =
    strategy.kind === "groups" ? await partialAggregatesSize(target.table, id, strategy.groupings.length) : 0;
  if (partials === undefined) return undefined;
  // The old file of partial aggregates is gone before the new one is written.
  let [size, memory] = [partials, partials * PARTIALS_EXPANSION];
  for (const [source, own] of read) {
    size += totalSize(own);
    memory += estimatedMemory(storedOf(source).snapshot, own);
  }
  const { memoryBytes, diskBytes } = catalog.engine.limits;
  const isSmall = memory <= memoryBytes * SHARE.memory && size <= diskBytes * SHARE.disk;
  return isSmall ? { node, opened, plan, terms, size } : undefined;
}
