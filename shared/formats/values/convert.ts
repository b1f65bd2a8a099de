import { type DeltaType, decimalParts, type PrimitiveType, type StructType } from "../../delta/schema.js";
import { parseJson } from "../json/parser.js";
import { nullKind, readBoolean } from "./classify.js";
import { readDateTime } from "./dates.js";
import * as kind from "./kinds.js";
import {
  type ExactNumber,
  fitsBits,
  fitsDouble,
  isCodeWithExponent,
  isLongFraction,
  isNumericCode,
  isWholeByExponent,
  numberKind,
  plainDigits,
  readNonFinite,
  readNumber,
  scaleOf,
  shortNumberKind,
} from "./numbers.js";
import { Literal, type RawValue, rawText } from "./raw-value.js";
import { LITERAL_FORMAT, type ValueFormat } from "./value-format.js";

/**
 * Returns canonical text, which `typedSql` casts without loss. Returns null for a null, and undefined for
 * a value that does not fit the type.
 */
export type Converter = (value: RawValue) => string | null | undefined;

export interface ConverterTarget {
  type: DeltaType;
  format: ValueFormat;
  /** The user declared the type: 007 is then a number, and a fraction may be rounded to a float or double. */
  declared: boolean;
  /** Is told of each long fraction that was rounded to fit an inferred type. Without it, none is. */
  onRounded?: ((text: string) => void) | undefined;
}

const BITS: Partial<Record<PrimitiveType, number>> = { byte: 8, short: 16, integer: 32, long: 64 };

function fitsTypeCheck(type: PrimitiveType, declared: boolean): (number: ExactNumber) => boolean {
  const bits = BITS[type];
  if (bits) return (number) => fitsBits(number, bits);
  const decimal = decimalParts(type);
  if (decimal)
    return (number) => scaleOf(number) <= decimal.scale && number.point <= decimal.precision - decimal.scale;
  if (type === "double")
    return (number) => fitsDouble(number) || (declared && scaleOf(number) > 0 && number.point > -300);
  return (number) => {
    const rounded = Math.fround(Number(plainDigits(number)));
    return Number.isFinite(rounded) && (rounded !== 0 || number.digits === "");
  };
}

type Reader = (text: string, format: ValueFormat) => string | undefined;

function numberReader(type: PrimitiveType, { declared, onRounded }: ConverterTarget): Reader {
  const fits = fitsTypeCheck(type, declared);
  const isFloating = type === "double" || type === "float";
  const passThroughKinds = isFloating ? kind.NUMBERS : (BITS[type] ?? 0) >= 32 ? kind.SMALL_WHOLE : 0;
  const mayRound = !declared && (type === "double" || type === kind.WIDE_DECIMAL);
  const isWhole = type in BITS || (!declared && decimalParts(type)?.scale === 0);
  return (text, format) => {
    const { decimal, codes } = format;
    if (decimal === "." && (shortNumberKind(text) ?? 0) & passThroughKinds) return text;
    const number = readNumber(text, decimal);
    if (!number) return isFloating ? readNonFinite(text) : undefined;
    const isIdentifier =
      (!declared && isNumericCode(text)) ||
      (isWhole &&
        format !== LITERAL_FORMAT &&
        (declared ? isCodeWithExponent(text) : isWholeByExponent(text, number))) ||
      (codes !== 0 && (numberKind(text, decimal) ?? 0) & codes);
    if (isIdentifier) return undefined;
    // A whole number that is written in full may be an id, but one with an exponent is a measure.
    const isMeasure = declared && type === "double" && Math.abs(number.point) < 300 && /e/i.test(text);
    if (isMeasure || fits(number)) return plainDigits(number);
    if (!mayRound || !onRounded || !isLongFraction(number)) return undefined;
    onRounded(text);
    return plainDigits(number);
  };
}

