export interface Token {
  /** A `name` is quoted, with backticks or double quotes; a `word` is not. */
  kind: "word" | "name" | "string" | "number" | "symbol" | "unclosed";
  /** As written. */
  text: string;
  /** Without its quotes. */
  value: string;
  /** As written, but a word in capitals. */
  keyword: string;
  start: number;
  end: number;
}

type Kind = Token["kind"] | "skipped";

const PATTERNS: [Kind, RegExp][] = [
  ["skipped", /\s+|--[^\n]*/y],
  ["string", /[eE]'(?:[^'\\]|\\.|'')*'|'[^']*(?:''[^']*)*'|\$([A-Za-z_]*)\$.*?\$\1\$/sy],
  ["name", /"[^"]*(?:""[^"]*)*"|`[^`]*(?:``[^`]*)*`/y],
  ["unclosed", /['"`].*/sy],
  ["number", /(?:\d[\d_]*(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?/y],
  ["word", /(?:[A-Za-z_]|[^\s!-~])(?:[\w$]|[^\s!-~])*/y],
  ["symbol", /<=>|::/y],
];

/** Splits SQL as DuckDB would, leaving out white space and comments. It never fails. */
export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let start = 0, end = 0; start < sql.length; start = end) {
    const [kind, text] = tokenAt(sql, start);
    end = start + text.length;
    if (kind === "skipped") continue;
    const value = kind === "name" || kind === "string" ? unquote(text) : text;
    tokens.push({ kind, text, value, keyword: kind === "word" ? text.toUpperCase() : text, start, end });
  }
  return tokens;
}

function tokenAt(sql: string, start: number): [Kind, string] {
  if (sql.startsWith("/*", start)) return commentAt(sql, start);
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = start;
    if (pattern.test(sql)) return [kind, sql.slice(start, pattern.lastIndex)];
  }
  return ["symbol", sql.charAt(start)];
}

/** Comments nest, in Spark as in DuckDB. */
function commentAt(sql: string, start: number): [Kind, string] {
  const rest = sql.slice(start);
  let depth = 0;
  for (const { 0: mark, index } of rest.matchAll(/\/\*|\*\//g)) {
    depth += mark === "/*" ? 1 : -1;
    if (depth === 0) return ["skipped", rest.slice(0, index + mark.length)];
  }
  return ["unclosed", rest];
}

function unquote(text: string): string {
  if (text.startsWith("$")) return text.replace(/^(\$\w*\$)(.*)\1$/s, "$2");
  const quote = text.slice(-1);
  return text.slice(text.indexOf(quote) + 1, -1).replaceAll(quote + quote, quote);
}

/** Whether the tokens from `index` on are these keywords and symbols, given in capitals with spaces between. */
export function matches(tokens: readonly Token[], index: number, phrase: string): boolean {
  // Nearly every call ends at the first test, which matters for a VALUES list of many thousand rows.
  if (!phrase.startsWith(tokens[index]?.keyword ?? "\0")) return false;
  return phrase.split(" ").every((part, offset) => tokens[index + offset]?.keyword === part);
}

export function isName(token: Token | undefined): token is Token {
  return token?.kind === "word" || token?.kind === "name";
}

/** How a token changes the depth of brackets. */
export function nesting({ kind, text }: Token): number {
  return kind === "symbol" ? Number("([{".includes(text)) - Number(")]}".includes(text)) : 0;
}

/** The index after the bracket that closes the one at `index`. */
export function afterBrackets(tokens: readonly Token[], index: number): number {
  let depth = 0;
  for (let at = index, token = tokens[at]; token; token = tokens[++at]) {
    depth += nesting(token);
    if (depth === 0) return at + 1;
  }
  return tokens.length;
}

/** The index after the type that starts at `index`, such as `DECIMAL(18,4)` or `MAP<STRING, ARRAY<INT>>`. */
export function afterType(tokens: readonly Token[], index: number): number {
  if (matches(tokens, index + 1, "(")) return afterBrackets(tokens, index + 1);
  if (!["ARRAY <", "MAP <", "STRUCT <"].some((opening) => matches(tokens, index, opening))) return index + 1;
  let depth = 0;
  for (let at = index + 1; at < tokens.length; at++) {
    depth += Number(matches(tokens, at, "<")) - Number(matches(tokens, at, ">"));
    if (depth === 0) return at + 1;
  }
  return tokens.length;
}

export interface ScriptStatement {
  sql: string;
  /** Where it starts in the script, from 1. */
  line: number;
  /** False for a last statement with no semicolon. */
  terminated: boolean;
}

/** The statements of a script. Semicolons in strings, names and comments end nothing. */
export function splitStatements(script: string): ScriptStatement[] {
  const statements: ScriptStatement[] = [];
  let [line, counted] = [1, 0];
  let open: { start: number; end: number } | undefined;
  const close = (terminated: boolean): void => {
    if (!open) return;
    line += script.slice(counted, open.start).split("\n").length - 1;
    statements.push({ sql: script.slice(open.start, open.end), line, terminated });
    [counted, open] = [open.start, undefined];
  };
  for (const { text, start, end } of tokenize(script)) {
    if (text === ";") close(true);
    else open = { start: open?.start ?? start, end };
  }
  close(false);
  return statements;
}
