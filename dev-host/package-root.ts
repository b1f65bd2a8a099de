import { createRequire } from "node:module";
import { dirname } from "node:path";

/** Lakelet's own folder, be it a checkout or under a project's node_modules. */
export const packageRoot = dirname(createRequire(import.meta.url).resolve("lakelet/package.json"));
