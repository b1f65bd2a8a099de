import { DuckDBScalarFunction, VARCHAR } from "@duckdb/node-api";
import { type DeltaType, isWholeNumber, sameType } from "../../delta/schema.js";
import type { Connection } from "../../engine/connection.js";
import { literal } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import type { FormatOptions } from "../options.js";
import { type Converter, converter } from "./convert.js";
import { isNumeric, isTemporal } from "./type-checks.js";
import { isUtc, typedSql, widenedSql } from "./typed-sql.js";
import { declaredFormat, LITERAL_FORMAT } from "./value-format.js";
import { widen } from "./widen.js";

const READ_VALUE = "lakelet_read_value";

/** The column that values are going to. */
export interface CastTarget {
  name: string;
  type: DeltaType;
  declared: boolean;
  options: FormatOptions;
}

interface ConverterRequest extends CastTarget {
  /**
   * The text is a typed value that DuckDB cast to a string, so the file's decimal
   * mark and nulls do not apply.
   */
  isPrinted: boolean;
}

function converterOf({ name, type, declared, options, isPrinted }: ConverterRequest): Converter {
  const format = declaredFormat(options, name, isTemporal(type));
  if (!isPrinted) return converter({ type, declared, format });
  return converter({ type, declared, format: { ...LITERAL_FORMAT, patterns: format.patterns } });
}

/**
 * Lets SQL call the converters that read files, so that SQL and the readers convert every value alike.
 * Once registered, the function is available on all of the engine's connections.
 */
export function registerConverter(connection: Connection): void {
  connection.raw.registerScalarFunction(
    DuckDBScalarFunction.create({
      name: READ_VALUE,
      parameterTypes: [VARCHAR, VARCHAR],
      returnType: VARCHAR,
      specialHandling: true,
      mainFunction(_info, input, output) {
        const texts = input.getColumnVector(0);
        const convert = converterOf(JSON.parse(String(input.getColumnVector(1).getItem(0))));
        for (let row = 0; row < input.rowCount; row++) {
          const text = texts.getItem(row);
          const converted = text === null ? null : convert(String(text));
          output.setItem(row, converted === null ? "" : (converted ?? null));
        }
        output.flush();
      },
    }),
  );
}

/**
 * SQL for a cast: `value` is null where `isMismatch` is true. A cast that cannot
 * fail has no `isMismatch`.
 */
export interface CheckedCast {
  value: string;
  isMismatch?: string;
}

/** A value as a text column or `_rescued_data` holds it. */
export function printedSql(value: string, type: DeltaType): string {
  if (type === "binary") return `coalesce(try(decode(${value})), CAST(${value} AS VARCHAR))`;
  return `CAST(${typeof type === "string" ? value : `to_json(${value})`} AS VARCHAR)`;
}

/** Reads text as a file's cell would be read. Needs `registerConverter`. */
export function fromTextSql(text: string, to: CastTarget, isPrinted = false): CheckedCast {
  if (to.type === "string") return { value: text };
  const { decimal, nulls, date_format, timestamp_format, timezone } = to.options;
  const request: ConverterRequest = {
    ...to,
    options: { decimal, nulls, date_format, timestamp_format },
    isPrinted,
  };
  // The function returns "" for a null, and null for a value that does not fit the type.
  const call = `${READ_VALUE}(${text}, ${literal(JSON.stringify(request))})`;
  return { value: typedSql(`nullif(${call}, '')`, to.type, timezone), isMismatch: `${call} IS NULL` };
}

function checkedCast(source: string, value: string, isExact: string): CheckedCast {
  return {
    value: `if(${isExact}, ${value}, NULL)`,
    isMismatch: `(${source} IS NOT NULL AND (${isExact}) IS NOT TRUE)`,
  };
}

function numberSql(value: string, from: DeltaType, { type, declared }: CastTarget): CheckedCast {
  const cast = `TRY_CAST(${value} AS ${engineType(type)})`;
  const mayRound = declared && (type === "float" || type === "double") && !isWholeNumber(from);
  return checkedCast(
    value,
    cast,
    mayRound ? `${cast} IS NOT NULL` : `TRY_CAST(${cast} AS ${engineType(from)}) = ${value}`,
  );
}

/** Casts a typed value. It never rounds or truncates, unless the column is declared as a float or double. */
export function convertSql(value: string, from: DeltaType, to: CastTarget): CheckedCast {
  const {
    type,
    options: { timezone = "UTC" },
  } = to;
  if (sameType(from, type)) return { value };
  if (type === "string") return { value: printedSql(value, from) };
  if (sameType(widen(from, type, false), type)) return { value: widenedSql(value, from, type, timezone) };
  if (isNumeric(from) && isNumeric(type)) return numberSql(value, from, to);
  if (from === "timestamp" && isTemporal(type)) {
    const localTime = isUtc(timezone)
      ? `make_timestamp(epoch_us(${value}))`
      : `timezone(${literal(timezone)}, ${value})`;
    const date = `CAST(${localTime} AS DATE)`;
    return type === "date" ? checkedCast(value, date, `${date} = ${localTime}`) : { value: localTime };
  }
  return fromTextSql(printedSql(value, from), to, from !== "string" && from !== "binary");
}

/** `_rescued_data` from pairs of a column's name and its text, which is null unless it is to be rescued. */
export function rescuedSql(
  entries: readonly (readonly [name: string, text: string])[],
  earlier = "NULL::VARCHAR",
): string {
  if (entries.length === 0) return earlier;
  const members = entries.map(([name, text]) => `${literal(name)}, CAST(${text} AS VARCHAR)`);
  // A merge patch removes the members that it holds as null.
  return `nullif(CAST(json_merge_patch(coalesce(${earlier}, '{}'), json_object(${members.join(", ")})) AS VARCHAR), '{}')`;
}
