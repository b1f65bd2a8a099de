// Compiles to dist/. With --if-possible it does nothing where the compiler is not installed, as in a
// production install: npm runs `prepare` there too, and an install from git runs no other script.
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { root, run, toStderr } from "./run.mjs";
import { buildWasm } from "./wasm.mjs";

const compiler = join(root, "node_modules/typescript/bin/tsc");
const dist = join(root, "dist");

/** The Functions host loads every file in dist/functions, so a deleted source's output must go too. */
function removeOrphans() {
  for (const output of readdirSync(dist, { recursive: true })) {
    const source = output.replace(/\.(js|d\.ts)$/, ".ts");
    if (source !== output && !existsSync(join(root, source))) rmSync(join(dist, output));
  }
}

if (existsSync(compiler)) {
  const { bundleConsole, bundlePrograms } = await import("./bundle.mjs");
  run(process.execPath, [compiler], toStderr);
  removeOrphans();
  buildWasm();
  await bundleConsole();
  await bundlePrograms();
} else if (!process.argv.includes("--if-possible")) {
  console.error("error: TypeScript is not installed. Run `npm install` first.");
  process.exitCode = 1;
}
