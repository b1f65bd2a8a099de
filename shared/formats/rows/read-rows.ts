import { setImmediate } from "node:timers/promises";
import { refuseAmbiguousDates } from "../inference/ambiguity.js";
import { type ValueLosses, valueWarnings } from "../inference/diagnostics.js";
import { areEquivalentPlans, type ReadPlan } from "../inference/read-plan.js";
import { MIB } from "../limits.js";
import type { ReadEvent, UploadPiece } from "../piece.js";
import type { ReadContext } from "../read-context.js";
import { fileRemover } from "../source/file-remover.js";
import { INEXACT_WHOLE } from "../values/kinds.js";
import { isNumeric } from "../values/type-checks.js";
import { WasmInstance } from "../wasm/instance.js";
import { BYTE_ARRAY } from "../wasm/memory-map.js";
import { columnTargets, STORAGE_OF } from "./column-targets.js";
import { MalformedTally } from "./malformed.js";
import { PieceFile } from "./piece-file.js";
import { pieceSql } from "./piece-sql.js";
import { PieceWriter } from "./piece-writer.js";
import { RowBuffer } from "./row-buffer.js";
import type { RowBlock, RowSource } from "./row-source.js";

/** The memory that a malformed row takes in addition to its text. */
const MALFORMED_ROW_OVERHEAD_BYTES = 200;

/**
 * Groups blocks into one batch per piece. There is at least one, so that a file
 * without rows still has columns.
 */
async function* batches(
  source: RowSource,
  pieceBytes: number,
  buffer: RowBuffer,
): AsyncGenerator<RowBlock[]> {
  let batch: RowBlock[] = [];
  let sizeBytes = 0;
  let isFirst = true;
  for await (const block of source.blocks(Math.min(MIB, pieceBytes), buffer)) {
    batch.push(block);
    sizeBytes += block.sizeBytes + block.malformed.length * MALFORMED_ROW_OVERHEAD_BYTES;
    if (sizeBytes < pieceBytes) continue;
    yield batch;
    [batch, sizeBytes, isFirst] = [[], 0, false];
  }
  if (batch.length > 0 || isFirst) yield batch;
}

function rowsIn(blocks: readonly RowBlock[]): number {
  return blocks.reduce((sum, block) => sum + block.rows, 0);
}

/** One pass over the file, in which all pieces use equivalent plans. */
class ReadPass {
  readonly losses: ValueLosses = { mismatches: new Map(), rounded: new Map() };
  readonly malformed = new MalformedTally();
  rowsBefore = 0;

  constructor(
    private readonly source: RowSource,
    private readonly context: ReadContext,
    private readonly buffer: RowBuffer,
  ) {}

  async piece(blocks: readonly RowBlock[], plan: ReadPlan): Promise<UploadPiece> {
    const { buffer, rowsBefore } = this;
    const { timezone } = this.context.options;
    const rows = rowsIn(blocks);
    const targets = columnTargets(plan, timezone);
    const writer = new PieceWriter(plan, targets, buffer, this.losses, this.source.keepsEmptyStrings);
    buffer.start(targets, rows);
    for (const [index, block] of blocks.entries()) {
      if (index > 0) await setImmediate();
      block.rewrite(writer);
    }
    const types = [...targets.map(({ encoding }) => STORAGE_OF[encoding]), BYTE_ARRAY];
    const { path, size } = buffer.file.finish(types, buffer.take());
    this.rowsBefore += rows;
    const malformed = blocks.flatMap((block) => block.malformed);
    this.malformed.add(malformed);
    const loaded = plan.columns.filter(({ isRescued }) => !isRescued);
    return {
      columns: plan.table,
      sql: pieceSql({ path, rowsBefore }, plan, targets, timezone),
      isSerial: false,
      rows,
      bytes: size,
      bytesRead: this.context.bytesRead(),
      fileColumns: loaded.map(({ name }) => name),
      columnsWithValues: loaded.filter(({ hasValues }) => hasValues).map(({ name }) => name),
      inexactColumns: loaded
        .filter(({ observed }) => observed.all.allKinds & INEXACT_WHOLE)
        .map(({ name }) => name),
      malformed,
      release: fileRemover(path),
    };
  }
}

/**
 * Yields pieces using the plan inferred from the rows so far. If later rows change the plan, it infers
 * from the rest of the file and then restarts, so the result never depends on where pieces end.
 */
async function* readPasses(
  source: RowSource,
  context: ReadContext,
  buffer: RowBuffer,
): AsyncGenerator<ReadEvent> {
  for (let isFirstPass = true; ; isFirstPass = false) {
    const pass = new ReadPass(source, context, buffer);
    let usedPlan: ReadPlan | undefined;
    let isStale = false;
    for await (const blocks of batches(source, context.pieceBytes, buffer)) {
      if (isStale) {
        buffer.file.discard();
        continue;
      }
      const plan = source.inferrer.plan();
      // If many columns appeared after these rows were sized, the empty cells would make the piece too large.
      const isOversized =
        isFirstPass && rowsIn(blocks) * plan.columns.length > 2 * Math.max(context.pieceBytes, MIB);
      isStale = isOversized || (usedPlan !== undefined && !areEquivalentPlans(usedPlan, plan));
      if (isStale) {
        buffer.file.discard();
        yield { kind: "restart" };
      } else if (plan.columns.length > 0 || blocks.some(({ malformed }) => malformed.length > 0)) {
        usedPlan = plan;
        yield { kind: "piece", piece: await pass.piece(blocks.splice(0), plan) };
      }
    }
    const corrected = await source.corrected?.();
    if (corrected) {
      if (!isStale) yield { kind: "restart" };
      return yield* readPasses(corrected, context, buffer);
    }
    if (!isStale) return yield endEvent(source, context, usedPlan, pass);
  }
}

export async function* readRows(source: RowSource, context: ReadContext): AsyncGenerator<ReadEvent> {
  const buffer = new RowBuffer(WasmInstance.acquire(), new PieceFile(context.engine.scratch));
  try {
    yield* readPasses(source, context, buffer);
  } finally {
    buffer.file.discard();
    buffer.wasm.release();
  }
}

function endEvent(
  source: RowSource,
  { file }: ReadContext,
  plan: ReadPlan | undefined,
  { losses, malformed, rowsBefore }: ReadPass,
): ReadEvent {
  if (rowsBefore === 0) malformed.refuseIfAnyBroken(file);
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
