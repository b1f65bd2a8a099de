import { mapLimit } from "../concurrency.js";
import { messageOf } from "../errors.js";
import { type Action, type AddFile, groupActions, parseActions } from "./actions.js";
import { pagesOf, readIndex } from "./checkpoint-index.js";
import { CheckpointFile } from "./checkpoint-parquet.js";
import { type Checkpoint, sidecarFolder } from "./log-files.js";
import { decodePath, type TableLocation } from "./paths.js";
import { type CheckpointContent, damaged } from "./snapshot.js";

const KINDS = new Set(["protocol", "metaData", "txn", "add", "remove", "domainMetadata", "sidecar"]);
const PARALLEL_PARTS = 4;

interface Part extends Omit<CheckpointContent, "actions"> {
  actions: Action[];
}

/** Reads a single, multi-part or V2 checkpoint. Columns are taken by name; missing ones are null. */
export async function readCheckpoint(
  table: TableLocation,
  { parts }: Checkpoint,
): Promise<CheckpointContent> {
  const readAll = (paths: string[], isWhole: boolean): Promise<Part[]> =>
    mapLimit(paths, PARALLEL_PARTS, (path) => readPart(table, path, isWhole));
  const read = await readAll(
    parts.map(({ path }) => path),
    parts.length === 1,
  );
  const actions = actionsOf(read);
  const sidecars = await readAll(sidecarsIn(table, actions), false);
  return { ...read[0], actions: groupActions(actions.concat(actionsOf(sidecars))) };
}

/** `concat` copies whole arrays, where `flatMap` takes each element in turn. */
function actionsOf(parts: readonly Part[]): Action[] {
  return ([] as Action[]).concat(...parts.map((part) => part.actions));
}

/** The files that hold a V2 checkpoint's file actions. Other checkpoints have none. */
export async function readSidecarPaths(table: TableLocation, { parts }: Checkpoint): Promise<string[]> {
  const [only] = parts.length === 1 ? parts : [];
  return only ? sidecarsIn(table, (await readPart(table, only.path, true)).actions) : [];
}

function sidecarsIn(table: TableLocation, actions: readonly Action[]): string[] {
  return actions
    .filter(({ sidecar }) => sidecar)
    .flatMap(({ sidecar }) =>
      sidecar ? sidecarFolder(table) + decodePath(sidecar.path).split("/").at(-1) : [],
    );
}

/** If the file is a whole checkpoint and has an index, its `txn` and `remove` actions are left encoded. */
async function readPart(table: TableLocation, path: string, isWhole: boolean): Promise<Part> {
  const body = await table.store.read(path);
  if (path.endsWith(".json")) return { actions: parseActions(body, path) };
  try {
    const file = await CheckpointFile.open(body);
    const index = isWhole ? readIndex(file.bytes, file.metadata) : undefined;
    if (!index) return { actions: actionsIn(file) };
    const { mainGroups, removeGroups } = index;
    const removes = (): CheckpointFile => file.slice(mainGroups, mainGroups + removeGroups);
    return {
      actions: actionsIn(file.slice(0, mainGroups)),
      txnPages: pagesOf(file.bytes, file.metadata.schema, index),
      removes: {
        count: removes().rowCount,
        decode: () => actionsIn(removes(), new Set(["remove"])).flatMap(({ remove }) => remove ?? []),
      },
    };
  } catch (cause) {
    throw damaged(table.name, `has an unreadable checkpoint, ${path} (${messageOf(cause)})`, cause);
  }
}

interface CheckpointRow extends Action {
  add?: AddFile & { stats_parsed?: unknown };
}

function actionsIn(file: CheckpointFile, kinds: ReadonlySet<string> = KINDS): Action[] {
  const rows: CheckpointRow[] = file.rows;
  file.load(([kind = "", member = ""]) => kinds.has(kind) && !member.endsWith("_parsed"));
  const withoutJsonStats = rows
    .filter(({ add }) => add && add.stats === undefined)
    .flatMap(({ add }) => add ?? []);
  if (withoutJsonStats.length > 0) file.load(([kind, member]) => kind === "add" && member === "stats_parsed");
  for (const add of withoutJsonStats) add.stats = add.stats_parsed ? statsText(add.stats_parsed) : undefined;
  for (const { add } of withoutJsonStats.length > 0 ? rows : []) delete add?.stats_parsed;
  return rows;
}

/** Struct statistics as JSON. */
function statsText(value: unknown): string | undefined {
  if (typeof value === "bigint") return String(value);
  if (typeof value === "number" && !Number.isFinite(value)) return undefined;
  if (value === null || ArrayBuffer.isView(value)) return undefined;
  if (typeof value !== "object") return JSON.stringify(value);
  const members = Object.entries(value).flatMap(([key, member]) => {
    const text = statsText(member);
    return text === undefined ? [] : `${JSON.stringify(key)}:${text}`;
  });
  return `{${members.join(",")}}`;
}
