import type { Expression, Step } from "./pipeline.js";

/** What the rest of Lakelet needs to know of a step, short of running it. */
export interface StepTraits {
  /** The columns that it writes, renames or removes. */
  changes: string[];
  expressions: Expression[];
  /** Whether it exists to remove rows. The quality report lists such a step even when it removed none. */
  removesRows: boolean;
  /** What a row's result depends on: the row, the rows that share its key, or a statistic of all rows. */
  dependsOn: "row" | "key" | "statistic";
  /** Whether a new column in bronze changes its result for the rows that are already there. */
  readsEveryColumn: boolean;
}

const PLAIN: StepTraits = {
  changes: [],
  expressions: [],
  removesRows: false,
  dependsOn: "row",
  readsEveryColumn: false,
};

export function traitsOf(step: Step): StepTraits {
  switch (step.kind) {
    case "derive":
      return {
        ...PLAIN,
        changes: namesIn(step.columns),
        expressions: step.columns.map(({ expression }) => expression),
      };
    case "filter":
      return { ...PLAIN, expressions: [step.condition], removesRows: true };
    case "drop_nulls":
      return { ...PLAIN, removesRows: true, readsEveryColumn: step.columns === "any" };
    case "dedupe":
      return {
        ...PLAIN,
        expressions: step.deleteWhen ? [step.deleteWhen] : [],
        removesRows: true,
        dependsOn: "key",
      };
    case "fill":
      return { ...PLAIN, changes: namesIn(step.values) };
    case "impute":
      return { ...PLAIN, changes: namesIn(step.columns), dependsOn: "statistic" };
    case "cast":
      return { ...PLAIN, changes: namesIn(step.columns) };
    case "rename":
      return { ...PLAIN, changes: step.columns.flatMap(({ column, to }) => [column, to]) };
    case "drop":
      return { ...PLAIN, changes: step.columns };
    default:
      return step satisfies never;
  }
}

/** Names a step in counts and reasons, as in `2 filter`. */
export function stepLabel({ kind }: Step, index: number): string {
  return `${index + 1} ${kind}`;
}

function namesIn(entries: readonly { column: string }[]): string[] {
  return entries.map(({ column }) => column);
}
