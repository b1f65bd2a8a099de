import type { Failure } from "../shared/ledger/records.js";
import { type BriefStatus, countStates } from "../shared/pipeline/report/brief-status.js";
import type {
  Accounting,
  FileStatus,
  PipelineStatus,
  TableStatus,
} from "../shared/pipeline/report/status.js";
import { layerOf } from "../shared/table-name.js";
import { formatCount, printable, textTable } from "./terminal.js";

const MAX_FILES = 12;
const BRIEF_NOTE =
  "This pipeline has had many uploads, so older files' warnings are left out, and only part of landing was searched for waiting and ignored files. --all looks at every file";
const LOAD_COUNTS = ["read", "malformed", "bronze"] as const;
const CLEAN_COUNTS = ["silver", "filtered", "duplicates", "dropped", "quarantined"] as const;

/** A pipeline's files, where their rows went, and its tables. With `causes`, each failure and warning too. */
export function renderStatus(status: BriefStatus, { causes = true, allFiles = false } = {}): string {
  const sections = [
    `${printable(status.name)}: ${summary(status, causes ? "no files" : "no files to load")}`,
    status.files.length > 0 && filesTable(status, allFiles),
    status.tables.some(({ version }) => version !== undefined) && tablesTable(status.tables),
    causes && notes(status).join("\n"),
  ];
  return sections.filter(Boolean).join("\n\n");
}

function summary(status: BriefStatus, whenEmpty: string): string {
  const { files, error, overdue } = status;
  const counted = Object.entries(countStates(status)).map(
    ([state, count]) => `${formatCount(count)} ${state}`,
  );
  const notices = [
    [files.filter(({ replacedRows }) => replacedRows).length, "replaced earlier rows"] as const,
    [files.filter(({ setAside }) => setAside).length, "had most rows set aside"] as const,
  ].flatMap(([count, what]) => (count > 0 ? `${formatCount(count)} ${what}` : []));
  const listed =
    [...counted, ...(error ? ["invalid pipeline file"] : []), ...(overdue ? ["overdue"] : [])].join(", ") ||
    whenEmpty;
  const scope = status.unlisted ? "of the latest, " : "";
  return notices.length > 0 ? `${listed} (${scope}${notices.join(", ")})` : listed;
}

function filesTable({ name, files, unlisted, counts }: BriefStatus, allFiles: boolean): string {
  const columns = [...LOAD_COUNTS, ...(counts.silver === undefined ? [] : CLEAN_COUNTS)];
  const cells = (row: Accounting | undefined): string[] =>
    columns.map((column) => (row?.[column] === undefined ? "-" : formatCount(row[column])));
  const shown = allFiles ? files : mostRelevant(files);
  const rows = shown.map((file) => [file.path.slice(name.length + 1), file.state, ...cells(file.counts)]);
  const more = files.length - shown.length + (unlisted ? unlisted.done + unlisted.loaded : 0);
  if (more > 0) rows.push([`(${formatCount(more)} more)`]);
  if (files.length > 1 || files[0]?.counts?.read !== counts.read)
    rows.push(["whole pipeline", "", ...cells(counts)]);
  return textTable(["file", "state", ...columns], rows);
}

/** Failures first, then work under way, then files that lost most rows, then the latest. */
function mostRelevant(files: FileStatus[]): FileStatus[] {
  const urgency = ({ state, setAside }: FileStatus): number =>
    state === "failed" ? 0 : state === "ignored" ? 4 : state !== "done" ? 1 : setAside ? 2 : 3;
  const ranked = [...files]
    .reverse()
    .sort((a, b) => urgency(a) - urgency(b) || (b.startedAt ?? 0) - (a.startedAt ?? 0));
  const chosen = new Set(ranked.slice(0, MAX_FILES));
  return files.filter((file) => chosen.has(file));
}

function tablesTable(tables: TableStatus[]): string {
  const rows = tables
    .filter(({ name, error }) => layerOf(name) !== "quality" || error)
    .map((table) => [
      table.name,
      table.rows === undefined ? "-" : formatCount(table.rows),
      String(table.version ?? "-"),
      stateOf(table),
    ]);
  return textTable(["table", "rows", "version", "state"], rows);
}

function stateOf({ kind, lag, waiting, error }: TableStatus): string {
  if (error) return "failed";
  if (waiting) return "waiting";
  if (lag > 0) return `${lag} ${lag === 1 ? "commit" : "commits"} behind`;
  return kind === "view" ? "view" : "current";
}

export function failuresOf(status: PipelineStatus): Failure[] {
  const all = [status, ...status.files, ...status.tables].flatMap(({ error }) => error ?? []);
  return [...new Map(all.map((failure) => [failure.message, failure])).values()];
}

function notes(status: BriefStatus): string[] {
  // Only the last warnings are shown, and those of ignored files must not crowd out the rest.
  const files = [...status.files].sort(
    (a, b) => Number(b.state === "ignored") - Number(a.state === "ignored"),
  );
  const warnings = files.flatMap(({ path, warnings }) =>
    warnings.map((text) => (text.includes(path) ? text : `${path}: ${text}`)),
  );
  return [
    ...failuresOf(status).map(({ message }) => `error: ${message}`),
    ...(status.overdue ? [`error: ${status.overdue}`] : []),
    ...warnings.slice(-MAX_FILES).map((text) => `warning: ${text}`),
    ...(warnings.length > MAX_FILES ? [`(${warnings.length - MAX_FILES} more warnings: see --json)`] : []),
    ...(status.files.length > 0 ? status.tables.flatMap(({ waiting }) => waiting ?? []) : []),
    ...status.tables.flatMap(({ deferred }) => deferred ?? []),
    ...(status.unlisted ? [BRIEF_NOTE] : []),
  ].map(printable);
}

/** Prints each failure on stderr, and sets the exit code that the worst of them calls for. */
export function reportFailures(failures: readonly Failure[]): void {
  for (const { code, message } of failures) {
    console.error(`error: ${printable(message)}`);
    process.exitCode = Math.max(Number(process.exitCode ?? 0), code === "invalid-spec" ? 2 : 1);
  }
}
