import { createHash } from "node:crypto";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { isAbsolute, join, normalize } from "node:path";
import { LakeletError, messageOf } from "../../shared/errors.js";
import { readManifest } from "./archive.js";

/** `dist` in azure.yaml names it. */
export const STAGED_FOLDER = ".lakelet/package";

/** What the functions load of a checkout. The command and the local host are left out. */
const BUILT_FILES = [
  "dist/functions",
  "dist/bundles/functions.cjs",
  "dist/bundles/azure.cjs",
  "dist/shared",
  "dist/console",
];

/** No `scripts`, so that Azure's build only installs. */
const MANIFEST_KEYS = [
  ...["name", "version", "private", "type", "engines", "main"],
  ...["dependencies", "optionalDependencies", "overrides"],
];

interface ProjectManifest {
  main?: string;
  dependencies?: Record<string, string>;
}

interface Lock {
  packages?: Record<string, { dev?: boolean; resolved?: string; integrity?: string }>;
}

export interface Project {
  folder: string;
  manifest: ProjectManifest;
  lock: Lock | undefined;
  /** The files and folders that are deployed as they are. */
  files: string[];
}

/** A checkout of Lakelet, or a project made by `lakelet init`. */
export function readProject(folder: string): Project {
  const manifest = readJson<ProjectManifest>(join(folder, "package.json"));
  const { main } = readManifest();
  const isCheckout = manifest?.main === main && existsSync(join(folder, "dist/shared"));
  if (!manifest || !(isCheckout || manifest.main === `node_modules/lakelet/${main}`)) {
    throw new LakeletError("usage", "This folder has no package.json whose `main` is Lakelet's functions", {
      hint: "Run this in a project made by `lakelet init`. It cannot package functions of your own.",
    });
  }
  const files = ["host.json", ...(isCheckout ? BUILT_FILES : []), ...localDependencies(manifest)];
  const missing = files.find((file) => !existsSync(join(folder, file)));
  if (missing) throw new LakeletError("usage", `The project has no ${missing}, which the app needs`);
  readJson(join(folder, "host.json"));
  const lock = readJson<Lock>(join(folder, "package-lock.json"));
  requireLockedArchives(folder, lock);
  // Azure's install may need the project's registry settings.
  if (existsSync(join(folder, ".npmrc"))) files.push(".npmrc");
  return { folder, manifest, lock, files };
}

export function stageProject({ folder, manifest, lock, files }: Project, pipelines: string): void {
  const staged = join(folder, STAGED_FOLDER);
  const write = (name: string, json: object): void =>
    writeFileSync(join(staged, name), `${JSON.stringify(json, null, 2)}\n`);
  const options = { recursive: true, dereference: true, filter: (path: string) => !path.endsWith(".d.ts") };
  cpSync(pipelines, join(staged, "pipelines"), options);
  for (const file of files) cpSync(join(folder, file), join(staged, file), options);
  write("package.json", forProduction(manifest));
  if (!lock?.packages) return;
  // The lock file gives Azure the versions that were tried here.
  const { "": root = {}, ...installed } = lock.packages;
  const needed = Object.entries(installed).filter(([, { dev }]) => !dev);
  write("package-lock.json", {
    ...lock,
    packages: { "": forProduction(root), ...Object.fromEntries(needed) },
  });
}

function forProduction(manifest: object): object {
  return Object.fromEntries(Object.entries(manifest).filter(([key]) => MANIFEST_KEYS.includes(key)));
}

function localDependencies({ dependencies = {} }: ProjectManifest): string[] {
  return Object.entries(dependencies).flatMap(([name, source]) => {
    if (!source.startsWith("file:")) return [];
    const path = normalize(source.slice("file:".length));
    if (!isAbsolute(path) && !/^(\.\.|~)/.test(path)) return [path];
    throw new LakeletError("usage", `${name} is installed from ${path}, which Azure cannot reach`, {
      at: { file: "package.json" },
      hint: "Put its archive in vendor/, and install it from there.",
    });
  });
}

/** Azure's install would refuse an archive that was replaced after it was installed here. */
function requireLockedArchives(folder: string, lock: Lock | undefined): void {
  for (const { resolved, integrity, dev } of Object.values(lock?.packages ?? {})) {
    if (dev || !resolved?.startsWith("file:") || !integrity?.startsWith("sha512-")) continue;
    const archive = resolved.slice("file:".length);
    const bytes = existsSync(join(folder, archive)) ? readFileSync(join(folder, archive)) : "";
    if (integrity.includes(createHash("sha512").update(bytes).digest("base64"))) continue;
    throw new LakeletError("usage", `${archive} is not the archive that package-lock.json records`, {
      hint: "Install the present one with `npm install ./vendor/ARCHIVE.tgz`.",
    });
  }
}

function readJson<Value>(file: string): Value | undefined {
  if (!existsSync(file)) return undefined;
  try {
    return JSON.parse(readFileSync(file, "utf8").trim());
  } catch (error) {
    throw new LakeletError("usage", messageOf(error), { at: { file } });
  }
}
