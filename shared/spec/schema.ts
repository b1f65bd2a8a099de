import * as z from "zod";
import { formatOptionsSchema } from "../formats/options.js";
import { DIALECTS } from "../sql/syntax/dialect.js";

// YAML reads a bare 2024 or 1.5 as a number, where the user may mean a name or an expression.
const scalar = z.union([z.string().min(1), z.number(), z.boolean()]);
const name = z.union([z.string().min(1), z.number()]);
const names = z.union([name, z.array(name)]);
const glob = z.string().min(1).max(1000);
const method = z.enum(["median", "mean", "mode"]);

/** An empty section (`clean:` alone) is null in YAML. */
const section = <Schema extends z.ZodType>(schema: Schema, description: string) =>
  schema.nullish().describe(description);

const dedupe = z.strictObject({
  keys: names.optional().describe("Rows with equal keys are duplicates. Default: the whole row."),
  keep: z.enum(["first", "last"]).optional().describe("Which row of a key stays."),
  order_by: names.optional().describe("Columns that order the rows of a key, before file path and row."),
  history: z.boolean().optional().describe("Keep every version of a key, with _valid_from and _valid_to."),
  delete_when: scalar.optional().describe("A condition that marks a row as the deletion of its key."),
});

const step = z.strictObject({
  derive: z.record(z.string(), scalar).optional().describe("Adds or replaces columns: name to expression."),
  filter: scalar.optional().describe("Keeps the rows for which the condition is true."),
  drop_nulls: names.optional().describe("Removes rows with a null in these columns, or in `any`."),
  dedupe: section(dedupe, "Keeps one row for each key."),
  fill: z
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()]))
    .optional()
    .describe("Replaces nulls: column to value."),
  impute: z
    .record(z.string(), z.union([method, z.strictObject({ from: name.optional(), with: method })]))
    .optional()
    .describe("Replaces nulls with the table's median, mean or mode."),
  cast: z.record(z.string(), z.string()).optional().describe("Changes types: column to Delta type."),
  rename: z.record(z.string(), name).optional().describe("Renames columns: old name to new."),
  drop: names.optional().describe("Removes columns, if they are there."),
});

const rule = z.strictObject({
  check: scalar.optional().describe("A condition that each row must meet. Null fails."),
  unique: names.optional().describe("Columns whose values no two rows may share."),
  min_rows: z.int().min(0).optional().describe("The fewest rows an upload, or a gold table, may have."),
  else: z
    .enum(["warn", "drop", "quarantine", "fail"])
    .optional()
    .describe("What failing does. Default: warn."),
  tolerance: z
    .union([z.number(), z.string()])
    .optional()
    .describe("The share of failing rows, as 0.05 or 5%, above which the rule stops the file."),
});

const table = {
  expect: section(z.record(z.string(), rule), "Rules, by name."),
  partition_by: names.optional().describe("Partition columns."),
  cluster_by: names
    .optional()
    .describe("Liquid clustering: up to four columns that compaction clusters the rows by."),
  zorder_by: names.optional().describe("Columns that compaction puts the rows in Z-order by."),
  properties: section(z.record(z.string(), scalar), "Delta table properties."),
};

const ingest = formatOptionsSchema.extend({
  on_reupload: z
    .enum(["replace", "append", "ignore"])
    .optional()
    .describe("What new content under a loaded name does. Default: replace its rows."),
  files: z
    .union([glob, z.array(glob).min(1)])
    .optional()
    .describe("The files to load, as a glob or a list of them within the pipeline's folder. Default: all."),
  snapshot: z
    .boolean()
    .optional()
    .describe("Each file is the whole list: the greatest path replaces all other rows."),
  on_delete: z
    .enum(["keep", "remove"])
    .optional()
    .describe("What deleting a loaded file does to its rows. Default: keep."),
  freshness: scalar
    .optional()
    .describe("How long without an upload makes the pipeline overdue, such as 26 hours."),
  archive: z.boolean().optional().describe("Move loaded files to _archive/ in the landing container."),
});

const gold = z.strictObject({
  sql: z.string().optional().describe("A SELECT whose result is stored as a Delta table."),
  view: z.string().optional().describe("A SELECT that runs whenever the view is read."),
  runs_on: z
    .enum(["functions", "spark"])
    .optional()
    .describe("What computes the table. With spark, only the Spark job does. Default: functions."),
  every: scalar.optional().describe("The least time between two refreshes, such as 1 hour."),
  ...table,
});

export const pipelineFileSchema = z.strictObject({
  dialect: z
    .enum(DIALECTS)
    .optional()
    .describe("Whose SQL the steps, rules and queries are. Default: duckdb."),
  ingest: section(ingest, "How uploads are read into bronze."),
  clean: section(
    z.strictObject({ steps: section(z.array(step), "Applied in order."), ...table }),
    "How bronze becomes silver and quarantine.",
  ),
  transform: section(z.record(z.string(), gold), "Gold tables and views, by name."),
});

export type PipelineFile = z.infer<typeof pipelineFileSchema>;
export type StepEntry = z.infer<typeof step>;
export type DedupeEntry = z.infer<typeof dedupe>;
export type RuleEntry = z.infer<typeof rule>;
export type GoldEntry = z.infer<typeof gold>;
export type TableEntry = Omit<GoldEntry, "sql" | "view" | "runs_on" | "every">;
