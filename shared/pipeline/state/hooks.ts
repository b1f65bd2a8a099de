import type { TableHooks } from "../../table/hooks.js";
import { oldestNeededVersion, readLineage } from "./lineage.js";

export const pipelineHooks: TableHooks = {
  optimizeAppId: "lakelet:optimized",
  upstreamOf(snapshot) {
    const lineage = readLineage(snapshot);
    return lineage && [...lineage.upstream.keys()];
  },
  beforeCommit: async () => ({ changed: false, warnings: [] }),
  oldestNeededVersion,
  unusedSidecars: () => [],
};
