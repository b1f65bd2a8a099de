import type { TableEntity } from "@azure/data-tables";
import { storageKey } from "./keys.js";
import type { RecordKind } from "./records.js";

/** A string property holds 64 KiB of UTF-16, and an entity 1 MiB. */
const PART_LENGTH = 32_000;
const MAX_PARTS = 15;
/** A transaction takes 100 entities and 4 MiB. */
const BATCH_ENTITIES = 100;
const BATCH_BYTES = 3 << 20;

export type Entity = TableEntity<Record<string, unknown>>;

export function partitionOf(kind: RecordKind, pipeline: string): string {
  return `${kind}-${storageKey(pipeline)}`;
}

/** The key and record go as one JSON text, over as many properties as it needs. */
export function toEntity(partitionKey: string, key: string, record: object): Entity {
  const entity: Entity = { partitionKey, rowKey: storageKey(key) };
  const text = fittedJson(key, record);
  for (let part = 0; part * PART_LENGTH < text.length; part++) {
    entity[`json${part}`] = text.slice(part * PART_LENGTH, (part + 1) * PART_LENGTH);
  }
  return entity;
}

export function fromEntity<Stored>(entity: Record<string, unknown>): { key: string; record: Stored } {
  let text = "";
  for (let part = 0; `json${part}` in entity; part++) text += entity[`json${part}`];
  return JSON.parse(text);
}

export function inBatches(entities: readonly Entity[]): Entity[][] {
  const batches: Entity[][] = [];
  let bytes = 0;
  for (const entity of entities) {
    const size = JSON.stringify(entity).length;
    const last = batches.at(-1);
    if (last && last.length < BATCH_ENTITIES && bytes + size <= BATCH_BYTES) {
      last.push(entity);
      bytes += size;
    } else {
      batches.push([entity]);
      bytes = size;
    }
  }
  return batches;
}

/** A record too large for an entity keeps the beginning of its long texts and lists. */
function fittedJson(key: string, record: object): string {
  let text = asciiJson({ key, record });
  for (let limit = 4096; text.length > PART_LENGTH * MAX_PARTS && limit >= 1; limit /= 2) {
    const shortened = JSON.stringify(record, (_name, value: unknown) => {
      if (typeof value === "string" && value.length > limit) return `${value.slice(0, limit)}…`;
      return Array.isArray(value) ? value.slice(0, limit) : value;
    });
    text = asciiJson({ key, record: JSON.parse(shortened) });
  }
  return text;
}

/** In ASCII a text's length is its size, and splitting it cannot break a character. */
function asciiJson(value: object): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value).replace(/[^ -~]/g, escaped);
}
