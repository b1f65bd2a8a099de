import type { Snapshot } from "../../delta/snapshot.js";
import { matchesFiles } from "../../spec/file-patterns.js";
import type { IngestSpec } from "../../spec/pipeline.js";
import { isDeleted, lastLoadedPaths } from "./uploads.js";

/** Why a pipeline does not load a path, or undefined if it does. */
export type Exclusion = (path: string) => string | undefined;

/** The files that a pipeline leaves out: those that `files` does not match, and outdated snapshots. */
export function exclusionOf(spec: IngestSpec, bronze: Snapshot | undefined): Exclusion {
  const latest = spec.snapshot ? latestSnapshot(spec, bronze) : "";
  return (path) => {
    if (!matchesFiles(spec, path)) return `It does not match \`files\`: ${spec.files?.join(", ")}`;
    return path < latest ? `${latest} has a greater path, so it is the snapshot that counts.` : undefined;
  };
}

function latestSnapshot(spec: IngestSpec, bronze: Snapshot | undefined): string {
  for (const path of lastLoadedPaths(bronze))
    if (matchesFiles(spec, path) && !isDeleted(bronze, path)) return path;
  return "";
}
