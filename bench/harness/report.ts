import { type Measurement, measurementOf } from "./trials.js";
import type { Workspace } from "./workspace.js";

export const MEGABYTE = 1e6;

export interface Figure {
  name: string;
  value: number;
  atMost?: number;
  atLeast?: number;
}

export interface CaseReport {
  title: string;
  results: Measurement[];
  figures: Figure[];
}

export type BenchCase = (workspace: Workspace) => Promise<CaseReport>;

/** The subject's time divided by each baseline's, with its target. Baselines that did not run are left out. */
export function ratios(
  results: Measurement[],
  subject: string,
  targets: Record<string, number | undefined>,
): Figure[] {
  return results
    .filter(({ name }) => Object.hasOwn(targets, name))
    .map(({ name, seconds }) => ({
      name: `${subject} ÷ ${name}`,
      value: measurementOf(results, subject).seconds / seconds,
      atMost: targets[name],
    }));
}

export function count(value: number): string {
  return value.toLocaleString("en-US");
}

export function toMarkdown(name: string, { title, results, figures }: CaseReport): string {
  const megabytes = (bytes: number | undefined): string =>
    bytes === undefined ? "" : `${count(Math.round(bytes / MEGABYTE))} MB`;
  const times = table(
    ["Contender", "Median", "Range", "Peak memory", "Peak temporary disk"],
    results.map(({ name, seconds, times, memory, disk }) => [
      name,
      `${rounded(seconds)} s`,
      `${rounded(Math.min(...times))}–${rounded(Math.max(...times))} s in ${times.length}`,
      megabytes(memory),
      megabytes(disk),
    ]),
  );
  const targets = table(
    ["Figure", "Measured", "Target", "Outcome"],
    figures.map((figure) => [figure.name, rounded(figure.value), ...targetCells(figure)]),
  );
  return `### ${title} (\`${name}\`)\n\n${times}\n\n${targets}\n`;
}

function targetCells({ value, atMost, atLeast }: Figure): string[] {
  if (atMost !== undefined) return [`at most ${count(atMost)}`, value <= atMost ? "met" : "**missed**"];
  if (atLeast !== undefined) return [`at least ${count(atLeast)}`, value >= atLeast ? "met" : "**missed**"];
  return ["", ""];
}

function rounded(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

function table(header: string[], rows: string[][]): string {
  return [header, header.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
