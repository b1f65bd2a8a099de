import type { Snapshot } from "../../delta/snapshot.js";
import type { Table } from "../../table/table.js";
import { type Block, storedOf } from "./block.js";
import type { Decomposition } from "./decompose.js";
import type { Grouping } from "./grouping.js";
import type { Key } from "./namespace.js";
import type { Source } from "./sources.js";

/** A copy that reads other versions of its tables. Each must have the very same `schema` as before. */
export function withVersions(
  decomposition: Decomposition,
  snapshots: ReadonlyMap<Table, Snapshot>,
): Decomposition {
  const copies = new Map<Source, Source>();
  const source = (old: Source): Source => {
    const snapshot = snapshots.get(storedOf(old).table);
    if (!snapshot) throw new Error(`No version of ${old.table} was given`);
    const copy = copies.get(old) ?? { ...old, stored: { ...storedOf(old), snapshot } };
    copies.set(old, copy);
    return copy;
  };
  const key = (old: Key): Key => ({ ...old, source: source(old.source) });
  // Fields are named one by one, so that a new one does not compile until it is copied too.
  const block = ({ sources, branches, filters, sql }: Block): Block => ({
    sources: sources.map(source),
    branches: branches.map((branch) => ({
      emptied: branch.emptied,
      sources: branch.sources.map(source),
      linear: branch.linear.map(source),
      links: branch.links.map(({ from, to }) => ({ from: key(from), to: key(to) })),
      sql: branch.sql,
    })),
    filters: new Map([...filters].map(([old, pushed]) => [source(old), pushed])),
    sql,
  });
  const grouping = ({ keys, parts, final, select, name, types, ...rest }: Grouping): Grouping => ({
    ...block(rest),
    keys: keys.map((each) => ({ ...each, origins: each.origins.map(key) })),
    parts,
    final,
    select,
    name,
    types,
  });
  const { isChosenBySize } = decomposition;
  return decomposition.kind === "rows"
    ? { kind: "rows", block: block(decomposition.block), isChosenBySize }
    : {
        kind: "groups",
        groupings: decomposition.groupings.map(grouping),
        top: block(decomposition.top),
        isChosenBySize,
      };
}
