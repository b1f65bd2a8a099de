import { type DeltaType, typeName } from "../../delta/schema.js";
import { badFile } from "../upload.js";
import * as kind from "../values/kinds.js";
import { isNumericCode } from "../values/numbers.js";
import { quoted } from "../values/raw-value.js";
import { isNumeric, isTemporal } from "../values/type-checks.js";
import { listFirstFew } from "./column-names.js";
import { ambiguousKinds } from "./infer-type.js";
import type { ExampleValue } from "./observed-column.js";
import type { ColumnPlan, ReadPlan } from "./read-plan.js";

const SET_DATE_FORMAT = "Set `date_format` (or `timestamp_format`), such as %d/%m/%Y or %m/%d/%Y";
const SET_DECIMAL = 'Set `decimal` to "." or ","';
const DATE_ORDERS = kind.DAY_FIRST | kind.MONTH_FIRST;
const MAX_WARNINGS = 20;

/** How many values did not fit a column's type, with one of them as an example. */
export interface TypeMismatches {
  count: number;
  text: string;
  line?: number | undefined;
}

function describeExample(example: ExampleValue | TypeMismatches | undefined): string {
  if (!example) return "a value";
  return quoted(example.text) + (example.line === undefined ? "" : ` (line ${example.line})`);
}

export function mismatchWarning(
  name: string,
  type: DeltaType,
  mismatches: TypeMismatches,
  cause?: string,
): string {
  const count = mismatches.count === 1 ? "1 value does" : `${mismatches.count} values do`;
  const settings = isTemporal(type) ? "`date_format` or `nulls`" : "`nulls`";
  const fix =
    cause ??
    `Declare a type that fits under \`columns\` to bring them back, or describe them with ${settings}`;
  return `Column "${name}" is ${typeName(type)}, and ${count} not fit, such as ${describeExample(mismatches)}: null there, and kept in _rescued_data. ${fix}`;
}

export function nanosecondWarning(name: string, example: string): string {
  return `Column "${name}" has digits below the microsecond, as in ${example}, which a timestamp does not keep. Declare it a string under \`columns\` to keep them`;
}

/** Why values that look like dates or numbers could not be read as such, and which setting resolves it. */
function ambiguityReason({ observed, format, type }: ColumnPlan): string | undefined {
  const { kinds } = observed.all;
  const ambiguous = ambiguousKinds(kinds, format);
  const example = (of: kind.Kinds): string => describeExample(observed.example(of));
  const mayBeDates = isTemporal(type) || !(kinds & kind.VALUES & ~kind.TEMPORAL);
  const mayBeNumbers = isNumeric(type) || !(kinds & kind.VALUES & ~kind.NUMBERS);
  if (mayBeDates && ambiguous & DATE_ORDERS)
    return `${example(kind.DAY_FIRST)} has the day first, but ${example(kind.MONTH_FIRST)} the month. ${SET_DATE_FORMAT}`;
  if (mayBeDates && ambiguous & kind.AMBIGUOUS_ORDER)
    return `${example(kind.AMBIGUOUS_ORDER)} is ambiguous: no value shows whether day or month comes first. ${SET_DATE_FORMAT}`;
  if (kinds & kind.SHORT_YEAR)
    return `${example(kind.SHORT_YEAR)} is ambiguous as a date, having a two-digit year. Set \`date_format\`, such as %d/%m/%y`;
  if (mayBeNumbers && ambiguous & kind.DECIMAL_POINT && ambiguous & kind.DECIMAL_COMMA)
    return `${example(kind.DECIMAL_POINT)} has a decimal point, but ${example(kind.DECIMAL_COMMA)} a decimal comma. ${SET_DECIMAL}`;
  if (mayBeNumbers && ambiguous & kind.COMMA_OR_THOUSANDS)
    return `${example(kind.COMMA_OR_THOUSANDS)} is ambiguous: the comma may mark decimals or thousands. ${SET_DECIMAL}`;
  return undefined;
}

/**
 * Warns about values such as 1.234 when no value of the column shows the decimal mark, and the delimiter
 * suggests that the mark which was assumed may be wrong.
 */
function assumedDecimalMarkWarning(
  { name, observed, format, type }: ColumnPlan,
  delimiter: string | undefined,
  plan: ReadPlan,
): string | undefined {
  const { kinds } = observed.all;
  if (!isNumeric(type) || observed.format.decimal || kinds & (kind.DECIMAL_POINT | kind.DECIMAL_COMMA))
    return undefined;
  if (!(kinds & kind.POINT_OR_THOUSANDS) || !format.decimal) return undefined;
  const isUncertain =
    format.decimal === ","
      ? delimiter === ","
      : delimiter === ";" && !plan.columns.some((other) => other.observed.all.kinds & kind.DECIMAL_POINT);
  if (!isUncertain) return undefined;
  const meaning = format.decimal === "," ? "thousands" : "decimals";
  return `Column "${name}": ${describeExample(observed.example(kind.POINT_OR_THOUSANDS))} is ambiguous, and its point was taken to mark ${meaning}. ${SET_DECIMAL}`;
}

