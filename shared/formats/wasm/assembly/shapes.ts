import { SHAPE_KINDS } from "../memory-map";

/** The rules for kinds are in TypeScript alone. */
declare function classify(from: u32, to: u32): u32;

/** All values of one shape have the same kinds, so only the first is classified. */
export function kindsOfShape(shape: u32, from: u32, to: u32): u32 {
  let kinds = load<u32>(shape << 2, SHAPE_KINDS);
  if (!kinds) {
    kinds = classify(from, to);
    store<u32>(shape << 2, kinds, SHAPE_KINDS);
  }
  return kinds;
}
