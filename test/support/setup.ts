// Runs for every test file. Other modules are loaded once per worker, so a hook at their top level would
// reach only the first file that imports them.
import { afterAll } from "vitest";
import { engine } from "./engine.js";

afterAll(() => engine.close());
