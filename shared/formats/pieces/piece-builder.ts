import { setImmediate } from "node:timers/promises";
import { fileLiteral } from "../../engine/fragments.js";
import type { ValueLosses } from "../inference/diagnostics.js";
import { areEquivalentPlans, type ReadPlan } from "../inference/read-plan.js";
import type { MalformedRow, UploadPiece } from "../piece.js";
import type { ReadContext } from "../read-context.js";
import type { RowBlock, RowSource } from "../rows/row-source.js";
import { fileRemover } from "../source/file-remover.js";
import { INEXACT_WHOLE } from "../values/kinds.js";
import { columnTargets } from "./column-targets.js";
import { type PieceColumns, pieceColumns } from "./piece-columns.js";
import { PieceFile } from "./piece-file.js";
import { PieceWriter } from "./piece-writer.js";
import type { RowBuffer } from "./row-buffer.js";

/** What the earlier pieces of a pass leave to the next. */
export interface PiecesSoFar {
  plan: ReadPlan | undefined;
  rows: number;
  losses: ValueLosses;
}

/** Gathers the blocks of one piece, and writes them. */
export class PieceBuilder {
  rows = 0;
  dataBytes = 0;
  readonly malformed: MalformedRow[] = [];
  /** Those that may yet have to be written. */
  private readonly blocks: RowBlock[] = [];
  private open: { writer: PieceWriter; file: PieceFile; columns: PieceColumns } | undefined;

  constructor(
    private readonly source: RowSource,
    private readonly context: ReadContext,
    private readonly buffer: RowBuffer,
    private readonly before: PiecesSoFar,
  ) {}

  /**
   * For a source that writes each block as it reads it, with the plan so far. Undefined until there are rows
   * to infer one from. The first piece is written again if its plan changes.
   */
  writerAhead(): PieceWriter | undefined {
    const { open, blocks, before } = this;
    // Checking less and less often keeps the cost of writing again within that of writing once.
    if (open && (before.plan || !Number.isInteger(Math.log2(blocks.length)))) return open.writer;
    const plan = before.plan ?? (this.rows > 0 ? this.source.inferrer.plan() : undefined);
    if (!plan) return undefined;
    if (open && areEquivalentPlans(open.writer.plan, plan)) return open.writer;
    const { writer } = this.start(plan);
    for (const block of blocks) block.rewrite(writer);
    return writer;
  }

  add(block: RowBlock): void {
    this.rows += block.rows;
    this.dataBytes += block.sizeBytes;
    for (const row of block.malformed) this.malformed.push(row);
    // After the first piece, a new plan starts a new pass.
    if (!this.open || !this.before.plan) this.blocks.push(block);
  }

  /** `plan` is equivalent to that of the earlier pieces. */
  async finish(plan: ReadPlan): Promise<{ piece: UploadPiece; losses: ValueLosses }> {
    const { writer, file, columns } =
      this.open && areEquivalentPlans(this.open.writer.plan, plan) ? this.open : await this.write(plan);
    this.buffer.flush();
    if (file.rows !== this.rows) throw new Error(`${this.rows} rows were read but ${file.rows} were written`);
    file.finish();
    this.open = undefined;
    this.blocks.length = 0;
    const loaded = plan.columns.filter(({ isRescued }) => !isRescued);
    const piece = {
      columns: plan.table,
      sql: `SELECT ${columns.selected} FROM read_parquet(${fileLiteral(file.path)}, hive_partitioning = false)`,
      file: columns.isComplete ? file.path : undefined,
      isSerial: false,
      rows: this.rows,
      bytes: file.size,
      dataBytes: this.dataBytes,
      bytesRead: this.context.bytesRead(),
      fileColumns: loaded.map(({ name }) => name),
      columnsWithValues: loaded.filter(({ hasValues }) => hasValues).map(({ name }) => name),
      inexactColumns: loaded
        .filter(({ observed }) => observed.all.allKinds & INEXACT_WHOLE)
        .map(({ name }) => name),
      malformed: this.malformed,
      release: fileRemover(file.path),
    };
    return { piece, losses: writer.losses };
  }

  /** Removes what has been written, unless it was finished. */
  discard(): void {
    this.open?.file.discard();
    this.open = undefined;
  }

  private async write(plan: ReadPlan): Promise<NonNullable<PieceBuilder["open"]>> {
    const open = this.start(plan);
    for (const [index, block] of this.blocks.entries()) {
      if (index > 0) await setImmediate();
      block.rewrite(open.writer);
    }
    return open;
  }

  private start(plan: ReadPlan): NonNullable<PieceBuilder["open"]> {
    this.discard();
    const { context, buffer, before } = this;
    const zone = context.options.timezone;
    const targets = columnTargets(plan, zone);
    const columns = pieceColumns(plan, targets, { rowsBefore: before.rows, origin: context.origin, zone });
    const file = new PieceFile(context.engine.scratch.path("piece.parquet"), columns.columns);
    buffer.open(file, targets);
    const losses = structuredClone(before.losses);
    this.open = {
      writer: new PieceWriter(plan, targets, buffer, losses, this.source.keepsEmptyStrings),
      file,
      columns,
    };
    return this.open;
  }
}
