import { identifier } from "../../engine/fragments.js";

/**
 * A table as a statement names it: `silver.taxi`, or ``delta.`PATH` `` with the layer `delta`.
 * Unlike a `TableName`, its layer has not been checked.
 */
export interface TableReference {
  /** In lower case. */
  layer: string;
  name: string;
}

export function fullName({ layer, name }: TableReference): string {
  return `${layer}.${name}`;
}

export function quotedName({ layer, name }: TableReference): string {
  return `${identifier(layer)}.${identifier(name)}`;
}
