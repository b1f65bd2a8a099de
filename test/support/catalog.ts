import { type Clock, systemClock } from "../../shared/clock.js";
import type { Engine } from "../../shared/engine/engine.js";
import { pipelineHooks } from "../../shared/pipeline/state/hooks.js";
import type { ObjectStore } from "../../shared/storage/store.js";
import { Catalog } from "../../shared/table/catalog.js";

/** A catalog as the product opens it. Its warnings go to `warnings`. */
export function testCatalog(
  store: ObjectStore,
  engine: Engine,
  clock: Clock = systemClock,
  warnings: string[] = [],
) {
  return new Catalog(store, {
    engine,
    clock,
    hooks: pipelineHooks,
    warn: (message) => warnings.push(message),
  });
}
