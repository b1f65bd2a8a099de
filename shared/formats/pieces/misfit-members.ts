import { type DeltaType, findField } from "../../delta/schema.js";
import { type Converter, type ConverterTarget, converter } from "../values/convert.js";
import type { RawValue } from "../values/raw-value.js";

/** A value in two parts: what fits its type, with nulls for the rest, and what does not, if anything. */
export interface SplitValue {
  fitting: RawValue;
  misfit?: RawValue;
}

/** Finds the members of an object or a list that do not fit a column's type, so that the others can stay. */
export class MisfitMembers {
  private readonly converters = new Map<DeltaType, Converter>();

  constructor(private readonly target: ConverterTarget) {}

  split(value: RawValue, type: DeltaType = this.target.type): SplitValue {
    if (typeof type !== "string" && type.type === "struct" && value instanceof Map) {
      const [fitting, misfit] = [new Map<string, RawValue>(), new Map<string, RawValue>()];
      for (const [key, member] of value) {
        const field = findField(type.fields, key);
        if (member === null) continue;
        if (!field || fitting.has(field.name)) {
          misfit.set(key, member);
          continue;
        }
        const parts = this.split(member, field.type);
        fitting.set(field.name, parts.fitting);
        if (parts.misfit !== undefined) misfit.set(field.name, parts.misfit);
      }
      return misfit.size > 0 ? { fitting, misfit } : { fitting };
    }
    if (typeof type !== "string" && type.type === "array" && Array.isArray(value)) {
      const elements = value.map((element) => this.split(element, type.elementType));
      const fitting = elements.map((element) => element.fitting);
      // Only the whole list shows where an element belongs.
      return elements.some(({ misfit }) => misfit !== undefined) ? { fitting, misfit: value } : { fitting };
    }
    return this.fits(value, type) ? { fitting: value } : { fitting: null, misfit: value };
  }

  private fits(value: RawValue, type: DeltaType): boolean {
    if (typeof type !== "string" && typeof value === "string") return false;
    const convert = this.converters.get(type) ?? converter({ ...this.target, type });
    this.converters.set(type, convert);
    return convert(value) !== undefined;
  }
}
