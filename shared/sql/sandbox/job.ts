import type { ErrorCode } from "../../errors.js";

export interface SandboxLimits {
  milliseconds: number;
  /** The memory of the whole process that runs the query. */
  memoryBytes: number;
  rows: number;
  /** The length of the result as text. */
  characters: number;
}

/** What the query's process is sent. */
export interface SandboxJob {
  /** The SELECT of each temporary view, by name. */
  views: [string, string][];
  sql: string;
  /** The only files that it may open. */
  paths: string[];
  limits: SandboxLimits;
  format: "cells" | "csv";
}

/** A number is a `number` only where that keeps its value. Times are ISO text, and nested values JSON text. */
export type GridCell = string | number | boolean | null;

export interface Grid {
  columns: { name: string; type: string; isNumber: boolean }[];
  rows: GridCell[][];
  /** A limit cut the rows short. */
  truncated: boolean;
}

export type SandboxReply = { grid: Grid } | { csv: string } | { code: ErrorCode | null; message: string };
