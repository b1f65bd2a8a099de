import { expect, test } from "vitest";
import { sampleCsv } from "../../cli/demo/samples.js";
import { SHAPES, type ShapeName } from "../../cli/demo/shapes.js";

const sample = (name: ShapeName, seed: number) => [...sampleCsv(name, { rows: 6000, seed })].join("");

test.each(Object.keys(SHAPES) as ShapeName[])(
  "a %s sample has its rows, and depends on its seed alone",
  (name) => {
    const text = sample(name, 1);
    expect(text.trimEnd().split("\n")).toHaveLength(SHAPES[name].header ? 6001 : 6000);
    expect(text).not.toMatch(/undefined|NaN/);
    expect(sample(name, 1)).toBe(text);
    expect(sample(name, 2)).not.toBe(text);
  },
);
