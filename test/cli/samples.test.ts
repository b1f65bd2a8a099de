import { expect, test } from "vitest";
import { GENERATORS, type SampleName } from "../../cli/demo/generators.js";
import { sampleCsv } from "../../cli/demo/samples.js";

const sample = (name: SampleName, seed: number) => [...sampleCsv(name, { rows: 6000, seed })].join("");

test.each(Object.keys(GENERATORS) as SampleName[])(
  "a %s sample has its rows, and depends on its seed alone",
  (name) => {
    const text = sample(name, 1);
    expect(text.trimEnd().split("\n")).toHaveLength(GENERATORS[name].header ? 6001 : 6000);
    expect(text).not.toMatch(/undefined|NaN/);
    expect(sample(name, 1)).toBe(text);
    expect(sample(name, 2)).not.toBe(text);
  },
);
