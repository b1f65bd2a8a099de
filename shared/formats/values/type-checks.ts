import { type DeltaType, decimalParts, isWholeNumber } from "../../delta/schema.js";

export function isNumeric(type: DeltaType): boolean {
  return isWholeNumber(type) || type === "double" || type === "float" || decimalParts(type) !== undefined;
}

export function isTemporal(type: DeltaType | undefined): boolean {
  return type === "date" || type === "timestamp" || type === "timestamp_ntz";
}
