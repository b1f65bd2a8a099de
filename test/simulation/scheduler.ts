import files from "node:fs/promises";
import { syncBuiltinESMExports } from "node:module";
import { setImmediate } from "node:timers/promises";
import { DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { vi } from "vitest";
import type { Random } from "../support/random.js";

/*
 * Every storage call waits at a gate, and one gate opens at a time, chosen by the seed. A choice is
 * made only when no query or file operation is pending, so a seed replays exactly.
 */
const pendingWork = new Set<Promise<unknown>>();

/** Wraps methods so that their calls count as pending work. Returns a function that unwraps them. */
function track(owner: object, methods: string[]) {
  const originals = Object.fromEntries(methods.map((method) => [method, owner[method]]));
  for (const [method, original] of Object.entries(originals)) {
    owner[method] = function (...args) {
      const work = original.apply(this, args);
      const settled = Promise.allSettled([work]).then(() => pendingWork.delete(settled));
      pendingWork.add(settled);
      return work;
    };
  }
  return () => Object.assign(owner, originals);
}

/** Lets the scheduler see DuckDB's and the file system's work, until the returned function is called. */
export function trackPendingWork() {
  const restorers = [
    track(DuckDBConnection.prototype, ["run", "runAndReadAll", "prepare", "stream"]),
    track(DuckDBInstance.prototype, ["connect"]),
    track(DuckDBInstance, ["create"]),
    // Other file operations are polled for, which keeps a core busy. `writeFile` is left out because
    // its source may be waiting at a gate.
    track(files, ["appendFile", "mkdir", "open", "readdir", "readFile", "rm"]),
  ];
  syncBuiltinESMExports();
  // A query is then stopped for a deadline only as it begins, and not by how long it really takes.
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  return () => {
    vi.useRealTimers();
    for (const restore of restorers) restore();
    syncBuiltinESMExports();
  };
}

async function untilIdle() {
  do {
    await Promise.all(pendingWork);
    await setImmediate();
  } while (
    pendingWork.size > 0 ||
    process.getActiveResourcesInfo().some((kind) => /^(FSReq|Close|Immediate)/.test(kind))
  );
}

const RANDOM_NAME = /[0-9a-f]{8}-[0-9a-f-]{27}(-[0-9a-f]{24})?|_state\/\d+/g;

export class Scheduler {
  readonly trace: string[] = [];
  private gates: { actor: string; label: string; open: () => void }[] = [];
  private lastActor = "";

  constructor(private readonly random: Random) {}

  gate(actor: string, label: string) {
    return new Promise<void>((open) =>
      this.gates.push({ actor, label: label.replace(RANDOM_NAME, "*"), open }),
    );
  }

  /** Lets one waiting call through. False when there is none. */
  async step() {
    await untilIdle();
    if (this.gates.length === 0) return false;
    this.gates.sort((a, b) => `${a.actor} ${a.label}`.localeCompare(`${b.actor} ${b.label}`));
    // The same actor usually goes again, so that one can overtake another by a whole commit.
    const own = this.gates.filter(({ actor }) => actor === this.lastActor);
    const gate = this.random.pick(own.length > 0 && this.random.chance(0.85) ? own : this.gates);
    this.lastActor = gate.actor;
    this.gates = this.gates.filter((other) => other !== gate);
    this.trace.push(`${gate.actor} ${gate.label}`);
    gate.open();
    await untilIdle();
    return true;
  }
}