function columnWarning(column: ColumnPlan, mismatches: TypeMismatches | undefined): string | undefined {
  const { name, type, observed } = column;
  if (mismatches) return mismatchWarning(name, type, mismatches, ambiguityReason(column));
  if (isTemporal(type) && observed.all.kinds & kind.NANOSECONDS)
    return nanosecondWarning(name, describeExample(observed.example(kind.NANOSECONDS)));
  if (type !== "string" || observed.knownType) return undefined;
  const cause = ambiguityReason(column);
  return cause
    ? `Column "${name}" is kept as text: ${cause}, and declare its type under \`columns\``
    : mixedTextWarning(column);
}

/**
 * Warns when a stray text value turned a column of numbers or dates into text. A column that starts with
 * text, or holds codes such as 007, is taken to be meant as text.
 */
function mixedTextWarning({ name, observed }: ColumnPlan): string | undefined {
  const [typed, text] = [observed.example(kind.NUMBERS | kind.TEMPORAL), observed.example(kind.STRING)];
  if (!typed || !text || text.line < typed.line || isNumericCode(text.text)) return undefined;
  return `Column "${name}" is text, because it has ${describeExample(text)} beside ${describeExample(typed)}. To rescue such values instead, declare its type under \`columns\``;
}

function markersKeptWarning({ columns }: ReadPlan): string | undefined {
  const kept = columns.flatMap(({ name, type, observed, hasOnlyNullMarkers }) => {
    const example =
      type === "string" && !hasOnlyNullMarkers ? observed.example(kind.NULL_MARKER | kind.NA) : undefined;
    return example && /null|n\/?a|nan/i.test(example.text) ? [`${quoted(example.text)} in "${name}"`] : [];
  });
  return kept.length > 0
    ? `Kept as text: ${listFirstFew(kept)}. If that means no value, list it under \`nulls\``
    : undefined;
}

/** In a column without numbers or dates, a null marker such as None might be a real value. */
function markersReadAsNullWarning({ columns }: ReadPlan): string | undefined {
  const readAsNull = columns.flatMap(({ name, observed, hasOnlyNullMarkers }) => {
    const text = hasOnlyNullMarkers ? observed.example(kind.NULL_MARKER)?.text.trim() : undefined;
    return text && !/^null$/i.test(text) ? [`${quoted(text)} in "${name}"`] : [];
  });
  return readAsNull.length > 0
    ? `Read as null, in a column that has nothing else: ${listFirstFew(readAsNull)}. If that is a value, declare the column a string under \`columns\``
    : undefined;
}

/**
 * A nested field that was null or empty in the first file became text, so later
 * values there are kept as JSON.
 */
function nestedTextWarning({ name, observed: { all, knownType } }: ColumnPlan): string | undefined {
  if (!knownType || knownType.declared || typeof knownType.type === "string") return undefined;
  const paths = all.pathsStoredAsText(knownType.type, name).map((path) => `"${path}"`);
  return paths.length > 0
    ? `The table has ${listFirstFew(paths)} as text, so the values there are kept as their JSON. Declare the type of "${name}" under \`columns\` to convert them`
    : undefined;
}

export function limitWarnings(warnings: readonly (string | undefined)[]): string[] {
  const all = warnings.filter((warning) => warning !== undefined);
  const more = all.length - MAX_WARNINGS;
  return more > 1 ? [...all.slice(0, MAX_WARNINGS), `${more} more columns have warnings like these`] : all;
}

/** The warnings about how the values of a whole file were read. */
export function valueWarnings(
  plan: ReadPlan,
  mismatches: ReadonlyMap<string, TypeMismatches>,
  delimiter: string | undefined,
): string[] {
  const loaded = plan.columns.filter(({ isRescued }) => !isRescued);
  return limitWarnings([
    markersKeptWarning(plan),
    markersReadAsNullWarning(plan),
    ...loaded.flatMap((column) => [
      columnWarning(column, mismatches.get(column.name)),
      assumedDecimalMarkWarning(column, delimiter, plan),
      nestedTextWarning(column),
    ]),
  ]);
}

/**
 * Fails the file if a date column's dates can all be read day-first or month-first:
 * they would all load as null.
 */
export function refuseAmbiguousDates(file: string, { columns }: ReadPlan): void {
  for (const { name, type, format, observed } of columns) {
    const orderKinds = observed.all.kinds & (DATE_ORDERS | kind.AMBIGUOUS_ORDER | kind.NO_ORDER_NEEDED);
    if (!isTemporal(type) || format.order || orderKinds !== kind.AMBIGUOUS_ORDER) continue;
    const example = observed.example(kind.AMBIGUOUS_ORDER);
    const reason = `${quoted(example?.text ?? "")} in column "${name}" is ambiguous: no value shows whether day or month comes first`;
    throw badFile(file, reason, SET_DATE_FORMAT, example?.line);
  }
}
