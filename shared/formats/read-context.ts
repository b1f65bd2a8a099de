import type { Engine } from "../engine/engine.js";
import type { KnownColumns } from "./inference/known-columns.js";
import type { FormatOptions } from "./options.js";

/** What the reader of every format needs to read one upload. */
export interface ReadContext {
  file: string;
  options: FormatOptions;
  known: KnownColumns;
  engine: Engine;
  pieceBytes: number;
  /** Bytes of the upload consumed so far. */
  bytesRead(): number;
}
