import type { SchemaTree } from "hyparquet";
import { getMaxDefinitionLevel } from "hyparquet/src/schema.js";
import type { Page, Run } from "./checkpoint-pages.js";

/* hyparquet's general assembler builds an array for each cell, null or not, and takes several times as long. */

export type Struct = Record<string, unknown>;

/** For each row, the struct at one path, if it is not null there. */
type Structs = readonly (Struct | undefined)[];

/** A node on the way to a leaf, which is present from this definition level up. */
interface Step {
  name: string;
  level: number;
}

/** Puts the leaf columns of one row group into rows. */
export class Assembler {
  /** Of the map being read, whose values are the next column. */
  private keys: unknown[] = [];
  /** By path, from the first column under each. Empty if no row has it: its other columns are then not read. */
  private readonly structs = new Map<string, Structs>();

  constructor(private readonly rows: Structs) {}

  add(path: SchemaTree[], read: () => Page[]): void {
    const steps = path.map(({ element }, index) => ({
      name: element.name,
      level: getMaxDefinitionLevel(path.slice(0, index + 1)),
    }));
    const repeated = path.findIndex(
      ({ element }, index) => index > 0 && element.repetition_type === "REPEATED",
    );
    const last = repeated < 0 ? path.length - 1 : repeated - 1;
    const member = steps[last];
    if (!member) return;
    let pages: Page[] | undefined;
    let [parents, key] = [this.rows, ""];
    for (const step of steps.slice(1, last)) {
      key += JSON.stringify(step.name);
      if (!this.structs.has(key)) {
        pages ??= read();
        const runs = pages.flatMap((page) => (repeated < 0 ? page.runs : runsOfRows(page, member)));
        this.structs.set(key, putStructs(parents, step, runs));
      }
      parents = this.structs.get(key) ?? [];
      if (parents.length === 0) return;
    }
    if (repeated < 0) putValues(parents, member, pages ?? read(), converterOf(path));
    else this.putCollections(parents, member, pages ?? read(), path, repeated);
  }

  private putCollections(
    parents: Structs,
    member: Step,
    pages: Page[],
    path: SchemaTree[],
    repeated: number,
  ): void {
    const { name } = member;
    const [first, second] = path[repeated]?.children ?? [];
    const top = getMaxDefinitionLevel(path);
    let next = 0;
    if (second && first?.element === path.at(-1)?.element) {
      this.keys = [];
      eachEntry(parents, member, top, pages, undefined, (_, key) => this.keys.push(key));
    } else if (second) {
      const open = (parent: Struct): unknown => (parent[name] ??= {});
      eachEntry(parents, member, top, pages, open, (parent, value) =>
        setOwn(open(parent) as Struct, String(this.keys[next++]), value),
      );
    } else {
      const open = (parent: Struct): unknown => (parent[name] ??= []);
      eachEntry(parents, member, top, pages, open, (parent, value) =>
        (open(parent) as unknown[]).push(value),
      );
    }
  }
}

/** The runs of a list or map, counted in rows instead of entries. */
function runsOfRows(page: Page, member: Step): Run[] {
  let end = 0;
  return page.runs.map(({ level, count }) => {
    end += count;
    if (level <= member.level) return { level, count };
    const starts = page.repetitionLevels().subarray(end - count, end);
    return { level, count: starts.reduce((sum, repetition) => sum + Number(repetition === 0), 0) };
  });
}

function putStructs(parents: Structs, { name, level: present }: Step, runs: readonly Run[]): Structs {
  if (runs.every(({ level }) => level < present)) return [];
  const structs = new Array<Struct | undefined>(parents.length);
  let end = 0;
  for (const { level, count } of runs) {
    end += count;
    for (let row = level < present ? end : end - count; row < end; row++) {
      const parent = parents[row];
      if (!parent) continue;
      if (!Object.hasOwn(parent, name)) setOwn(parent, name, {});
      structs[row] = parent[name] as Struct;
    }
  }
  return structs;
}

function putValues(
  parents: Structs,
  { name, level: present }: Step,
  pages: readonly Page[],
  convert: (value: unknown) => unknown,
): void {
  let end = 0;
  for (const { runs, values } of pages) {
    let next = 0;
    for (const { level, count } of runs) {
      end += count;
      for (let row = level < present ? end : end - count; row < end; row++) {
        const parent = parents[row];
        const value = convert(values[next++]);
        if (parent && value !== undefined) setOwn(parent, name, value);
      }
    }
  }
}

/** Calls `empty` for each list or map that has no entries, and `entry` for each entry of the others. */
function eachEntry(
  parents: Structs,
  { level: present }: Step,
  top: number,
  pages: readonly Page[],
  empty: ((parent: Struct) => void) | undefined,
  entry: (parent: Struct, value: unknown) => void,
): void {
  let row = -1;
  for (const page of pages) {
    let [index, next] = [0, 0];
    for (const { level, count } of page.runs) {
      const end = index + count;
      if (level > present) {
        for (const repetitions = page.repetitionLevels(); index < end; index++) {
          const parent = parents[repetitions[index] === 0 ? ++row : row];
          const value = level === top ? page.values[next++] : null;
          if (parent) entry(parent, value);
        }
      } else if (level === present && empty) {
        for (; index < end; index++) {
          const parent = parents[++row];
          if (parent) empty(parent);
        }
      } else {
        row += count;
        index = end;
      }
    }
  }
}

/** The converter gives undefined for a value that is left out. */
function converterOf(path: SchemaTree[]): (value: unknown) => unknown {
  const { logical_type, converted_type, precision = 0 } = path.at(-1)?.element ?? {};
  if (logical_type?.type === "DECIMAL" || converted_type === "DECIMAL") {
    // It arrives as a double, which is exact only up to 15 digits.
    const isExact = converted_type === "DECIMAL" && precision <= 15;
    return (value) => (isExact && typeof value === "number" ? Number(value.toPrecision(15)) : undefined);
  }
  // 64-bit integers become numbers as they would in JSON, except in statistics, where every digit counts.
  return path[2]?.element.name === "stats_parsed" ? unchanged : asInJson;
}

function unchanged(value: unknown): unknown {
  return value;
}

function asInJson(value: unknown): unknown {
  return typeof value === "bigint" ? Number(value) : value;
}

function setOwn(target: Struct, key: string, value: unknown): void {
  if (key === "__proto__") Object.defineProperty(target, key, { value, enumerable: true, writable: true });
  else target[key] = value;
}
