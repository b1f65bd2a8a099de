import { expect, test } from "vitest";
import { useSimulation } from "./scenario.js";

const EVENTS = [
  ...["crash before", "crash after", "503", "lost reply", "repeated by the SDK", "overwritten mid-read"],
  ...[
    "message lost",
    "message repeated",
    "message poisoned",
    "ledger deleted",
    "file deleted",
    "file put back",
  ],
  ...[
    "half-written file",
    "clean ran out of time",
    "transform ran out of time",
    "written files saved",
    "precomputed files taken",
    "table rebuilt",
  ],
  ...["files optimized", "files z-ordered", "files vacuumed", "log files cleaned up"],
  ...["folder swept in part", "entries read from pages"],
];

const SHORT_RUN = 12;

/** The first seeds are in the fast tier. The rest are split between two files, which run side by side. */
function shardOf(seed: number) {
  if (seed < SHORT_RUN) return "short";
  // In pairs, since even and odd seeds use different pipelines.
  return (seed >> 1) % 2 === 0 ? "long-1" : "long-2";
}

export function testSeeds(shard: ReturnType<typeof shardOf>) {
  const only = process.env.SIMULATION_SEED;
  const count = Number(process.env.SIMULATION_SEEDS ?? (import.meta.env.MODE === "long" ? 5000 : 200));
  const seeds = (only ? [Number(only)] : Array.from({ length: count }, (_, seed) => seed)).filter(
    (seed) => shardOf(seed) === shard,
  );
  const simulate = useSimulation();
  const seen = new Set<string>();

  test.each(seeds)("seed %i settles on the batch answer", async (seed) => {
    for (const event of (await simulate(seed)).events.keys()) seen.add(event);
  });

  // A few seeds cannot be expected to meet the rare events.
  if (seeds.length < 50) return;
  test("the seeds met every kind of fault and maintenance", () => {
    expect([...seen].sort()).toEqual(EVENTS.toSorted());
  });
}