function dateTimeReader(type: PrimitiveType): Reader {
  return (text, format) => {
    const dateTime = readDateTime(text, format);
    if (!dateTime) return undefined;
    const { date, time = "00:00:00", isUtc } = dateTime;
    if (type === "date") return time === "00:00:00" ? date : undefined;
    if (type === "timestamp_ntz" && isUtc) return undefined;
    return `${date} ${time}${isUtc ? "Z" : ""}`;
  };
}

function readerOf(type: PrimitiveType, target: ConverterTarget): Reader {
  if (type === "boolean") return (text) => readBoolean(text)?.toString();
  if (type === "date" || type === "timestamp" || type === "timestamp_ntz") return dateTimeReader(type);
  return numberReader(type, target);
}

function primitiveConverter(type: PrimitiveType, target: ConverterTarget): Converter {
  const { format } = target;
  if (type === "string" || type === "binary") {
    return (value) => {
      const text = value === null ? null : rawText(value);
      return text === null || format.nulls.get(text) === kind.NULL ? null : text;
    };
  }
  const read = readerOf(type, target);
  return (value) => {
    if (value instanceof Literal)
      return format.nulls.get(value.text) === kind.NULL ? null : read(value.text, LITERAL_FORMAT);
    if (typeof value !== "string") return value === null ? null : undefined;
    return value === "" || nullKind(value, format) ? null : read(value.trim(), format);
  };
}

function joinJson(parts: (string | null | undefined)[], open: string, close: string): string | undefined {
  return parts.includes(undefined)
    ? undefined
    : `${open}${parts.map((part) => part ?? "null").join(",")}${close}`;
}

function jsonMember(key: string | null | undefined, json: string | null | undefined): string | undefined {
  return typeof key !== "string" || json === undefined ? undefined : `${JSON.stringify(key)}:${json}`;
}

function structConverter({ fields }: StructType, target: ConverterTarget): Converter {
  const members = fields.map(({ name, type }) => ({
    name,
    key: name.toLowerCase(),
    convert: jsonConverter(type, target),
  }));
  const known = new Set(members.map(({ key }) => key));
  return (value) => {
    if (!(value instanceof Map)) return value === null ? null : undefined;
    const byKey = new Map<string, RawValue>();
    for (const [name, found] of value) {
      const key = name.toLowerCase();
      if (found === null) continue;
      if (!known.has(key) || byKey.has(key)) return undefined;
      byKey.set(key, found);
    }
    return joinJson(
      members.map(({ name, key, convert }) => jsonMember(name, convert(byKey.get(key) ?? null))),
      "{",
      "}",
    );
  };
}

/** Gives JSON in which every leaf is a string, so that DuckDB's JSON reader rounds nothing. */
function jsonConverter(type: DeltaType, target: ConverterTarget): Converter {
  if (typeof type === "string") {
    const convert = primitiveConverter(type, target);
    return (value) => {
      const text = convert(value);
      return typeof text === "string" ? JSON.stringify(text) : text;
    };
  }
  if (type.type === "struct") return structConverter(type, target);
  if (type.type === "array") {
    const convert = jsonConverter(type.elementType, target);
    return (value) =>
      Array.isArray(value) ? joinJson(value.map(convert), "[", "]") : value === null ? null : undefined;
  }
  const [convertKey, convert] = [
    converter({ ...target, type: type.keyType }),
    jsonConverter(type.valueType, target),
  ];
  return (value) => {
    if (!(value instanceof Map)) return value === null ? null : undefined;
    return joinJson(
      Array.from(value, ([key, found]) => jsonMember(convertKey(key), convert(found))),
      "{",
      "}",
    );
  };
}

export function converter(target: ConverterTarget): Converter {
  if (typeof target.type === "string") return primitiveConverter(target.type, target);
  const convert = jsonConverter(target.type, target);
  return (value) => {
    if (typeof value !== "string") return convert(value);
    if (value === "" || nullKind(value, target.format)) return null;
    const parsed = parseJson(value);
    return parsed === undefined ? undefined : convert(parsed);
  };
}
