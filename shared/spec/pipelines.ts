import { readdirSync, readFileSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import type { Engine } from "../engine/engine.js";
import { hasCode, LakeletError } from "../errors.js";
import { mentionedIn } from "./mentions.js";
import { defaultPipeline, type Pipeline } from "./pipeline.js";

const EXTENSION = /\.ya?ml$/;
/** Faults of one file, such as a link to nothing, that another try would meet again. */
const UNREADABLE = ["ENOENT", "EISDIR", "EACCES", "ELOOP"];

export interface LoadedPipelines {
  pipelines: Pipeline[];
  /** By the pipeline's name. One invalid file does not hide the others. */
  problems: Map<string, LakeletError>;
}

/** The pipeline files in a folder. An edit takes effect at the next call. */
export class Pipelines {
  private readonly parsed = new Map<string, { text: string; pipeline: Promise<Pipeline> }>();

  constructor(
    readonly folder: string,
    private readonly engine: Engine,
  ) {}

  async names(): Promise<string[]> {
    return [...new Set(this.files().map(nameOf))];
  }

  /** A name without a file gives the pipeline that only loads bronze. */
  async get(name: string): Promise<Pipeline> {
    return this.load(name, this.files());
  }

  async all(): Promise<LoadedPipelines> {
    return this.loadEach(this.files());
  }

  /** Those that have one of these names, or may define or read a table that has, in any layer. */
  async mentioning(names: readonly string[]): Promise<LoadedPipelines> {
    const files = this.files();
    const lowered = new Set(names.map((name) => name.toLowerCase()));
    const found = files.filter(
      (file) => lowered.has(nameOf(file).toLowerCase()) || this.mayMention(file, names),
    );
    const wanted = new Set(found.map(nameOf));
    return this.loadEach(files.filter((file) => wanted.has(nameOf(file))));
  }

  private async loadEach(files: string[]): Promise<LoadedPipelines> {
    const pipelines: Pipeline[] = [];
    const problems = new Map<string, LakeletError>();
    for (const name of new Set(files.map(nameOf))) {
      try {
        pipelines.push(await this.load(name, files));
      } catch (error) {
        if (!hasCode(error, "invalid-spec")) throw error;
        problems.set(name, error);
      }
    }
    return { pipelines, problems };
  }

  // The files are small and local, and are read at every call: a trip to the thread pool would take longer.
  private files(): string[] {
    try {
      return readdirSync(this.folder)
        .filter((entry) => EXTENSION.test(entry) && !entry.startsWith("."))
        .sort();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
      throw error;
    }
  }

  private read(file: string): string {
    const path = join(this.folder, file);
    try {
      return decode(readFileSync(path));
    } catch (error) {
      const { code = "" } = error as NodeJS.ErrnoException;
      if (!UNREADABLE.includes(code)) throw error;
      throw new LakeletError("invalid-spec", `This pipeline file cannot be read (${code})`, {
        at: { file: displayPath(path) },
        hint: "Make it a readable file, or remove it.",
      });
    }
  }

  private mayMention(file: string, names: readonly string[]): boolean {
    try {
      return names.some(mentionedIn(this.read(file)));
    } catch {
      // Loading it reports the cause.
      return true;
    }
  }

  private async load(name: string, files: string[]): Promise<Pipeline> {
    const [found, duplicate] = files.filter((file) => nameOf(file) === name);
    if (found === undefined) return defaultPipeline(name);
    const file = displayPath(join(this.folder, found));
    if (duplicate !== undefined) {
      throw new LakeletError("invalid-spec", `${duplicate} describes the same pipeline`, {
        at: { file },
        hint: "Keep one.",
      });
    }
    const text = this.read(found);
    const known = this.parsed.get(name);
    if (known?.text === text) return known.pipeline;
    const pipeline = this.parse({ name, file, text });
    this.parsed.set(name, { text, pipeline });
    return pipeline;
  }

  private async parse(source: { name: string; file: string; text: string }): Promise<Pipeline> {
    // The YAML and schema libraries are slow to load, and `lakelet sql` seldom needs them. They load while
    // DuckDB starts.
    const parser = import("./parse.js");
    const { engine } = this;
    // The result is kept, so it must not depend on the deadline of the first caller.
    return engine.uninterrupted(() =>
      engine.withConnection(async (connection) => (await parser).parsePipeline(connection, source)),
    );
  }
}

function nameOf(file: string): string {
  return file.replace(EXTENSION, "");
}

/** Windows PowerShell writes UTF-16 by default. */
function decode(bytes: Uint8Array): string {
  return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16le" : "utf-8").decode(bytes);
}

function displayPath(path: string): string {
  const short = relative(process.cwd(), path);
  return short.startsWith("..") || isAbsolute(short) ? path : short;
}
