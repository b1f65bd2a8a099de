import type { DeltaType } from "../../delta/schema.js";
import { BOOLEAN, DAYS, DOUBLE, INT32, INT64, TEXT } from "../wasm/memory-map.js";

/** The types that a piece holds as they are, each with its storage and Parquet's code for its physical type. */
export const STORED_TYPES = {
  boolean: { storage: BOOLEAN, physical: 0 },
  integer: { storage: INT32, physical: 1 },
  date: { storage: DAYS, physical: 1 },
  long: { storage: INT64, physical: 2 },
  timestamp: { storage: INT64, physical: 2 },
  timestamp_ntz: { storage: INT64, physical: 2 },
  double: { storage: DOUBLE, physical: 5 },
  string: { storage: TEXT, physical: 6 },
} as const;

export type StoredType = keyof typeof STORED_TYPES;

export function isStoredType(type: DeltaType): type is StoredType {
  return typeof type === "string" && Object.hasOwn(STORED_TYPES, type);
}
