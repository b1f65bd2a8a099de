// Loads the command's bundle with V8's code cache, which saves parsing and compiling it at every start.
// CommonJS, because Node takes longer to start an ES module.
import fs = require("node:fs");
import path = require("node:path");
import vm = require("node:vm");
import zlib = require("node:zlib");

const BUNDLE = path.join(__dirname, "../bundles/command.cjs");
/** Only the build writes it. It lies beside the code, so whoever can change one could change the other. */
const CACHE = `${BUNDLE}.cache`;
/** For stack traces. The cache keeps it, so it must not say where the build ran. */
const SCRIPT_NAME = "lakelet/dist/bundles/command.cjs";
const CHECKSUM_BYTES = 4;

/** V8 compares little more than the source's length, and may crash on a cache that is damaged or another Node's. */
function checksum(source: Buffer, code: Buffer): Buffer {
  const runtime = zlib.crc32(`${process.version} ${process.platform} ${process.arch}`);
  const bytes = Buffer.alloc(CHECKSUM_BYTES);
  bytes.writeUInt32LE(zlib.crc32(code, zlib.crc32(source, runtime)));
  return bytes;
}

function cachedCode(source: Buffer): Buffer | undefined {
  try {
    const cache = fs.readFileSync(CACHE);
    const code = cache.subarray(0, -CHECKSUM_BYTES);
    return checksum(source, code).equals(cache.subarray(-CHECKSUM_BYTES)) ? code : undefined;
  } catch {
    return undefined;
  }
}

const source = fs.readFileSync(BUNDLE);
// The bundle is one function of what a CommonJS module is given.
const script = new vm.Script(source.toString(), { filename: SCRIPT_NAME, cachedData: cachedCode(source) });
const bundle = { exports: {} as Record<string, () => void> };
script.runInThisContext()(bundle, module.require("node:module").createRequire(BUNDLE), BUNDLE);

export = {
  /** Runs one of the bundle's programs, by the path of its source. */
  entries: bundle.exports,
  usesCache: script.cachedDataRejected === false,
  /** Keeps every function that has run so far. */
  saveCache(): void {
    const code = script.createCachedData();
    fs.writeFileSync(CACHE, Buffer.concat([code, checksum(source, code)]));
  },
};
