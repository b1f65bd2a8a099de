import { LakeletError } from "../errors.js";
import type { ObjectStore } from "../storage/store.js";

/** Where a table lies. `root` is empty or ends in `/`. */
export interface TableLocation {
  readonly name: string;
  readonly store: ObjectStore;
  readonly root: string;
}

export const CHANGE_DATA_FOLDER = "_change_data/";
const LONGEST_FOLDER_PART = 100;

/** Logged paths are URIs, to be decoded exactly once. A path with an invalid `%` escape is taken as it is. */
export function decodePath(path: string): string {
  if (!path.includes("%")) return path;
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

export function encodePath(name: string): string {
  return encodeURIComponent(name).replaceAll("%2F", "/").replaceAll("%3D", "=");
}

/** The object that a logged path names, or undefined if it lies outside the table's store. */
export function findObject({ store, root }: TableLocation, path: string): string | undefined {
  if (!/^(\/|[a-z][a-z\d+.-]*:\/)/i.test(path)) return root + decodePath(path);
  const absolute = decodePath(path)
    .replace(/^file:\/+/, "/")
    .replace(/^(?:abfs|wasb)s?:\/\/([^@]+)@([^.]+)\.(?:dfs|blob)\.([^/]+)/, "https://$2.blob.$3/$1");
  return absolute.startsWith(`${store.url}/`) ? absolute.slice(store.url.length + 1) : undefined;
}

export function objectPath(table: TableLocation, path: string): string {
  const found = findObject(table, path);
  if (found !== undefined) return found;
  throw new LakeletError(
    "unsupported",
    `${table.name} refers to ${path}, which is outside ${table.store.url}`,
    {
      hint: "Shallow clones of tables stored elsewhere cannot be read. Make a deep clone.",
    },
  );
}

/** A Hive-style folder. It is for people only, so a long value may be truncated: readers use the log. */
export function partitionFolder(values: readonly (readonly [string, string | null])[]): string {
  return values
    .map(
      ([name, value]) =>
        `${folderPart(name)}=${value === null ? "__HIVE_DEFAULT_PARTITION__" : folderPart(value)}/`,
    )
    .join("");
}

function folderPart(text: string): string {
  // Azure drops a trailing dot, and Hadoop takes a leading one for a hidden file.
  return encodeURIComponent(text)
    .slice(0, LONGEST_FOLDER_PART)
    .replace(/%.?$/, "")
    .replace(/[*']|^\.|\.$/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);
}
