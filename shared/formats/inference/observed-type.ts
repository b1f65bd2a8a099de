import { type DeltaType, field, findField } from "../../delta/schema.js";
import { classifyLiteral } from "../values/classify.js";
import * as kind from "../values/kinds.js";
import { Literal, type RawValue } from "../values/raw-value.js";
import { LITERAL_FORMAT, type ValueFormat } from "../values/value-format.js";
import { inferType, type KnownType } from "./infer-type.js";

/** An object with more keys than this uses data as keys, and is better kept as JSON text than as a struct. */
const MAX_STRUCT_FIELDS = 1000;

/**
 * What has been seen in one column or nested field: the kinds of scalar, an
 * object's members, a list's elements.
 */
export class ObservedType {
  kinds: kind.Kinds = 0;
  private members: Map<string, { name: string; observed: ObservedType }> | undefined;
  private element: ObservedType | undefined;

  get isNested(): boolean {
    return Boolean(this.members?.size || this.element);
  }

  /** The kinds here and at every depth below. */
  get allKinds(): kind.Kinds {
    let kinds = this.kinds | (this.element?.allKinds ?? 0);
    for (const { observed } of this.members?.values() ?? []) kinds |= observed.allKinds;
    return kinds;
  }

  /** Adds a JSON value. Its strings count as text, whatever they look like. */
  add(value: RawValue): void {
    if (value instanceof Literal) this.kinds |= classifyLiteral(value);
    else if (typeof value === "string") this.kinds |= kind.STRING;
    else if (value instanceof Map) this.addObject(value);
    else if (value) {
      this.element ??= new ObservedType();
      for (const element of value) this.element.add(element);
    }
  }

  /** The type that these values need. A new field that mixes lists, objects and scalars is text. */
  type(format: ValueFormat, knownType: KnownType | undefined): DeltaType {
    const current = knownType?.type;
    if (knownType?.declared || !this.isNested || typeof current === "string")
      return this.primitiveType(format, knownType);
    const isMixed = this.kinds & kind.VALUES || (this.members && this.element);
    if (!current && isMixed) return "string";
    const knownChild = (type: DeltaType | undefined): KnownType | undefined =>
      knownType && type && { ...knownType, type };
    if (this.element && (!current || current.type === "array")) {
      const elementType = this.element.type(LITERAL_FORMAT, knownChild(current?.elementType));
      return { type: "array", elementType, containsNull: true };
    }
    if (current && current.type !== "struct") return current;
    const fields = (current?.fields ?? []).map((member) => {
      const observed = this.members?.get(member.name.toLowerCase())?.observed;
      return observed ? { ...member, type: observed.type(LITERAL_FORMAT, knownChild(member.type)) } : member;
    });
    const added = [...(this.members?.values() ?? [])].filter(({ name }) => !findField(fields, name));
    return {
      type: "struct",
      fields: [
        ...fields,
        ...added.map(({ name, observed }) => field(name, observed.type(LITERAL_FORMAT, undefined))),
      ],
    };
  }

  /** The paths of the string fields in `type` that received only numbers, booleans, objects or lists. */
  pathsStoredAsText(type: DeltaType, path: string): string[] {
    if (type === "string")
      return !(this.kinds & kind.STRING) && (this.isNested || this.kinds & kind.VALUES) ? [path] : [];
    if (typeof type === "string" || type.type === "map") return [];
    if (type.type === "array") return this.element?.pathsStoredAsText(type.elementType, `${path}[]`) ?? [];
    return type.fields.flatMap(
      ({ name, type }) =>
        this.members?.get(name.toLowerCase())?.observed.pathsStoredAsText(type, `${path}.${name}`) ?? [],
    );
  }

  private primitiveType(format: ValueFormat, knownType: KnownType | undefined): DeltaType {
    return inferType(this.members && !knownType ? this.kinds | kind.STRING : this.kinds, format, knownType);
  }

  private addObject(object: Map<string, RawValue>): void {
    this.members ??= new Map();
    const keys = new Set<string>();
    for (const [name, value] of object) {
      const key = name.toLowerCase();
      // A struct's members need names that differ by more than case.
      const isValidName = key !== "" && !key.includes("\0") && !keys.has(key);
      if (isValidName && !this.members.has(key) && this.members.size < MAX_STRUCT_FIELDS)
        this.members.set(key, { name, observed: new ObservedType() });
      const member = isValidName ? this.members.get(key) : undefined;
      if (member) member.observed.add(value);
      else this.kinds |= kind.STRING;
      keys.add(key);
    }
  }
}
