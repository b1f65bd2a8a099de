import { Engine } from "../../shared/engine/engine.js";

/** For tests that need no engine of their own. It is closed after each test file, and starts again on use. */
export const engine = new Engine();
