import { isWholeNumber } from "../../delta/schema.js";
import { badFile } from "../upload.js";
import * as kind from "../values/kinds.js";
import { isCodeWithExponent } from "../values/numbers.js";
import { quoted } from "../values/raw-value.js";
import { isNumeric, isTemporal } from "../values/type-checks.js";
import { ambiguousKinds } from "./infer-type.js";
import { describeExample } from "./observed-column.js";
import type { ColumnPlan, ReadPlan } from "./read-plan.js";

const SET_DATE_FORMAT = "Set `date_format` (or `timestamp_format`), such as %d/%m/%Y or %m/%d/%Y";
const SET_DECIMAL = 'Set `decimal` to "." or ","';
const DATE_ORDERS = kind.DAY_FIRST | kind.MONTH_FIRST;
const AMBIGUOUS_MARKS = kind.POINT_OR_THOUSANDS | kind.COMMA_OR_THOUSANDS;
const DISAGREEMENTS = {
  files: "earlier files have both decimal marks",
  columns: "the other columns have both decimal marks",
  change: "another column has changed its decimal mark since the earlier files",
};
/** Ledgers hold this text, from the first release on, and `awaitsEvidence` looks for it. */
const NO_EVIDENCE = "no value shows whether day or month comes first";

/** Whether a file failed for want of something that a later file may show. */
export function awaitsEvidence(failureMessage: string): boolean {
  return failureMessage.includes(NO_EVIDENCE);
}

function whyNoOrder({ dates }: ColumnPlan): string {
  if (dates.dispute === "change") return "another column has changed its order since the earlier files";
  return dates.dispute ? "earlier files have had both the day and the month first" : NO_EVIDENCE;
}

function shortYearPattern(date: string): string {
  const [, separator = "/", month = ""] = /^\s*\d+(.)([a-z]?)/i.exec(date) ?? [];
  return ["%d", month ? "%b" : "%m", "%y"].join(separator);
}

function dateReason(column: ColumnPlan): string | undefined {
  const { observed, format, type } = column;
  const { kinds } = observed.all;
  const example = (of: kind.Kinds): string => describeExample(observed.example(of));
  const mayBeDates = isTemporal(type) || !(kinds & kind.VALUES & ~kind.TEMPORAL);
  const ambiguous = mayBeDates ? ambiguousKinds(kinds, format) : 0;
  if (ambiguous & DATE_ORDERS)
    return `${example(kind.DAY_FIRST)} has the day first, but ${example(kind.MONTH_FIRST)} the month. ${SET_DATE_FORMAT}`;
  if (ambiguous & kind.AMBIGUOUS_ORDER)
    return `${example(kind.AMBIGUOUS_ORDER)} is ambiguous: ${whyNoOrder(column)}. ${SET_DATE_FORMAT}`;
  if (kinds & kind.SHORT_YEAR)
    return `${example(kind.SHORT_YEAR)} is ambiguous as a date, having a two-digit year. Set \`date_format\`, such as ${shortYearPattern(observed.example(kind.SHORT_YEAR)?.text ?? "")}`;
  return undefined;
}

