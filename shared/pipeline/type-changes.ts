import { type DeltaType, type Field, sameType } from "../delta/schema.js";

/** The columns that both schemas have, with different types. */
export function typeChanges(
  before: readonly Field[],
  after: readonly Field[],
): { name: string; from: DeltaType; to: DeltaType }[] {
  const types = new Map(after.map(({ name, type }) => [name, type]));
  return before
    .map(({ name, type }) => ({ name, from: type, to: types.get(name) ?? type }))
    .filter(({ from, to }) => !sameType(from, to));
}

/** True when files written under `before` cannot be read under `after` as they are. */
export function changesTypes(before: readonly Field[], after: readonly Field[]): boolean {
  return typeChanges(before, after).length > 0;
}
