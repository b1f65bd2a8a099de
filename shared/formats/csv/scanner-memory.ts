import type { RowBuffer } from "../pieces/row-buffer.js";
import { LF, QUOTE } from "../source/chunks.js";
import { classify } from "../values/classify.js";
import * as kind from "../values/kinds.js";
import { LITERAL_FORMAT, type ValueFormat } from "../values/value-format.js";
import type { WasmInstance } from "../wasm/instance.js";
import { HEAP, SHAPE_KINDS, WORD_CHAIN_COUNT, WORD_CHAINS } from "../wasm/memory-map.js";
import type { CsvLayout } from "./layout.js";
import { WATCHED_PREFIXES } from "./rejected-rows.js";

const BOOLEANS = ["true", "false", "TRUE", "FALSE", "True", "False"];
/** The scanner looks a word up by its length and its first byte, in which the digits 2 to 9 count as 1. */
const [ONE, NINE] = [0x31, 0x39];
/** A word's bytes follow its chain's next word, its length, its two kinds, and whether it is true. */
const WORD_HEADER_BYTES = 20;
/** The starts of the characters that `trim` removes, in UTF-8. The last is also the byte-order mark. */
const SPACE_PREFIXES = [
  " ",
  "\xc2\xa0",
  "\xe1\x9a\x80",
  "\xe2\x80",
  "\xe2\x81\x9f",
  "\xe3\x80\x80",
  "\xef\xbb\xbf",
];

interface Word {
  bytes: Buffer;
  kinds: kind.Kinds;
  kindsIfQuoted: kind.Kinds;
  isTrue: boolean;
}

/** A mask and a value, which match the first four bytes of the prefix in these bits. */
function pattern(prefix: string, bits: number): number[] {
  const offsets = [0, 1, 2, 3];
  const mask = offsets.map((at) => (at < prefix.length ? bits : 0));
  return [...mask, ...offsets.map((at) => prefix.charCodeAt(at) & bits)];
}

/** A row that starts with one of these, or with a control character, may be blank or no data. */
const WATCHED = Uint8Array.from([
  ...WATCHED_PREFIXES.flatMap((prefix) => pattern(prefix, 0xdf)),
  ...SPACE_PREFIXES.flatMap((prefix) => pattern(prefix, 0xff)),
  ...pattern("\0", 0xe0),
]);

function indexBytes(textBytes: number): number {
  return Math.ceil(1.25 * textBytes) + 64;
}

/** Puts a file's lines into WebAssembly's memory, with all that the scanner must know to read them. */
export class ScannerMemory {
  readonly wasm: WasmInstance;
  private length = 0;
  /** The end of what the current lines take. */
  private top: number = HEAP;
  private view: { of: Buffer; lines: Buffer } | undefined;
  private readonly words: Word[];

  constructor(
    private readonly buffer: RowBuffer,
    readonly layout: CsvLayout,
    { decimal, nulls }: ValueFormat,
  ) {
    const { wasm } = buffer;
    this.wasm = wasm;
    const format = { ...LITERAL_FORMAT, decimal };
    this.words = [...BOOLEANS, ...nulls.keys()].map((word) => {
      const kinds = nulls.get(word) ?? kind.BOOLEAN;
      return {
        bytes: Buffer.from(word),
        kinds: kinds === kind.NA && layout.isUnquotedNaNull ? kind.NULL : kinds,
        kindsIfQuoted: kinds,
        isTrue: word.toLowerCase() === "true",
      };
    });
    const key = JSON.stringify([decimal, ...nulls.keys()]);
    if (wasm.classifier && wasm.classifier.key !== key) wasm.bytes.fill(0, SHAPE_KINDS, WORD_CHAINS);
    wasm.classifier = { key, classify: (text) => classify(text, format) };
  }

  /** The lines that `index` was told of. Do not keep them: storing a row may replace them. */
  get lines(): Buffer {
    const { bytes } = this.wasm;
    if (this.view?.of !== bytes) this.view = { of: bytes, lines: bytes.subarray(HEAP, HEAP + this.length) };
    return this.view.lines;
  }

  /** Replaces the lines in memory by these bytes, and returns them joined. */
  load(parts: readonly Uint8Array[]): Buffer {
    const { wasm } = this;
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    const tableBytes = this.words.reduce(
      (sum, { bytes }) => sum + WORD_HEADER_BYTES + bytes.length + 8,
      WATCHED.length,
    );
    this.buffer.reserveForScan(
      size + indexBytes(size) + tableBytes + (this.layout.headerBytes?.length ?? 0) + 64,
    );
    this.top = HEAP;
    let end = this.allocate(size);
    for (const part of parts) {
      wasm.bytes.set(part, end);
      end += part.length;
    }
    return wasm.bytes.subarray(HEAP, end);
  }

  /** Prepares to scan so many of the loaded bytes. They are whole lines. */
  index(length: number): void {
    const { wasm } = this;
    const { dialect, width, typed, headerBytes = Buffer.alloc(0) } = this.layout;
    const { delimiter, quote, escape: backslash } = dialect;
    [this.length, this.view] = [length, undefined];
    const room = this.allocate(indexBytes(length));
    wasm.run.indexText(length, room, delimiter, quote < 0 ? LF : quote, backslash < 0 ? LF : backslash);
    wasm.run.setSyntax(width, delimiter, backslash, quote === QUOTE);
    const firstTyped = typed.indexes[0] ?? -1;
    wasm.run.setWatched(
      this.put(WATCHED),
      WATCHED.length,
      this.put(headerBytes),
      headerBytes.length,
      firstTyped,
    );
    this.writeWords();
  }

  /** The address is a multiple of 8. */
  private allocate(size: number): number {
    const address = 8 * Math.ceil(this.top / 8);
    this.top = address + size;
    return address;
  }

  private put(bytes: Uint8Array): number {
    const address = this.allocate(bytes.length);
    this.wasm.bytes.set(bytes, address);
    return address;
  }

  private writeWords(): void {
    const { wasm } = this;
    wasm.ints.fill(0, WORD_CHAINS / 4, WORD_CHAINS / 4 + WORD_CHAIN_COUNT);
    for (const { bytes, kinds, kindsIfQuoted, isTrue } of this.words) {
      const first = bytes[0] as number;
      const chain =
        WORD_CHAINS / 4 + ((first > ONE && first <= NINE ? ONE : first) | ((bytes.length & 7) << 8));
      const word = this.allocate(WORD_HEADER_BYTES + bytes.length);
      wasm.ints.set(
        [wasm.ints[chain] as number, bytes.length, kinds, kindsIfQuoted, Number(isTrue)],
        word / 4,
      );
      wasm.bytes.set(bytes, word + WORD_HEADER_BYTES);
      wasm.ints[chain] = word;
    }
  }
}
