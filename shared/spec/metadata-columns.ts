import { type Field, field, sameName } from "../delta/schema.js";
import { INGESTED_AT, isOriginColumn, RESCUED_DATA, SOURCE_FILE, SOURCE_ROW } from "../formats/piece.js";

export { INGESTED_AT, isOriginColumn, RESCUED_DATA, SOURCE_FILE, SOURCE_ROW };

/** Together they identify a row from bronze onwards. */
export const ROW_IDENTITY: readonly Field[] = [
  field(SOURCE_FILE, "string"),
  field(SOURCE_ROW, "long"),
  field(INGESTED_AT, "timestamp"),
];

export const BRONZE_COLUMNS: readonly Field[] = [...ROW_IDENTITY, field(RESCUED_DATA, "string")];

export const REASON = "_reason";
export const LINE = "_line";
export const TEXT = "_text";

/** Why a row is in quarantine and, for one that could not be parsed, its line and text. */
export const QUARANTINE_COLUMNS: readonly Field[] = [
  field(REASON, "string"),
  field(LINE, "long"),
  field(TEXT, "string"),
];

export const VALID_FROM = "_valid_from";
export const VALID_TO = "_valid_to";

export function isAmong(fields: readonly Field[], name: string): boolean {
  return fields.some((column) => sameName(column.name, name));
}

export function userColumns<Column extends { name: string }>(schema: readonly Column[]): Column[] {
  return schema.filter(({ name }) => !isAmong(BRONZE_COLUMNS, name));
}

/** The user columns, less those that name a row's member or sheet. */
export function dataColumns<Column extends { name: string }>(schema: readonly Column[]): Column[] {
  return userColumns(schema).filter(({ name }) => !isOriginColumn(name));
}

export function withMetadataLast<Column extends { name: string }>(schema: readonly Column[]): Column[] {
  const data = new Set(dataColumns(schema));
  return [...data, ...schema.filter((column) => !data.has(column))];
}
