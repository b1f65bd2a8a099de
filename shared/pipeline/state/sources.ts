import type { AddFile } from "../../delta/actions.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { identifier, isOneOf, literal } from "../../engine/fragments.js";
import { SOURCE_FILE } from "../../spec/metadata-columns.js";
import { type Predicate, pruneFiles } from "../../table/scan/prune.js";

/** Uploads, by path. */
export type Sources = ReadonlySet<string>;

/** Stands for the rows that came into bronze by SQL, whose `_source_file` is null. */
export const NO_SOURCE = "";

export const SOURCE_OF_ROW = `coalesce(${identifier(SOURCE_FILE)}, ${literal(NO_SOURCE)})`;

/** A condition, never null, for the rows that came from these uploads. */
export function fromSources(sources: Sources): string {
  return isOneOf(SOURCE_OF_ROW, sources);
}

/** The files that may hold rows from these uploads. */
export function filesOfSources(snapshot: Snapshot, sources: Sources): AddFile[] {
  if (sources.size === 0) return [];
  const values = [...sources].map((text) => ({ type: "string" as const, text }));
  const terms: Predicate[] = [{ kind: "in", column: SOURCE_FILE, values }];
  if (sources.has(NO_SOURCE)) terms.push({ kind: "isNull", column: SOURCE_FILE });
  return pruneFiles(snapshot, { kind: "or", terms });
}
