import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

/** A test file is in the slow tier if its name says so, and otherwise in the fast one. */
const SLOW = "test/**/*.slow.test.ts";

const common = {
  // A worker loads the sources once for all its files, so a test must undo what it changes globally.
  isolate: false,
  setupFiles: ["test/support/setup.ts"],
  testTimeout: 120_000,
  hookTimeout: 120_000,
};

export default defineConfig(({ mode }) => ({
  test: {
    maxWorkers: availableParallelism(),
    globalSetup: ["test/support/global-setup.mjs"],
    // `npm run simulate` sets the mode, which projects do not inherit.
    projects: [
      { mode, test: { ...common, name: "fast", include: ["test/**/*.test.ts"], exclude: [SLOW] } },
      { mode, test: { ...common, name: "slow", include: [SLOW] } },
    ],
  },
}));
