import { type DeltaType, decimalParts, findField, type StructType, sameType } from "../../delta/schema.js";

const WHOLE_DIGITS = new Map<DeltaType, number>([
  ["byte", 3],
  ["short", 5],
  ["integer", 10],
  ["long", 19],
]);
const DOUBLE_DIGITS = 15;

function digitsOf(type: DeltaType): { whole: number; scale: number } | undefined {
  const decimal = decimalParts(type);
  if (decimal) return { whole: decimal.precision - decimal.scale, scale: decimal.scale };
  const whole = WHOLE_DIGITS.get(type);
  return whole === undefined ? undefined : { whole, scale: 0 };
}

function isFloating(type: DeltaType): boolean {
  return type === "float" || type === "double";
}

function widenPrimitive(current: DeltaType, incoming: DeltaType, fitsDouble: boolean): DeltaType {
  if (current === "date") return incoming === "timestamp" ? incoming : current;
  const [currentDigits, incomingDigits] = [digitsOf(current), digitsOf(incoming)];
  if (current === "float") return incoming === "double" || incomingDigits ? "double" : current;
  if (!currentDigits) return current;
  if (isFloating(incoming)) {
    const isExact =
      current === "long" ? fitsDouble : currentDigits.whole + currentDigits.scale <= DOUBLE_DIGITS;
    return isExact ? "double" : current;
  }
  if (!incomingDigits) return current;
  if (WHOLE_DIGITS.has(current) && WHOLE_DIGITS.has(incoming))
    return incomingDigits.whole > currentDigits.whole ? incoming : current;
  const scale = Math.max(currentDigits.scale, incomingDigits.scale);
  const precision = Math.max(currentDigits.whole, incomingDigits.whole) + scale;
  return precision <= 38 ? `decimal(${precision},${scale})` : current;
}

function widenStruct(current: StructType, incoming: StructType, fitsDouble: boolean): StructType {
  const kept = current.fields.map((member) => {
    const other = findField(incoming.fields, member.name);
    return other ? { ...member, type: widen(member.type, other.type, fitsDouble) } : member;
  });
  const added = incoming.fields.filter(({ name }) => !findField(current.fields, name));
  return { type: "struct", fields: [...kept, ...added] };
}

/**
 * The nearest type to `incoming` that still holds every value of `current`, or else `current`.
 * `fitsDouble` says that the longs stored so far, nested ones too, are exact as doubles.
 */
export function widen(current: DeltaType, incoming: DeltaType, fitsDouble: boolean): DeltaType {
  if (sameType(current, incoming)) return current;
  if (typeof current === "string" || typeof incoming === "string")
    return widenPrimitive(current, incoming, fitsDouble);
  if (current.type === "struct" && incoming.type === "struct")
    return widenStruct(current, incoming, fitsDouble);
  if (current.type === "array" && incoming.type === "array")
    return { ...current, elementType: widen(current.elementType, incoming.elementType, fitsDouble) };
  if (current.type === "map" && incoming.type === "map")
    return { ...current, valueType: widen(current.valueType, incoming.valueType, fitsDouble) };
  return current;
}
