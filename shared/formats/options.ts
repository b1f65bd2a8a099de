import * as z from "zod";
import { parseType, typeHint } from "../delta/type-parser.js";
import { delimiterOf } from "./csv/delimiters.js";
import { DURATION_UNITS } from "./duration-units.js";
import { isMetadataColumn } from "./inference/column-names.js";
import { compilePattern } from "./values/date-patterns.js";

function isTimeZone(name: string): boolean {
  if (name === "UTC") return true;
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone: name }));
  } catch {
    return false;
  }
}

const typeText = z.string().refine((text) => parseType(text) !== undefined, {
  error: ({ input }) => `Unknown type ${JSON.stringify(input)}. ${typeHint(String(input))}`,
});

const pattern = z.string().refine((text) => compilePattern(text) !== undefined, {
  error: "Use a pattern with a year and a month, such as %d/%m/%Y %H:%M or dd/MM/yyyy HH:mm",
});
const patterns = z.union([pattern, z.array(pattern), z.record(z.string(), pattern)]);

const sheet = z.union([z.string(), z.int().min(1)]);

function forColumns<Value extends z.ZodType>(
  value: Value,
): z.ZodUnion<[Value, z.ZodRecord<z.ZodString, Value>]> {
  return z.union([value, z.record(z.string(), value)]);
}

/** The keys of `ingest:` that say how to read a file. */
export const formatOptionsSchema = z
  .strictObject({
    format: z
      .enum(["csv", "json", "xml", "parquet", "avro", "xlsx"])
      .describe("The file format. Default: from the content"),
    header: z.boolean().describe("Whether the first row names the columns. Default: detected"),
    delimiter: z
      .string()
      .refine((text) => /^[^\r\n"\\\u0080-\uffff]$/.test(delimiterOf(text)), {
        error: "Use one ASCII character, or comma, semicolon, tab, pipe or space",
      })
      .describe("The character between fields. Default: detected among comma, semicolon, tab and pipe"),
    quote: z.enum(['"', "'", ""]).describe('The character around fields, or "" for none. Default: detected'),
    escape: z
      .enum(["\\", ""])
      .describe('A backslash if it escapes delimiters and quotes, or "" if not. Default: detected'),
    encoding: z.string().describe("The text encoding, such as windows-1252. Default: detected"),
    decimal: forColumns(z.enum([".", ","])).describe(
      "The decimal mark, for all columns or for each. Default: settled by the values",
    ),
    skip_rows: z.int().min(0).describe("Lines or sheet rows above the header. Default: detected"),
    short_rows: z
      .enum(["pad", "quarantine"])
      .describe(
        "Whether a row with too few fields gets nulls for the rest. Default: pad if many rows are so",
      ),
    non_data_rows: z
      .enum(["quarantine", "keep"])
      .describe(
        "What to do with rows that look like totals, units, notes or a second table. Default: quarantine if certain, else warn",
      ),
    records: z
      .union([z.string().min(1), z.literal(false)])
      .describe(
        "Where the rows are: the key of a JSON list, such as result.items, or false for none; or the name of an XML element. Default for JSON: detected",
      ),
    sheet: z
      .union([sheet, z.array(sheet).min(1)])
      .describe(
        'The sheet of a workbook, by name or by position from 1; or a list, or "*" for all. Default: the first with a table',
      ),
    members: z
      .union([z.string().min(1), z.array(z.string().min(1)).min(1)])
      .describe("The files to load from a zip, as a glob or a list of globs. Default: all but documents"),
    nulls: z
      .union([z.string(), z.array(z.union([z.string(), z.number(), z.null()]))])
      .describe("The texts that mean null in every column, in place of the usual markers"),
    date_format: patterns.describe(
      "How dates are written, such as %d/%m/%Y or dd/MM/yyyy: one pattern, a list, or one for each column",
    ),
    timestamp_format: patterns.describe("How timestamps are written, in the same way as date_format"),
    timezone: z
      .string()
      .refine(isTimeZone, { error: "Unknown time zone. Use a name such as Europe/Paris" })
      .describe("The zone of times that state none. Default: UTC"),
    duration_unit: forColumns(z.enum(DURATION_UNITS)).describe(
      "The unit in which a Parquet file's durations are stored. Default: that of the first file",
    ),
    columns: z
      .record(z.string(), typeText)
      .describe("Declared types; the rest are inferred. With no header: all columns, in order"),
    names: z
      .record(
        z.string(),
        z.string().refine((name) => name !== "" && !isMetadataColumn(name), {
          error: "Use a name that is not one of Lakelet's own columns",
        }),
      )
      .describe("The column for a header or JSON key, by its exact spelling. Default: matched by name"),
    folder_columns: z.boolean().describe("Whether folders such as year=2023 give columns. Default: true"),
    sample: z
      .number()
      .gt(0)
      .max(1)
      .describe("The share of rows that inference looks at; every value is still checked. Default: 1"),
    on_new_column: z
      .enum(["add", "rescue", "fail"])
      .describe("What to do with a column that the table lacks. Default: add"),
  })
  .partial();

export type FormatOptions = z.infer<typeof formatOptionsSchema>;
