import { spawnSync } from "node:child_process";
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { dirname, join, posix, relative } from "node:path";
import { build } from "esbuild";
import { root } from "./run.mjs";

const dist = join(root, "dist");
const BUNDLES = "bundles";

/** Most runs load these, and each is dozens of files. Other packages load from node_modules when needed. */
const INLINED =
  /^(zod|yaml|commander|fastest-levenshtein|picomatch|hyparquet.*|hysnappy|fzstd|@duckdb\/node-api)$/;
/** These have a bundle of their own, which a folder lake never loads. */
const STORAGE_SDKS = ["@azure/storage-blob", "@azure/storage-queue", "@azure/data-tables"];

const FOR_NODE = {
  absWorkingDir: root,
  bundle: true,
  platform: "node",
  format: "cjs",
  target: "node20",
  // A script that is loaded with a code cache cannot call import().
  supported: { "dynamic-import": false },
};

/** The console's page goes into dist with its libraries inside it, so none of them is deployed. */
export async function bundleConsole() {
  await build({
    absWorkingDir: root,
    entryPoints: ["console/main.ts", "console/main.css"],
    outdir: "dist/console",
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2023",
  });
}

/**
 * Replaces each compiled program with a file that starts it from a bundle: loading hundreds of modules takes
 * longer than a small file's whole run. A bundled module still runs only when it is first imported.
 */
export async function bundlePrograms() {
  rmSync(join(dist, BUNDLES), { recursive: true, force: true });
  await Promise.all([bundleCommand(), bundleFunctions(), bundleStorageSdks()]);
  fillCodeCache();
}

async function bundleCommand() {
  const programs = ["cli/main", "cli/demo/main"];
  const code = await bundle(programs);
  write(`${BUNDLES}/command.cjs`, `(function (module, require, __filename) {${code}})`);
  const launcher = readFileSync(join(dist, "cli/launch.cjs"));
  rmSync(join(dist, "cli"), { recursive: true });
  write("cli/launch.cjs", launcher);
  write("cli/package.json", '{ "type": "commonjs" }\n');
  for (const program of programs) {
    const launch = pathFrom(program, "cli/launch.cjs");
    write(`${program}.js`, `#!/usr/bin/env node\nrequire("${launch}").entries["${program}"]();\n`);
    chmodSync(join(dist, `${program}.js`), 0o755);
  }
}

/** It has no code cache, which would serve only the very Node version that built it. */
async function bundleFunctions() {
  const functions = readdirSync(join(root, "functions")).filter((file) => file.endsWith(".ts"));
  const programs = [
    ...functions.map((file) => `functions/${file.slice(0, -3)}`),
    "shared/sql/sandbox/process",
  ];
  write(`${BUNDLES}/functions.cjs`, await bundle(programs));
  for (const program of programs) {
    const bundled = pathFrom(program, `${BUNDLES}/functions.cjs`);
    write(
      `${program}.js`,
      `import { createRequire } from "node:module";\ncreateRequire(import.meta.url)("${bundled}")["${program}"]();\n`,
    );
  }
}

async function bundleStorageSdks() {
  const { outputFiles } = await build({ ...FOR_NODE, write: false, stdin: loaders(STORAGE_SDKS, String) });
  write(`${BUNDLES}/azure.cjs`, outputFiles[0].text);
}

/** The code of a CommonJS module that exports a loader for each program. */
export async function bundle(programs) {
  const { outputFiles } = await build({
    ...FOR_NODE,
    write: false,
    stdin: loaders(programs, (program) => `./${program}.ts`),
    banner: { js: '"use strict";' },
    plugins: [{ name: "lakelet", setup }],
  });
  return outputFiles[0].text;
}

/** A module that exports, for each name, a function that loads it. */
function loaders(names, pathOf) {
  const members = names.map((name) => `"${name}": () => require("${pathOf(name)}")`);
  return { contents: `module.exports = { ${members.join(", ")} };`, resolveDir: root };
}

function setup(bundler) {
  bundler.onResolve({ filter: /^[^./]|^\.\/azure\.cjs$/ }, ({ path }) => {
    if (STORAGE_SDKS.includes(path)) return { path, namespace: "sdk" };
    return INLINED.test(path) ? undefined : { path, external: true };
  });
  bundler.onLoad({ filter: /./, namespace: "sdk" }, ({ path }) => ({
    contents: `module.exports = require("./azure.cjs")["${path}"]();`,
  }));
  // A module that reads or starts a sibling must still find it, beside its own compiled copy.
  bundler.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
    const compiled = relative(join(root, BUNDLES), path.replace(/ts$/, "js")).replaceAll("\\", "/");
    const url = `new URL("${compiled}", require("node:url").pathToFileURL(__filename)).href`;
    return { loader: "ts", contents: (await readFile(path, "utf8")).replaceAll("import.meta.url", url) };
  });
}

function fillCodeCache() {
  const { status } = spawnSync(process.execPath, [join(root, "scripts/fill-code-cache.cjs")], {
    stdio: ["ignore", "ignore", "inherit"],
  });
  if (status !== 0) console.error("warning: the example run failed, so the command will start more slowly.");
}

function pathFrom(program, file) {
  return `./${posix.relative(posix.dirname(program), file)}`;
}

function write(file, content) {
  mkdirSync(dirname(join(dist, file)), { recursive: true });
  writeFileSync(join(dist, file), content);
}
