import { totalSize } from "../../delta/actions.js";
import type { Connection } from "../../engine/connection.js";
import { nodesIn, printSelect, type SyntaxNode, walk } from "../../engine/syntax.js";
import { type Block, blockOf, withoutRows, withRelations } from "./block.js";
import { type Branch, branchesOf } from "./branches.js";
import { type Describe, describeOn, type Grouping, groupingOf, nullRow, typesOf } from "./grouping.js";
import { LinkFinder } from "./links.js";
import type { Namespace } from "./namespace.js";
import { hasModifier, isAggregating, outputClauses, queriesIn, rewritten, shallow } from "./nodes.js";
import { queryObstacle, rowObstacle, unmergeableAggregate } from "./obstacles.js";
import { type ExpandedQuery, Indivisible, type Source, sourcesIn } from "./sources.js";
import { partialSelect, splitSelect } from "./split-select.js";

/** A query in pieces that can be computed from a few files at a time, or from a change. */
export type Decomposition = Pieces & {
  /** Whether the same query might be divided otherwise if its tables had other sizes. */
  isChosenBySize: boolean;
};

type Pieces =
  /** Every row of the result comes from a few rows of the input. */
  | { kind: "rows"; block: Block }
  /** `top` is all that the query does with its groups. It reads them by name, and may read sources too. */
  | { kind: "groups"; groupings: Grouping[]; top: Block };

/** What is read whole at every refresh is too much if it has this many bytes, and this many times the rest. */
const HEAVY_TOP = { bytes: 16 << 20, times: 4 };

/** Throws `Indivisible` for whatever is not known to be exact. */
export async function decompose(
  connection: Connection,
  query: ExpandedQuery,
  describe = describeOn(connection),
): Promise<Decomposition> {
  const obstacle = queryObstacle(query.tree);
  if (obstacle) throw new Indivisible(obstacle);
  const usual = await new Decomposer(connection, describe, query, "totals").run();
  const [whole, all] = [bytesOnTop(usual), bytesOf([...query.sources.values()])];
  if (whole < Math.max(HEAVY_TOP.bytes, (all - whole) * HEAVY_TOP.times))
    return { ...usual, isChosenBySize: usual.kind === "groups" && usual.top.sources.length > 0 };
  const other = await new Decomposer(connection, describe, query, "outermost").run();
  return { ...(bytesOnTop(other) < whole ? other : usual), isChosenBySize: true };
}

function bytesOnTop(pieces: Pieces): number {
  return pieces.kind === "groups" ? bytesOf(pieces.top.sources) : 0;
}

function bytesOf(sources: readonly Source[]): number {
  return sources.reduce((sum, { stored }) => sum + totalSize(stored?.snapshot.files ?? []), 0);
}

class Decomposer {
  private readonly sources: ExpandedQuery["sources"];
  private readonly namespaces: ReadonlyMap<SyntaxNode, Namespace>;
  /** False while a table does not exist. The result then only says what is to be expected. */
  private readonly isKnown: boolean;
  /** Why each query that was tried could not be taken. */
  private readonly obstacles = new Map<SyntaxNode, string>();
  private groupings = 0;

  constructor(
    private readonly connection: Connection,
    private readonly describe: Describe,
    private readonly query: ExpandedQuery,
    /** Which to take, where a query joins a table to totals of another. */
    private readonly prefers: "totals" | "outermost",
  ) {
    this.sources = query.sources;
    const finder = new LinkFinder(query.sources);
    finder.query(query.tree);
    this.namespaces = finder.namespaces;
    this.isKnown = [...query.sources.values()].every(({ stored }) => stored);
  }

  async run(): Promise<Pieces> {
    const { tree } = this.query;
    const groupings = await this.groupingsIn(tree);
    if (!isGrouping(tree) && !this.summarizesOtherTables(tree, groupings)) {
      const block = await this.attempt(tree, async () =>
        blockOf(this.connection, tree, await this.branches(tree, tree), this.sources),
      );
      if (block) return { kind: "rows", block };
    }
    if (groupings.length > 0) return { kind: "groups", groupings, top: await this.top(groupings) };
    // What stands in the way of the innermost GROUP BY is the most likely to be worth changing.
    const reasons = [...this.obstacles.values()];
    throw new Indivisible(reasons.find((reason) => reason !== NO_LINEAR_SOURCE) ?? NO_LINEAR_SOURCE);
  }

  /** The outermost groupings that can be split, unless the rows that they group are themselves totals. */
  private async groupingsIn(query: SyntaxNode): Promise<Grouping[]> {
    const nested: Grouping[] = [];
    for (const child of queriesIn(Object.values(query).map((value) => value ?? null)))
      nested.push(...(await this.groupingsIn(child)));
    if (!isGrouping(query) || this.summarizesOtherTables(query, nested)) return nested;
    const own = await this.attempt(query, () => this.grouping(query));
    if (!own) return nested;
    const onTop = new Set(walk(own.final));
    return [own, ...nested.filter(({ select }) => onTop.has(select))];
  }

