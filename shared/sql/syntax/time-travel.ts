/** `VERSION AS OF` or `TIMESTAMP AS OF` an expression. */
export interface Travel {
  unit: "VERSION" | "TIMESTAMP";
  expression: string;
}

/** Reads the clause as `toEngineDialect` carries it. */
export function parseTravel(clause: string): Travel | undefined {
  const [, unit, expression = ""] = /^(VERSION|TIMESTAMP) (.*)$/s.exec(clause) ?? [];
  return unit === "VERSION" || unit === "TIMESTAMP" ? { unit, expression } : undefined;
}

/** The clause that `@v3` or `@yyyyMMddHHmmssSSS` after a name stands for. */
export function travelSuffix(suffix: string): string | undefined {
  if (/^v\d+$/i.test(suffix)) return `VERSION ${suffix.slice(1)}`;
  if (!/^\d{17}$/.test(suffix)) return undefined;
  return `TIMESTAMP '${suffix.replace(/(....)(..)(..)(..)(..)(..)(...)/, "$1-$2-$3 $4:$5:$6.$7")}'`;
}
