import { spawnSync } from "node:child_process";
import { copyFileSync, cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../dev-host/package-root.js";
import { LakeletError } from "../../shared/errors.js";

export interface Manifest {
  version: string;
  main: string;
  files: string[];
  engines: Record<string, string>;
  scripts?: Record<string, string> | undefined;
  devDependencies: { azurite: string };
  peerDependencies?: Record<string, string> | undefined;
}

export function readManifest(): Manifest {
  return JSON.parse(readFileSync(join(packageRoot, "package.json"), "utf8"));
}

/** Packs the running Lakelet as it is built. `scratch` is a folder to work in, which the caller removes. */
export function packLakelet(archive: string, scratch: string): void {
  const manifest = readManifest();
  mkdirSync(scratch);
  for (const name of [...manifest.files, "README.md"]) {
    const source = join(packageRoot, name);
    if (existsSync(source)) cpSync(source, join(scratch, name), { recursive: true });
  }
  // As a peer of Lakelet, Azurite would be deployed. The project has it as a development dependency instead.
  const packed: Manifest = { ...manifest, scripts: undefined, peerDependencies: undefined };
  writeFileSync(join(scratch, "package.json"), `${JSON.stringify(packed, null, 2)}\n`);

  // Through a shell, because npm is a batch file on Windows.
  const { status, stderr } = spawnSync("npm pack --loglevel=error --pack-destination=.", {
    cwd: scratch,
    shell: true,
    encoding: "utf8",
  });
  if (status !== 0) {
    const hint = "`lakelet init` needs npm on the PATH.";
    throw new LakeletError("usage", `npm could not pack Lakelet: ${stderr.trim()}`, { hint });
  }
  copyFileSync(join(scratch, `lakelet-${manifest.version}.tgz`), archive);
}
