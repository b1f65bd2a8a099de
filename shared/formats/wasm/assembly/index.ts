// This folder is AssemblyScript, which scripts/wasm.mjs compiles. ../instance.ts describes the exports.
export { indexText } from "./bitmaps";
export { setWatched } from "./ordinary";
export { fillColumn, writePages } from "./pages";
export {
  lastSkipped,
  readField,
  readRecord,
  recordEnd,
  recordLines,
  setSyntax,
  skipped,
  skipRecords,
} from "./records";
export { compress } from "./snappy";
export { setRow, storeDateTime } from "./store";