function numberReason({
  observed,
  format,
  type,
  declared,
  numbers: { doubt },
}: ColumnPlan): string | undefined {
  const { kinds } = observed.all;
  if (!isNumeric(type) && kinds & kind.VALUES & ~kind.NUMBERS) return undefined;
  const example = (of: kind.Kinds): string => describeExample(observed.example(of));
  const ambiguous = ambiguousKinds(kinds, format);
  if (format.codes & kind.DECIMAL_COMMA)
    return `${example(kind.DECIMAL_COMMA)} may be a list or a fraction. If it is a fraction, set \`decimal\` to "," for this column`;
  if (ambiguous & kind.DECIMAL_POINT && ambiguous & kind.DECIMAL_COMMA)
    return `${example(kind.DECIMAL_POINT)} has a decimal point, but ${example(kind.DECIMAL_COMMA)} a decimal comma. ${SET_DECIMAL}`;
  if (ambiguous & AMBIGUOUS_MARKS) {
    const why = doubt?.about === "disagreement" ? `, and ${DISAGREEMENTS[doubt.between]}` : "";
    const mark = ambiguous & kind.COMMA_OR_THOUSANDS ? "comma" : "point";
    return `${example(mark === "comma" ? kind.COMMA_OR_THOUSANDS : kind.POINT_OR_THOUSANDS)} is ambiguous: the ${mark} may mark decimals or thousands${why}. ${SET_DECIMAL}`;
  }
  if (kinds & format.codes & kind.ADDRESS && isNumeric(type))
    return `${example(kind.ADDRESS)} may be an IP address. To read it as a number, declare the column's type under \`columns\``;
  const isExponentRead =
    declared &&
    isNumeric(type) &&
    !(isWholeNumber(type) && isCodeWithExponent(observed.example(kind.EXPONENT)?.text.trim() ?? ""));
  if (kinds & kind.EXPONENT && type !== "double" && !isExponentRead)
    return `${example(kind.EXPONENT)} may be a code, or a long id that a spreadsheet has shortened. To read it as a number, declare the column a double under \`columns\``;
  return undefined;
}

/** Why values that look like dates or numbers could not be read as such, and which setting resolves it. */
export function ambiguityReason(column: ColumnPlan): string | undefined {
  return dateReason(column) ?? numberReason(column);
}

/** Warns of numbers that were read by a guess, since their own column does not show how they are written. */
export function guessWarning({ name, observed, type, numbers }: ColumnPlan): string | undefined {
  const { doubt, decimal } = numbers;
  const fractions = kind.FRACTION | kind.ZERO_FRACTION | kind.DECIMAL_ONLY | kind.SCIENTIFIC;
  if (
    type === "double" &&
    observed.knownType?.type !== "double" &&
    (observed.all.kinds & (kind.SHORTENED | fractions)) === kind.SHORTENED
  )
    return `Column "${name}": ${describeExample(observed.example(kind.SHORTENED))} was read as a number, though a spreadsheet may have dropped its last digits. Declare the column under \`columns\`: a string if it holds ids, or else a double`;
  if (!isNumeric(type) || !doubt || !decimal) return undefined;
  if (doubt.about === "list")
    return `Column "${name}": ${describeExample(observed.example(kind.DECIMAL_COMMA))} was read as a fraction, though it may be a list. Set \`decimal\` to ",", or declare the column a string under \`columns\``;
  const example = observed.example(AMBIGUOUS_MARKS);
  const mark = example?.text.includes(",") ? "," : ".";
  const source =
    doubt.about === "mark" && doubt.borrowedFrom ? `, going by column "${doubt.borrowedFrom}"` : "";
  const basis =
    doubt.about === "memory" ? ", as in earlier files, though this one is written differently" : source;
  return `Column "${name}": ${describeExample(example)} is ambiguous, and its ${mark === "," ? "comma" : "point"} was taken to mark ${mark === decimal ? "decimals" : "thousands"}${basis}. ${SET_DECIMAL}`;
}

/** Fails the file if all of a date column's dates can be read in either order, since they would all be null. */
export function refuseAmbiguousDates(file: string, { columns }: ReadPlan): void {
  for (const column of columns) {
    const { name, type, format, observed } = column;
    const orderKinds = observed.all.kinds & (DATE_ORDERS | kind.AMBIGUOUS_ORDER | kind.NO_ORDER_NEEDED);
    if (!isTemporal(type) || format.order || orderKinds !== kind.AMBIGUOUS_ORDER) continue;
    const example = observed.example(kind.AMBIGUOUS_ORDER);
    const reason = `${quoted(example?.text ?? "")} in column "${name}" is ambiguous: ${whyNoOrder(column)}`;
    const later = column.dates.dispute
      ? ""
      : ". Otherwise the file is loaded once another has shown the order";
    throw badFile(file, reason, SET_DATE_FORMAT + later, example?.line);
  }
}
