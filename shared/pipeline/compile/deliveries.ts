import { isOneOf } from "../../engine/fragments.js";
import { INGESTED_AT } from "../../spec/metadata-columns.js";
import type { CleanSpec } from "../../spec/pipeline.js";
import { SOURCE_OF_ROW, type UploadPaths } from "../state/sources.js";

/**
 * The units that a rule checks, and stops, as a whole. A delivery is normally known by its path. Where
 * uploads under one name add up, it is `<path>@<time loaded>`, so that a bad one cannot stop earlier ones.
 */
export class Deliveries {
  /** SQL for the delivery that a row came in. */
  readonly ofRow: string;
  private readonly isTimed: boolean;

  constructor({ perDelivery }: Pick<CleanSpec, "perDelivery">) {
    this.isTimed = perDelivery === true;
    this.ofRow = this.isTimed ? `concat(${SOURCE_OF_ROW}, '@', epoch_ms(${INGESTED_AT}))` : SOURCE_OF_ROW;
  }

  pathOf(delivery: string): string {
    return this.isTimed ? delivery.slice(0, delivery.lastIndexOf("@")) : delivery;
  }

  /** A condition, never null, for the rows of these deliveries. */
  among(deliveries: Iterable<string>): string {
    return isOneOf(this.ofRow, deliveries);
  }

  /** Those of `seen` that came under these paths, and one for each path that has no rows. */
  under(paths: UploadPaths, seen: readonly string[]): string[] {
    const found = seen.filter((delivery) => paths.has(this.pathOf(delivery)));
    const covered = new Set(found.map((delivery) => this.pathOf(delivery)));
    const empty = [...paths].filter((path) => !covered.has(path));
    return [...found, ...empty.map((path) => (this.isTimed ? `${path}@` : path))];
  }

  /** Whether none of `seen` came later under the same path. */
  isLatest(delivery: string, seen: readonly string[]): boolean {
    const path = this.pathOf(delivery);
    const time = (other: string): number => Number(other.slice(path.length + 1));
    return !seen.some((other) => this.pathOf(other) === path && time(other) > time(delivery));
  }
}
