import { DURATION_UNITS } from "../duration-units.js";
import { type Fact, proof } from "../memory/feed-memory.js";
import type { ReadContext } from "../read-context.js";
import { settingFor } from "../values/value-format.js";
import type { ParquetColumn } from "./footer.js";

/*
 * Parquet stores a duration as a bare count, whose unit only the Arrow schema gives. A column keeps the unit
 * of its first file, and later files are converted to it.
 */

type DurationUnit = (typeof DURATION_UNITS)[number];

/** How a file's durations become those of the table. */
export interface DurationCast {
  /** SQL for the count in the table's unit. It is null where that is no whole number, or is too large. */
  value: string;
  /** SQL that is true there. */
  isLost?: string | undefined;
  /** The file's unit, to follow a rescued value. */
  unit: string;
  facts: Fact[];
  warning?: string | undefined;
}

function convertedSql(count: string, from: DurationUnit, to: DurationUnit): string {
  const steps = DURATION_UNITS.indexOf(to) - DURATION_UNITS.indexOf(from);
  const factor = 1000 ** Math.abs(steps);
  if (steps > 0) return `TRY_CAST(${count}::HUGEINT * ${factor} AS BIGINT)`;
  return `if(${count} % ${factor} = 0, ${count} // ${factor}, NULL)`;
}

function isUnit(text: string): text is DurationUnit {
  return DURATION_UNITS.some((unit) => unit === text);
}

/** Undefined unless the column has durations. `raw` is SQL for its value. */
export function castDurations(
  { durationUnits: unit, type }: ParquetColumn,
  name: string,
  raw: string,
  { options, known }: ReadContext,
): DurationCast | undefined {
  if (!unit) return undefined;
  const isNested = typeof type !== "string";
  const declared = isNested ? undefined : settingFor(options.duration_unit, name);
  const remembered = known.memory.proven("duration-unit", name);
  const [stored = unit] = declared ? [declared] : remembered;
  const cast = { value: raw, unit, facts: [proof("duration-unit", name, stored)] };
  const lost = (value: string, warning: string | undefined): DurationCast => ({
    ...cast,
    value,
    isLost: `(${raw} IS NOT NULL AND ${value} IS NULL)`,
    warning,
  });
  if (!declared && remembered.length > 1)
    return lost(
      "NULL",
      `Column "${name}" has held durations in ${remembered.join(" and in ")}. Set \`duration_unit\` to choose`,
    );
  const hasEarlierValues = known.table.some((column) => column.name === name && !column.empty);
  const earlier =
    remembered.length > 0 ? `in ${remembered.join(" and ")}` : "in a unit that is not on record";
  const warning =
    hasEarlierValues && !remembered.includes(stored) && !(declared && remembered.length === 0)
      ? `Column "${name}" now holds durations in ${stored}. Its earlier rows are ${earlier}, and stay as they are. Set \`duration_unit\` to the unit of those`
      : undefined;
  if (stored === unit) return { ...cast, warning };
  if (isNested || !isUnit(unit) || !isUnit(stored))
    return lost(
      "NULL",
      `Column "${name}" has durations in ${unit} inside it, and the table has them in ${stored}. Write the file in that unit`,
    );
  const change = `Column "${name}" has durations in ${unit}, which were converted to the table's ${stored}. Set \`duration_unit\` to accept this`;
  return lost(convertedSql(raw, unit, stored), declared ? warning : change);
}
