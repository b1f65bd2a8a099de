import { existsSync } from "node:fs";
import { join, resolve } from "node:path";

const shared = resolve(import.meta.dirname, "../../../shared");

/** Tests on real files skip without `../shared`, except in `.ci/run`, which requires it. */
export const hasCorpus = existsSync(join(shared, "corpus"));
if (!hasCorpus && process.env.LAKELET_REQUIRE_CORPUS)
  throw new Error(`The test corpus is missing: ${shared}`);
if (!hasCorpus) console.warn(`Tests on real files are skipped: there is no corpus in ${shared}`);

export const sharedPath = (...parts: string[]) => join(shared, ...parts);
export const corpusPath = (...parts: string[]) => sharedPath("corpus", ...parts);
