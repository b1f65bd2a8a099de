import { writeFile } from "node:fs/promises";
import { GENERATORS, type SampleName } from "./generators.js";
import { Random } from "./random.js";

const CHUNK_LENGTH = 256 << 10;

export interface SampleOptions {
  rows: number;
  seed?: number | undefined;
}

/** The CSV text of a sample file, in chunks, so that its size does not matter. One seed gives one file. */
export function* sampleCsv(name: SampleName, { rows, seed = 1 }: SampleOptions): Generator<string> {
  const generator = GENERATORS[name];
  const random = new Random(seed);
  let chunk = generator.header === undefined ? "" : `${generator.header}\n`;
  let row = "";
  for (let index = 0; index < rows; index++) {
    if (index === 0 || !random.chance(generator.duplicates)) row = generator.row(random, index);
    chunk += `${row}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk;
}

export function writeSample(name: SampleName, file: string, options: SampleOptions): Promise<void> {
  return writeFile(file, sampleCsv(name, options));
}
