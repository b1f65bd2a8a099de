import { setImmediate } from "node:timers/promises";
import { refuseAmbiguousDates } from "../inference/ambiguity.js";
import { valueWarnings } from "../inference/diagnostics.js";
import { areEquivalentPlans } from "../inference/read-plan.js";
import { MIB } from "../limits.js";
import type { ReadEvent } from "../piece.js";
import { PieceBuilder, type PiecesSoFar } from "../pieces/piece-builder.js";
import { RowBuffer } from "../pieces/row-buffer.js";
import type { ReadContext } from "../read-context.js";
import { isNumeric } from "../values/type-checks.js";
import { WasmInstance } from "../wasm/instance.js";
import { MalformedTally } from "./malformed.js";
import type { RowSource } from "./row-source.js";

/** The memory that a malformed row takes in addition to its text. */
const MALFORMED_ROW_OVERHEAD_BYTES = 200;

/** One pass over the file, in which all pieces use equivalent plans. */
class ReadPass {
  readonly malformed = new MalformedTally();
  pieces: PiecesSoFar = { plan: undefined, rows: 0, losses: { mismatches: new Map(), rounded: new Map() } };
  /** The pieces so far are outdated, and the rest of the file is read only to infer from it. */
  isStale = false;
  private builder: PieceBuilder;

  constructor(
    private readonly source: RowSource,
    private readonly context: ReadContext,
    private readonly buffer: RowBuffer,
    private readonly isFirst: boolean,
  ) {
    this.builder = new PieceBuilder(source, context, buffer, this.pieces);
  }

  async *events(): AsyncGenerator<ReadEvent> {
    const { source, buffer } = this;
    const { pieceBytes } = this.context;
    const output = { buffer, writerAhead: () => (this.isStale ? undefined : this.builder.writerAhead()) };
    // There is at least one piece, so that a file without rows still has columns.
    let isPieceDue = true;
    try {
      for await (const block of source.blocks(Math.min(MIB, pieceBytes), output)) {
        // The work on earlier pieces is a chain of queries, and each waits for this thread to start it.
        if (this.pieces.plan) await setImmediate();
        if (this.isStale) continue;
        const { builder } = this;
        builder.add(block);
        isPieceDue = builder.dataBytes + builder.malformed.length * MALFORMED_ROW_OVERHEAD_BYTES < pieceBytes;
        if (!isPieceDue) yield* this.endPiece();
      }
      if (isPieceDue) yield* this.endPiece();
    } finally {
      this.builder.discard();
    }
  }

  private async *endPiece(): AsyncGenerator<ReadEvent> {
    const { source, context, builder, pieces } = this;
    const plan = source.inferrer.plan();
    // If many columns appeared after these rows were sized, the empty cells would make the piece too large.
    const isOversized =
      this.isFirst && builder.rows * plan.columns.length > 2 * Math.max(context.pieceBytes, MIB);
    this.isStale = isOversized || (pieces.plan !== undefined && !areEquivalentPlans(pieces.plan, plan));
    const isWanted = !this.isStale && (plan.columns.length > 0 || builder.malformed.length > 0);
    const finished = isWanted ? await builder.finish(plan) : undefined;
    builder.discard();
    if (finished) {
      this.pieces = { plan, rows: pieces.rows + builder.rows, losses: finished.losses };
      this.malformed.add(builder.malformed);
    }
    this.builder = new PieceBuilder(source, context, this.buffer, this.pieces);
    if (finished) yield { kind: "piece", piece: finished.piece };
    else if (this.isStale) yield { kind: "restart" };
  }
}

async function* readPasses(
  source: RowSource,
  context: ReadContext,
  buffer: RowBuffer,
): AsyncGenerator<ReadEvent> {
  for (let isFirst = true; ; isFirst = false) {
    const pass = new ReadPass(source, context, buffer, isFirst);
    yield* pass.events();
    const corrected = await source.corrected?.();
    if (corrected) {
      if (!pass.isStale) yield { kind: "restart" };
      return yield* readPasses(corrected, context, buffer);
    }
    if (!pass.isStale) return yield endEvent(source, context, pass.pieces, pass.malformed);
  }
}

/**
 * Yields pieces using the plan inferred from the rows so far. If later rows change the plan, it infers
 * from the rest of the file and then restarts, so the result never depends on where pieces end.
 */
export async function* readRows(source: RowSource, context: ReadContext): AsyncGenerator<ReadEvent> {
  const wasm = WasmInstance.acquire();
  try {
    yield* readPasses(source, context, new RowBuffer(wasm));
  } finally {
    wasm.release();
  }
}

function endEvent(
  source: RowSource,
  { file }: ReadContext,
  { plan, losses, rows }: PiecesSoFar,
  malformed: MalformedTally,
): ReadEvent {
  if (rows === 0) malformed.refuseIfAnyBroken(file);
  const { readAs, warnings: sourceWarnings, facts = [] } = source.summary();
  const warnings = [...sourceWarnings, ...malformed.warnings];
  if (!plan)
    return { kind: "end", readAs, facts, warnings: [...warnings, "The file has no columns and no rows"] };
  refuseAmbiguousDates(file, plan);
  const hasDecimalComma = plan.columns.some(({ type, format }) => isNumeric(type) && format.decimal === ",");
  return {
    kind: "end",
    readAs: hasDecimalComma ? { ...readAs, decimal: "," } : readAs,
    warnings: [...warnings, ...plan.warnings, ...valueWarnings(plan, losses)],
    facts: [...facts, ...plan.facts],
  };
}
