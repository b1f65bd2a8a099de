// Wrote many-uploads.json.gz: a folder lake of 2,200 uploads and one failure, for each format of bronze.
// Usage, in this folder: node write-many-uploads.mjs BUILT_CHECKOUT_OF_b7e974a BUILT_CHECKOUT_OF_1eecdae
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";

const YAML = "transform: { total: { sql: SELECT sum(n)::INTEGER AS n FROM silver.p } }";

function writeLake(checkout) {
  const folder = mkdtempSync(join(tmpdir(), "lakelet-fixture-"));
  for (const name of ["in", "pipelines"]) mkdirSync(join(folder, name));
  writeFileSync(join(folder, "pipelines/p.yaml"), YAML);
  writeFileSync(join(folder, "in/1500.parquet"), "PAR1 cut short");
  for (let file = 1000; file < 3200; file++)
    writeFileSync(join(folder, `in/${file}.csv`), `id,n\n${file},1\n`);
  const command = [
    join(checkout, "dist/cli/main.js"),
    "--lake",
    "lake",
    "--pipelines",
    "pipelines",
    "run",
    "p",
    "in",
  ];
  spawnSync(process.execPath, command, { cwd: folder, stdio: "inherit" });
  const files = readdirSync(join(folder, "lake"), { recursive: true })
    .filter((path) => statSync(join(folder, "lake", path)).isFile())
    // To keep the fixture small, the ledger has the records of only the files named 150….
    .filter((path) => !/^_ledger\/(load|clean)\//.test(path) || path.includes("/p_150"))
    .map((path) => {
      const body = readFileSync(join(folder, "lake", path));
      return path.endsWith(".json")
        ? { path, text: body.toString() }
        : { path, base64: body.toString("base64") };
    });
  rmSync(folder, { recursive: true });
  return files;
}

const [format1, format2] = process.argv.slice(2).map(writeLake);
writeFileSync(
  "many-uploads.json.gz",
  gzipSync(JSON.stringify({ yaml: YAML, lakes: { 1: format1, 2: format2 } }), { level: 9 }),
);
