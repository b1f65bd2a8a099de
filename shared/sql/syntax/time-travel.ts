/** `VERSION AS OF` or `TIMESTAMP AS OF` an expression. */
export interface TimeTravel {
  unit: "VERSION" | "TIMESTAMP";
  expression: string;
}

/** Parses a clause in the form that `toEngineDialect` writes, such as `VERSION 3`. */
export function parseTimeTravel(clause: string): TimeTravel | undefined {
  const [, unit, expression = ""] = /^(VERSION|TIMESTAMP) (.*)$/s.exec(clause) ?? [];
  return unit === "VERSION" || unit === "TIMESTAMP" ? { unit, expression } : undefined;
}

/** The clause that `@v3` or `@yyyyMMddHHmmssSSS` after a name stands for. */
export function clauseOfSuffix(suffix: string): string | undefined {
  if (/^v\d+$/i.test(suffix)) return `VERSION ${suffix.slice(1)}`;
  if (!/^\d{17}$/.test(suffix)) return undefined;
  return `TIMESTAMP '${suffix.replace(/(....)(..)(..)(..)(..)(..)(...)/, "$1-$2-$3 $4:$5:$6.$7")}'`;
}
