// Compiles the benchmarks to bench/.build/, after the main build.
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "./bundle.mjs";
import { root, run, toStderr } from "./run.mjs";

const output = join(root, "bench/.build");
const SCANNER = "shared/formats/wasm/scanner.wasm";
const INVOCATION = "bench/programs/one-invocation";

run(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "-p", "bench"], toStderr);
copyFileSync(join(root, SCANNER), join(output, SCANNER));
// It stands for a deployed function, so it must start as quickly. A bundle lies one folder below its modules' root.
writeFileSync(
  join(output, "bench/one-invocation.cjs"),
  `${await bundle([INVOCATION])}\nmodule.exports["${INVOCATION}"]();\n`,
);
