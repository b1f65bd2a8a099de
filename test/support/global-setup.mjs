// Tests import the sources, which load the compiled CSV scanner.
export { buildWasm as default } from "../../scripts/wasm.mjs";
