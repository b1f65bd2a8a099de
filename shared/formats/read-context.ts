import type { Engine } from "../engine/engine.js";
import type { KnownColumns } from "./inference/known-columns.js";
import type { Expansion } from "./limits.js";
import type { FormatOptions } from "./options.js";
import type { Origin } from "./piece.js";

/** What the reader of every format needs to read one file. */
export interface ReadContext {
  file: string;
  options: FormatOptions;
  known: KnownColumns;
  engine: Engine;
  pieceBytes: number;
  origin?: Origin | undefined;
  expansion: Expansion;
  /** Bytes of the upload consumed so far. */
  bytesRead(): number;
}
