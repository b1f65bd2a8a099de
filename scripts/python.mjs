// Runs Python with the given arguments in .venv/, which it first makes or updates from requirements.txt.
// With `--in FOLDER` first, both are in that folder.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { root, run, toStderr } from "./run.mjs";

const args = process.argv.slice(2);
const folder = args[0] === "--in" ? join(root, args.splice(0, 2)[1]) : root;
const onWindows = process.platform === "win32";
const environment = join(folder, ".venv");
const python = join(environment, onWindows ? "Scripts/python.exe" : "bin/python");
const requirements = join(folder, "requirements.txt");
const installed = join(environment, "installed.txt");

const wanted = readFileSync(requirements, "utf8");
if (!existsSync(python) || !existsSync(installed) || readFileSync(installed, "utf8") !== wanted) {
  console.error(`Setting up Python in ${relative(root, environment)}/ (once; it is a large download)…`);
  run(process.env.PYTHON ?? (onWindows ? "python" : "python3"), ["-m", "venv", environment], toStderr);
  run(
    python,
    ["-m", "pip", "install", "-q", "--no-compile", "--disable-pip-version-check", "-r", requirements],
    toStderr,
  );
  writeFileSync(installed, wanted);
}
run(python, args);
