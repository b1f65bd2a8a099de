import { copyFileSync, existsSync, mkdirSync, readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { root, run, toStderr } from "./run.mjs";

const FOLDER = "shared/formats/wasm";
/** It lies beside its source too, where the tests find it. */
const MODULE = join(FOLDER, "scanner.wasm");
const FLAGS = ["-O3", "--noAssert", "--runtime", "stub", "--enable", "simd"];

function changedAt(path) {
  return existsSync(join(root, path)) ? statSync(join(root, path)).mtimeMs : 0;
}

/** Compiles the CSV scanner from AssemblyScript. That takes seconds, so it is done only after a change. */
export function buildWasm() {
  const inputs = [
    ...readdirSync(join(root, FOLDER, "assembly")).map((name) => join(FOLDER, "assembly", name)),
    join(FOLDER, "memory-map.ts"),
    "shared/formats/values/kinds.ts",
    "scripts/wasm.mjs",
    "node_modules/assemblyscript/package.json",
  ];
  if (inputs.some((path) => changedAt(path) >= changedAt(MODULE))) {
    const compiler = join(root, "node_modules/assemblyscript/bin/asc.js");
    run(process.execPath, [compiler, `${FOLDER}/assembly/index.ts`, ...FLAGS, "--outFile", MODULE], toStderr);
  }
  const built = join(root, "dist", MODULE);
  mkdirSync(dirname(built), { recursive: true });
  copyFileSync(join(root, MODULE), built);
}
