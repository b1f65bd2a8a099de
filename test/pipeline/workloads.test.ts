import { test } from "vitest";
import { WORKLOADS } from "../support/answers.js";
import { hasCorpus } from "../support/corpus.js";
import { checkWorkload } from "./workloads.js";

// Retail has 305 files, and is in the slow tier.
test.skipIf(!hasCorpus).each(WORKLOADS.filter((name) => name !== "retail"))(
  "the real files of %s give Spark's answers, and a second run changes nothing",
  checkWorkload,
);
