import { type Field, field, sameType } from "../../delta/schema.js";
import { messageOf } from "../../errors.js";
import { withFolderColumns } from "../folders/folder-columns.js";
import { awaitsEvidence } from "../inference/ambiguity.js";
import { BatchMemory } from "../memory/batch-memory.js";
import { contradictionWarnings } from "../memory/contradictions.js";
import type { Fact, FeedMemory } from "../memory/feed-memory.js";
import { columnsAfter, type ReadEvent, SOURCE_ROW, type TableColumn, type UploadPiece } from "../piece.js";
import type { ReadContext } from "../read-context.js";
import { widenedRows } from "../values/typed-sql.js";
import { labelOf, type Part } from "./part.js";
import { PartsSummary } from "./summary.js";

export interface PartsUpload {
  table: readonly TableColumn[];
  memory: FeedMemory;
  /** Gives the same parts whenever it is called. */
  parts(): AsyncIterable<Part>;
  contextFor(part: Part, table: readonly TableColumn[], memory: FeedMemory): ReadContext;
}

/** What a pass has found out, so that the next can give every row once and in its final type. */
interface Outcome {
  /** How often each part's reader starts again. */
  restarts: number[];
  columns: Field[];
}

/** What a warning of a contradiction starts with, such as `Column "day"`. */
function subjectOf(warning: string): string {
  return warning.split(" has ")[0] ?? warning;
}

/** Columns are only ever added at the end, so `before` and `after` agree on their positions. */
function keepsTypes(before: readonly Field[], after: readonly Field[]): boolean {
  return before.every(({ type }, index) => sameType(type, after[index]?.type ?? type));
}

/**
 * One pass over the parts. Each is read against the columns and the memory that the earlier ones leave, as
 * the files of one run are. Once its pieces are outdated, it reads on only to learn the outcome.
 */
class PartsPass {
  readonly memory: BatchMemory;
  readonly summary = new PartsSummary();
  readonly outcome: Outcome = { restarts: [], columns: [] };
  isOutdated = false;
  /** The failure of a part whose dates a later part may yet explain. */
  ambiguity: unknown;
  private table: readonly TableColumn[];
  private rows = 0;
  private readonly contradictions: [label: string, warning: string][] = [];

  constructor(
    private readonly upload: PartsUpload,
    hindsight: readonly Fact[] | undefined,
    private readonly expected: Outcome | undefined,
  ) {
    this.table = upload.table;
    this.memory = new BatchMemory(upload.memory, hindsight);
  }

  async *events(): AsyncGenerator<ReadEvent> {
    for await (const part of this.upload.parts()) {
      try {
        yield* this.read(part);
      } catch (error) {
        if (!labelOf(part) || !awaitsEvidence(messageOf(error))) throw error;
        this.ambiguity ??= error;
        this.memory.addAmbiguousFile();
        yield* this.outdate();
      }
    }
    // The caller compares the whole upload with earlier files, and warns of that itself.
    const withEarlier = contradictionWarnings(this.upload.memory, this.summary.facts);
    for (const [label, warning] of this.contradictions)
      if (label && !withEarlier.some((other) => subjectOf(other) === subjectOf(warning)))
        this.summary.warn(label, warning);
  }

  *outdate(): Generator<ReadEvent> {
    if (!this.isOutdated) yield { kind: "restart" };
    this.isOutdated = true;
  }

  private async *read(part: Part): AsyncGenerator<ReadEvent> {
    const { outcome, expected } = this;
    const index = outcome.restarts.push(0) - 1;
    const context = this.upload.contextFor(part, this.table, this.memory.forReading);
    const label = labelOf(part);
    let [table, rows, restarts] = [this.table, 0, 0];
    for await (const event of withFolderColumns(part.read(context), context)) {
      if (event.kind === "restart") {
        [table, rows] = [this.table, 0];
        outcome.restarts[index] = ++restarts;
        if (expected) continue;
        // A restart discards the pieces of all parts.
        yield* index === 0 ? [event] : this.outdate();
      } else if (event.kind === "piece") {
        const { piece } = event;
        if (!expected && !keepsTypes(outcome.columns, piece.columns)) yield* this.outdate();
        [table, rows] = [columnsAfter(table, piece), rows + piece.rows];
        if (this.isOutdated || restarts < (expected?.restarts[index] ?? 0)) await piece.release();
        else yield { kind: "piece", piece: this.withinUpload(piece, label, context.options.timezone) };
      } else {
        this.summary.add(label, event);
        for (const warning of this.memory.add(event.facts)) this.contradictions.push([label, warning]);
      }
    }
    if (table !== this.table) outcome.columns = table.map(({ name, type }) => field(name, type));
    [this.table, this.rows] = [table, this.rows + rows];
  }

  private withinUpload(piece: UploadPiece, label: string, zone: string | undefined): UploadPiece {
    if (!label) return piece;
    const columns = this.expected?.columns ?? piece.columns;
    const numbered = `SELECT * REPLACE (${SOURCE_ROW} + ${this.rows} AS ${SOURCE_ROW}) FROM (${piece.sql})`;
    return {
      ...piece,
      columns,
      file: undefined,
      sql: widenedRows(numbered, piece.columns, columns, zone),
      malformed: piece.malformed.map((row) => ({ ...row, reason: `${row.reason}, in ${label}` })),
    };
  }
}

/**
 * Reads the parts of an upload as one series of pieces. It takes one pass, unless a later part changes a
 * column's type or shows how an earlier one had to be read. Each of these costs one more.
 */
export async function* readParts(upload: PartsUpload): AsyncGenerator<ReadEvent> {
  let hindsight: Fact[] | undefined;
  let expected: Outcome | undefined;
  for (;;) {
    const pass: PartsPass = new PartsPass(upload, hindsight, expected);
    yield* pass.events();
    if (!hindsight && pass.memory.hindsight) {
      hindsight = pass.memory.hindsight;
      yield* pass.outdate();
    } else if (pass.ambiguity) throw pass.ambiguity;
    else if (pass.isOutdated) expected = pass.outcome;
    else return yield pass.summary.end;
  }
}
