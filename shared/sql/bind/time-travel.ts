import type { Connection } from "../../engine/connection.js";
import type { SyntaxNode } from "../../engine/syntax.js";
import { LakeletError } from "../../errors.js";
import { versionAt } from "../../table/scan/history.js";
import type { Table } from "../../table/table.js";
import type { TimeTravel } from "../syntax/time-travel.js";
import { parseExpression, printExpression } from "../syntax/tree.js";
import { isConstant } from "./constants.js";

export async function versionOf(
  connection: Connection,
  table: Table,
  timeTravel: TimeTravel,
): Promise<number> {
  const point = await evaluateVersionOrTime(
    connection,
    await parseExpression(connection, timeTravel.expression),
  );
  if (timeTravel.unit === "TIMESTAMP") return versionAt(table, timeOf(point));
  if (point.version !== undefined) return point.version;
  throw new LakeletError("bad-statement", `A version is a whole number from 0, not ${point.text}`);
}

/** A constant that stands for a version or a time. */
export interface VersionOrTime {
  text: string;
  version: number | undefined;
  /** In milliseconds since the epoch. */
  time: number | undefined;
}

export async function evaluateVersionOrTime(
  connection: Connection,
  expression: SyntaxNode,
): Promise<VersionOrTime> {
  const sql = await printExpression(connection, expression);
  if (!isConstant(expression, [])) {
    throw new LakeletError("bad-statement", `A version or time must be a constant, not ${sql}`, {
      hint: "For example: 3, '2024-01-31 08:00:00', or now() - INTERVAL 2 HOURS.",
    });
  }
  const { text, time } = await connection.one<{ text: string; time: number | null }>(
    `SELECT text, floor(epoch_us(TRY_CAST(text AS TIMESTAMPTZ)) / 1000) AS time
     FROM (SELECT coalesce(CAST(${sql} AS VARCHAR), 'NULL') AS text)`,
  );
  return { text, version: /^\d{1,15}$/.test(text) ? Number(text) : undefined, time: time ?? undefined };
}

export function timeOf({ text, time }: VersionOrTime): number {
  if (time !== undefined) return time;
  throw new LakeletError("bad-statement", `${text} is not a time`, {
    hint: "Write it as '2024-01-31' or '2024-01-31 08:00:00'.",
  });
}
