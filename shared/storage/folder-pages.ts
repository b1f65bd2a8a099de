import { lstatSync, readdirSync } from "node:fs";
import type { PageOptions } from "./store.js";

/**
 * The paths in a folder that are not folders, depth first, from `token` or `near` on. Of those before, only the
 * names are read. It is synchronous, since waiting for each of thousands of small calls costs more than the call.
 */
export function pathsFrom(
  localPath: (path: string) => string,
  folder: string,
  { token, near }: PageOptions,
): Generator<string> {
  function* walk(inner: string, [first = "", ...below]: string[]): Generator<string> {
    const directory = localPath(inner);
    for (const name of namesIn(directory)
      .filter((each) => each >= first)
      .sort()) {
      if (!lstatSync(`${directory}/${name}`, { throwIfNoEntry: false })?.isDirectory()) yield inner + name;
      else yield* walk(`${inner}${name}/`, name === first ? below : []);
    }
  }
  const start = token ?? near ?? "";
  return walk(folder, start.startsWith(folder) ? start.slice(folder.length).split("/") : []);
}

function namesIn(directory: string): string[] {
  try {
    return readdirSync(directory);
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "")) return [];
    throw error;
  }
}
