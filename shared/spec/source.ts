import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
} from "yaml";
import { LakeletError, type Place } from "../errors.js";
import { SpecPlace } from "./pipeline.js";

export type Path = readonly PropertyKey[];

export const QUOTING_HINT =
  'Inside { } and [ ], a comma or colon ends a value: put an expression that has one in "double quotes".';

/** A pipeline file's YAML, which knows the line and the exact spelling of each value. */
export class SpecSource {
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(
    readonly file: string,
    text: string,
  ) {
    this.document = parseDocument(text, { lineCounter: this.lines, prettyErrors: false, merge: true });
    const [error] = this.document.errors;
    if (!error) return;
    throw new LakeletError("invalid-spec", `This is not valid YAML: ${error.message}`, {
      at: { file, line: this.lines.linePos(error.pos[0]).line },
      hint:
        error.code === "DUPLICATE_KEY"
          ? "Remove or rename one of the two."
          : "Check the indentation (spaces, not tabs), and quote a value that starts with ` or holds a colon.",
    });
  }

  value(): unknown {
    // JavaScript objects cannot be trusted to keep this key, so what it sets would be ignored without a word.
    visit(this.document, {
      Pair: (_, { key }) => {
        if (!isScalar(key) || key.value !== "__proto__") return;
        throw new LakeletError("invalid-spec", '"__proto__" cannot be a key', {
          at: { file: this.file, line: this.lines.linePos(key.range?.[0] ?? 0).line },
          hint: "Use another name. To refer to a column of that name, write it in capitals.",
        });
      },
    });
    try {
      return this.document.toJS() ?? {};
    } catch (cause) {
      const hint = "Quote a value that starts with *, or define its anchor first.";
      throw new LakeletError("invalid-spec", `This is not valid YAML: ${cause}`, {
        at: this.place([]),
        hint,
      });
    }
  }

  /** The line of the path's last key, or of the nearest enclosing one that exists. */
  place(path: Path): Place {
    return new SpecPlace(this.file, this.lines.linePos(this.find(path).offset).line);
  }

  /** A scalar as it was typed: `1.50` and `007` are not respelled as JavaScript would. */
  text(path: Path, value: string | number | boolean): string {
    const { node } = this.find(path);
    return typeof value === "number" && isScalar(node) && node.source ? node.source : String(value);
  }

  /** One name or a list of them. */
  names(path: Path, value: string | number | (string | number)[] | undefined): string[] {
    if (value === undefined) return [];
    if (!Array.isArray(value)) return [this.text(path, value)];
    return value.map((item, index) => this.text([...path, index], item));
  }

  /** A mapping's keys in the file's order, which an object does not keep for keys like `2024`. */
  keys(path: Path): string[] {
    const { node } = this.find(path);
    return isMap(node) ? node.items.map(({ key }) => String(isScalar(key) ? key.value : key)) : [];
  }

  problem(path: Path, reason: string, hint: string | undefined): LakeletError {
    return new LakeletError("invalid-spec", reason, { at: this.place(path), hint });
  }

  private find(path: Path): { node: unknown; offset: number } {
    let node: unknown = this.document.contents;
    let offset = 0;
    for (const segment of path) {
      const pair = isMap(node)
        ? node.items.find(({ key }) => isScalar(key) && String(key.value) === String(segment))
        : undefined;
      const child = pair ? pair.value : isSeq(node) ? node.items[Number(segment)] : undefined;
      const marker = pair ? pair.key : child;
      if (!isNode(marker)) return { node: undefined, offset };
      offset = marker.range?.[0] ?? offset;
      node = isAlias(child) ? child.resolve(this.document) : child;
    }
    return { node, offset };
  }
}