  /**
   * Whether a query's FROM clause has sums or counts of a table that the query does not also read directly.
   * That table is then taken for the large one, and what is joined to its groups for the small ones.
   */
  private summarizesOtherTables(query: SyntaxNode, nested: Grouping[]): boolean {
    if (this.prefers === "outermost") return false;
    const joined = new Set(derivedTablesOf(query));
    const summaries = nested.filter(
      ({ select, parts }) =>
        joined.has(select) && parts.some(({ merge }) => merge === "sum" || merge === "count"),
    );
    const grouped = new Set<Source>(nested.flatMap(({ sources }) => sources));
    const direct = sourcesIn(query, this.sources).filter((source) => !grouped.has(source));
    return summaries.some(({ sources }) =>
      sources.some((source) => !direct.some(({ table }) => table === source.table)),
    );
  }

  private async grouping(select: SyntaxNode): Promise<Grouping> {
    const names = this.namespaces.get(select);
    const unmergeable = await unmergeableAggregate(this.connection, [...shallow(outputClauses(select))]);
    if (unmergeable || !names) throw new Indivisible(unmergeable ?? NO_LINEAR_SOURCE);
    const name = `lakelet_groups_${this.groupings++}`;
    const split = splitSelect(select, names, name, !this.isKnown);
    const branches = await this.branches(select, partialSelect(select, split.keys, split.parts));
    return groupingOf(this.connection, this.describe, { select, name, split }, branches, this.sources);
  }

  /** `computed` is the part of the query that will run on parts of the input. */
  private async branches(query: SyntaxNode, computed: SyntaxNode): Promise<Branch[]> {
    const namespaces = this.isKnown ? this.namespaces : new Map();
    const obstacle = await rowObstacle(this.connection, [...walk(computed)], namespaces);
    if (obstacle) throw new Indivisible(obstacle);
    const used = new Set(sourcesIn(computed, this.sources));
    const branches = branchesOf(query, this.sources).map((branch) => ({
      ...branch,
      sources: branch.sources.filter((source) => used.has(source)),
      links: branch.links.filter(({ from, to }) => used.has(from.source) && used.has(to.source)),
    }));
    if (!branches.some(({ linear }) => linear.length > 0)) throw new Indivisible(whyNotLinear(computed));
    return branches;
  }

  private async top(groupings: Grouping[]): Promise<Block> {
    const { connection, query, sources } = this;
    const replace = (node: SyntaxNode): SyntaxNode | undefined => {
      const final = groupings.find(({ select }) => select === node)?.final;
      return final && rewritten(final, replace);
    };
    const tree = rewritten(query.tree, replace);
    const whole = { emptied: [], sources: sourcesIn(tree, sources), linear: [], links: [] };
    const top = await blockOf(connection, tree, [whole], sources);
    if (!this.isKnown) return top;
    const relations = withoutRows([...sources.values()]);
    for (const { name, types } of groupings) relations.set(name, nullRow(types));
    const typeList = async (sql: string): Promise<string> =>
      [...(await typesOf(this.describe, withRelations(relations, sql))).values()].join();
    if ((await typeList(top.sql)) !== (await typeList(await printSelect(connection, query.tree))))
      throw new Indivisible("merging its aggregates would change their types");
    return top;
  }

  private async attempt<Result>(query: SyntaxNode, work: () => Promise<Result>): Promise<Result | undefined> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof Indivisible)) throw error;
      this.obstacles.set(query, error.message);
      return undefined;
    }
  }
}

const NO_LINEAR_SOURCE = "no table's rows reach its result one by one";

function whyNotLinear(query: SyntaxNode): string {
  const nodes = [...walk(query)];
  if (nodes.some(({ join_type }) => join_type === "FULL" || join_type === "OUTER"))
    return "it has a FULL JOIN";
  const operation = nodes.find(
    ({ setop_type, setop_all }) => setop_type && (!setop_all || /^[EI]/.test(String(setop_type))),
  );
  if (!operation) return NO_LINEAR_SOURCE;
  return /^UNION/.test(String(operation.setop_type))
    ? "it has a UNION without ALL"
    : `it has ${operation.setop_type}`;
}

/** Whether a query is a GROUP BY, an aggregate, or a DISTINCT that is the same as a GROUP BY of its columns. */
function isGrouping(query: SyntaxNode): boolean {
  if (query.type !== "SELECT_NODE") return false;
  if (isAggregating(query)) return true;
  return (
    hasModifier(query, "DISTINCT") &&
    !query.qualify &&
    ![...shallow(outputClauses(query))].some(
      (node) => node.class === "WINDOW" || nodesIn(node.distinct_on_targets).length > 0,
    )
  );
}

/** The queries beneath one, through FROM clauses and set operations but not through expressions. */
function derivedTablesOf(query: SyntaxNode): SyntaxNode[] {
  const direct =
    query.type === "SELECT_NODE"
      ? [...shallow(query.from_table)].flatMap((node) => (node.class ? [] : queriesIn(node.subquery)))
      : queriesIn([query.left ?? null, query.right ?? null]);
  return direct.flatMap((child) => [child, ...derivedTablesOf(child)]);
}
