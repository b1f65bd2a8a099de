import { readFileSync } from "node:fs";
import { MIB } from "../limits.js";
import { HEAP } from "./memory-map.js";

/** The functions of assembly/, which describes each. Offsets in the text are counted from `HEAP`. */
export interface WasmFunctions {
  indexText(length: number, start: number, delimiter: number, quote: number, backslash: number): void;
  setSyntax(width: number, delimiter: number, backslash: number, isQuoting: boolean): void;
  setWatched(prefixes: number, prefixBytes: number, header: number, headerBytes: number, typed: number): void;
  readRecord(start: number): number;
  recordEnd(): number;
  recordLines(): number;
  skipRecords(start: number, limit: number, unwanted: number, room: number): number;
  skipped(): number;
  lastSkipped(): number;
  setRow(row: number): void;
  storeDateTime(column: number, address: number, length: number): number;
  fillColumn(column: number, rows: number, first: bigint, step: bigint): void;
  writePages(column: number, storage: number, rows: number, indexes: number, start: number): number;
  compress(start: number, length: number, output: number): number;
}

interface WasmMemory {
  buffer: ArrayBuffer;
  grow(pages: number): void;
}

/** TypeScript declares this only among the browser's types. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: WasmFunctions & { memory: WasmMemory } };
};

const PAGE_BYTES = 1 << 16;
/** Vector instructions read and write up to this far beyond what was reserved. */
const OVERRUN_BYTES = 64;
/** Memory never shrinks, so an instance that has grown beyond this is not kept. */
const MAX_IDLE_BYTES = 96 * MIB;

let compiled: object | undefined;
let idle: WasmInstance | undefined;

/** The WebAssembly module with its memory. It serves one file at a time. */
export class WasmInstance {
  readonly run: WasmFunctions;
  /** Views of all the memory. `reserve` may replace them. */
  bytes!: Buffer;
  ints!: Int32Array;
  longs!: BigInt64Array;
  doubles!: Float64Array;
  /** Gives the kinds of a number or date of a new shape. `key` names the rules that it follows. */
  classifier: { key: string; classify(text: string): number } | undefined;
  private readonly memory: WasmMemory;

  private constructor() {
    compiled ??= new WebAssembly.Module(readFileSync(new URL("./scanner.wasm", import.meta.url)));
    const classify = (from: number, to: number): number | undefined =>
      this.classifier?.classify(this.bytes.toString("latin1", HEAP + from, HEAP + to));
    const { exports } = new WebAssembly.Instance(compiled, { shapes: { classify } });
    this.run = exports;
    this.memory = exports.memory;
    this.growTo(HEAP);
  }

  /** Files that follow each other share an instance, whose memory is slow to set up. */
  static acquire(): WasmInstance {
    const instance = idle ?? new WasmInstance();
    idle = undefined;
    return instance;
  }

  release(): void {
    if (this.bytes.length <= MAX_IDLE_BYTES) idle = this;
  }

  /** Makes sure that the memory reaches this address. */
  reserve(end: number): void {
    if (end + OVERRUN_BYTES > this.bytes.length) this.growTo(end);
  }

  private growTo(size: number): void {
    // Pages cost nothing until they are used, whereas each growth is slow.
    this.memory.grow(Math.ceil((size + 8 * MIB - this.memory.buffer.byteLength) / PAGE_BYTES));
    const { buffer } = this.memory;
    this.bytes = Buffer.from(buffer);
    this.ints = new Int32Array(buffer);
    this.longs = new BigInt64Array(buffer);
    this.doubles = new Float64Array(buffer);
  }
}
