import { inspect } from "node:util";
import { DAY } from "../shared/clock.js";
import { type DeltaType, decimalParts, type Field, nameIndex, typeName } from "../shared/delta/schema.js";
import { LakeletError } from "../shared/errors.js";
import { didYouMean } from "../shared/suggest.js";

/** A value as JSON in which every number and time is text, which DuckDB casts without loss. */
export type Encoded = null | string | Encoded[] | { [name: string]: Encoded };

const WHOLE_NUMBER_BITS = new Map<DeltaType, number>([
  ["byte", 8],
  ["short", 16],
  ["integer", 32],
  ["long", 64],
]);
const LOCAL_TIME = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?$/;
const ZONED_TIME = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[+-]\d\d(:\d\d)?)?)?$/;

/** The type of the encoded values of a type. */
export function withTextLeaves(type: DeltaType): DeltaType {
  if (typeof type === "string") return "string";
  if (type.type === "array") return { ...type, elementType: withTextLeaves(type.elementType) };
  if (type.type === "map") return { ...type, keyType: "string", valueType: withTextLeaves(type.valueType) };
  return { ...type, fields: type.fields.map((member) => ({ ...member, type: withTextLeaves(member.type) })) };
}

/** A row or a struct, under the names that the table gives its columns. `place` starts any error message. */
export function encodeRecord(record: unknown, fields: Field[], place: string): Record<string, Encoded> {
  if (!isRecord(record)) throw invalidValue(record, place, "an object");
  const find = nameIndex(fields);
  const encoded = new Map<string, Encoded>();
  for (const [key, value] of Object.entries(record)) {
    const column = find(key);
    if (!column) {
      const hint = didYouMean(
        key,
        fields.map(({ name }) => name),
      );
      throw new LakeletError("bad-statement", `${place} has the unknown column "${key}"`, { hint });
    }
    if (encoded.has(column.name))
      throw new LakeletError("bad-statement", `${place} has "${column.name}" twice`);
    encoded.set(column.name, encode(value, column.type, `${place}, "${column.name}"`));
  }
  // DuckDB's strict reading of JSON wants every key.
  return Object.fromEntries(fields.map(({ name }) => [name, encoded.get(name) ?? null]));
}

function encode(value: unknown, type: DeltaType, place: string): Encoded {
  if (value === null || value === undefined) return null;
  if (typeof type === "string") {
    const text = exactText(value, type);
    if (text !== undefined) return text;
  } else if (type.type === "struct") {
    return encodeRecord(value, type.fields, place);
  } else if (type.type === "array" && Array.isArray(value)) {
    return value.map((item) => encode(item, type.elementType, place));
  } else if (type.type === "map" && typeof value === "object") {
    return Object.fromEntries(
      entriesOf(value).map(([key, item]) => {
        const text = exactText(key, type.keyType);
        if (text === undefined) throw invalidValue(key, place, `a key of type ${typeName(type.keyType)}`);
        return [text, encode(item, type.valueType, place)];
      }),
    );
  }
  throw invalidValue(value, place, `exactly a value of type ${typeName(type)}`);
}

/** A map may be a `Map`, an object, or the list of entries that a query gives. */
function entriesOf(map: object): unknown[][] {
  if (Array.isArray(map)) return map.map((entry) => [entry?.key, entry?.value]);
  return map instanceof Map ? [...map] : Object.entries(map);
}

/** Undefined if the type cannot hold the value as it is. */
function exactText(value: unknown, type: DeltaType): string | undefined {
  const decimal = decimalParts(type);
  if (decimal) return exactNumber(value, decimal.scale, 10n ** BigInt(decimal.precision - decimal.scale));
  const bits = WHOLE_NUMBER_BITS.get(type);
  if (bits) {
    const text = exactNumber(value, 0, 2n ** 64n);
    return text && BigInt.asIntN(bits, wholePart(text)) === wholePart(text) ? text : undefined;
  }
  switch (type) {
    case "string":
      return typeof value === "string" ? value : undefined;
    case "boolean":
      return typeof value === "boolean" ? String(value) : undefined;
    case "double":
    case "float":
      return typeof value === "number" ? String(value) : undefined;
    case "binary":
      return value instanceof Uint8Array
        ? Buffer.from(value).toString("hex").replace(/../g, "\\x$&")
        : undefined;
    case "date":
      if (value instanceof Date) return value.getTime() % DAY === 0 ? value.toISOString() : undefined;
      return textMatching(value, /^\d{4}-\d\d-\d\d$/);
    case "timestamp":
    case "timestamp_ntz":
      if (value instanceof Date) return value.toJSON() ?? undefined;
      return textMatching(value, type === "timestamp" ? ZONED_TIME : LOCAL_TIME);
    default:
      return undefined;
  }
}

/** Digits, with at most `scale` of them after the point, for a value whose size is below `limit`. */
function exactNumber(value: unknown, scale: number, limit: bigint): string | undefined {
  // Beyond 2^53 a number has been rounded already.
  const isExact =
    typeof value === "number" ? Math.abs(value) <= Number.MAX_SAFE_INTEGER : typeof value === "bigint";
  const text = textMatching(isExact ? String(value) : value, /^-?\d+(\.\d+)?$/);
  if (text === undefined || /[1-9]/.test(text.split(".")[1]?.slice(scale) ?? "")) return undefined;
  return -limit < wholePart(text) && wholePart(text) < limit ? text : undefined;
}

function wholePart(number: string): bigint {
  return BigInt(number.replace(/\..*/, ""));
}

function textMatching(value: unknown, pattern: RegExp): string | undefined {
  return typeof value === "string" && pattern.test(value) ? value : undefined;
}

function isRecord(value: unknown): value is object {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function invalidValue(value: unknown, place: string, wanted: string): LakeletError {
  return new LakeletError(
    "constraint",
    `${place}: ${inspect(value, { maxStringLength: 80 })} is not ${wanted}`,
  );
}
