import { existsSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { SampleName } from "../../cli/demo/generators.js";
import { writeSample } from "../../cli/demo/samples.js";

/** `npm run` starts in the checkout. */
export const ROOT = process.cwd();
export const PIPELINES = join(ROOT, "pipelines");

export interface BenchSettings {
  quick: boolean;
  repeats: number;
  withSpark: boolean;
}

/** The settings of one run, and the folder that holds its files until it ends. */
export class Workspace {
  private readonly root = mkdtempSync(join(tmpdir(), "lakelet-bench-"));

  constructor(readonly settings: BenchSettings) {}

  /** Reduces a size for `--quick`. */
  scaled(count: number): number {
    return this.settings.quick ? Math.ceil(count / 50) : count;
  }

  folder(): string {
    return mkdtempSync(join(this.root, "work-"));
  }

  /** Runs `work` with an empty folder, and deletes the folder afterwards. */
  async within<Result>(work: (folder: string) => Promise<Result>): Promise<Result> {
    const folder = this.folder();
    try {
      return await work(folder);
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }

  /** A generated CSV file. It is written once, so every contender gets the same bytes. */
  async sample(name: SampleName, rows: number, seed = 1): Promise<string> {
    mkdirSync(join(this.root, "samples"), { recursive: true });
    const file = join(this.root, "samples", `${name}-${rows}-${seed}.csv`);
    if (!existsSync(file)) await writeSample(name, file, { rows, seed });
    return file;
  }

  remove(): void {
    rmSync(this.root, { recursive: true, force: true });
  }
}
