import { literal } from "../../engine/fragments.js";
import type { Projection, StatementResult } from "../result.js";
import { isNumber, textSql } from "./text.js";

export interface CsvOptions {
  /** Write text as it is, even where a spreadsheet would run it as a formula. */
  raw?: boolean | undefined;
}

// The header is written by JavaScript and the rows by DuckDB, so these patterns use syntax common to both.
const FORMULA = /^(?:[\t\r]|\s*[-=+@－＝＋＠])/;
const PLAIN_NUMBER = /^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$/;
/** Spreadsheets in some countries split at semicolons and tabs. An empty text is quoted, to differ from null. */
const NEEDS_QUOTES = /^$|[",;\t\r\n]/;

/** RFC 4180 with a header. Text that a spreadsheet would run gets a leading apostrophe, which keeps it text. */
export async function* csvChunks(result: StatementResult, { raw }: CsvOptions = {}): AsyncGenerator<string> {
  if (result.columns.length === 0) return;
  const title = (name: string): string => {
    const text = !raw && FORMULA.test(name) && !PLAIN_NUMBER.test(name) ? `'${name}` : name;
    return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const cell: Projection = ({ sql, type }) => {
    const text = textSql(sql, type);
    return `coalesce(${isNumber(type) ? text : quotedSql(raw ? text : escapeFormulaSql(text))}, '')`;
  };
  // Held back until the first rows come, so that a query that fails writes nothing.
  let header = `${result.columns.map(({ name }) => title(name)).join(",")}\n`;
  for await (const rows of result.lines(cell, "','")) {
    yield `${header}${rows.join("\n")}\n`;
    header = "";
  }
  yield header;
}

function matchSql(text: string, pattern: RegExp): string {
  return `regexp_matches(${text}, ${literal(pattern.source)})`;
}

function escapeFormulaSql(text: string): string {
  const isFormula = `${matchSql(text, FORMULA)} AND NOT ${matchSql(text, PLAIN_NUMBER)}`;
  return `CASE WHEN ${isFormula} THEN '''' || ${text} ELSE ${text} END`;
}

function quotedSql(text: string): string {
  const quoted = `'"' || replace(text, '"', '""') || '"'`;
  // A lambda names the text, so that it is computed once.
  return `list_transform([${text}], lambda text: CASE WHEN ${matchSql("text", NEEDS_QUOTES)} THEN ${quoted} ELSE text END)[1]`;
}
