// Installs the dependencies if they are missing or out of date, and then builds dist/.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root, run, toStderr } from "./run.mjs";

function packagesIn(lockFile) {
  const path = join(root, lockFile);
  return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")).packages : {};
}

function dependenciesAreCurrent() {
  const installed = packagesIn("node_modules/.package-lock.json");
  // Optional packages are binaries for each system, and only this system's are installed.
  return Object.entries(packagesIn("package-lock.json")).every(
    ([path, { version, optional }]) => path === "" || optional || installed[path]?.version === version,
  );
}

if (!dependenciesAreCurrent()) {
  console.error("Installing dependencies…");
  // Through a shell, because npm is a batch file on Windows.
  run("npm install --include=dev --no-save --ignore-scripts --no-audit --no-fund --loglevel=error", [], {
    ...toStderr,
    shell: true,
  });
}
await import("./build.mjs");
