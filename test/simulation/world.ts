import type { Engine } from "../../shared/engine/engine.js";
import { StoreLedger } from "../../shared/ledger/store-ledger.js";
import type { StageContext } from "../../shared/pipeline/context.js";
import { planMaintenance } from "../../shared/pipeline/maintenance/compact.js";
import { Worker } from "../../shared/pipeline/runtime/worker.js";
import type { Pipelines } from "../../shared/spec/pipelines.js";
import { MemoryStore } from "../../shared/storage/memory-store.js";
import type { QueueName } from "../../shared/storage/queues.js";
import { testCatalog } from "../support/catalog.js";
import { Random } from "../support/random.js";
import { FaultInjector, type FaultSettings } from "./fault-injector.js";
import { Scheduler } from "./scheduler.js";

const WORKERS = 3;
/** Fewer than host.json allows, so that good files do get poisoned. */
const MAX_DELIVERIES = 2;
/** Writers never pause for as long as a file takes to settle. */
const SETTINGS = { timeoutMilliseconds: 60_000, settleMilliseconds: 6 * 3_600_000 };

interface Message {
  queue: QueueName | "sweep" | "maintain";
  body: object;
  deliveries: number;
}

interface Process {
  faults: FaultInjector;
  context: StageContext;
  worker: Worker;
}

/** Storage, queues and a few worker processes, with everything that can go wrong between them. */
export class World implements FaultSettings {
  readonly random: Random;
  readonly scheduler: Scheduler;
  readonly events = new Map<string, number>();
  faultRate = 0;
  slowRate = 0;
  /** Every upload is announced twice, so that workers often race for one file. */
  repeatsUploads = false;
  /** How many files a sweep lists. Undefined is the default, which is more than a simulation has. */
  pageFiles: number | undefined;
  /** The ETags of the versions that a writer had not finished. */
  readonly halfWritten = new Set<string>();
  time = Date.UTC(2026, 0, 1);
  private readonly clock = { now: () => this.time++, sleep: async () => {} };
  private readonly lake = new MemoryStore(this.clock);
  private readonly ledgerStore = new MemoryStore(this.clock);
  readonly landing = new MemoryStore(this.clock);
  private readonly processes: Process[] = [];
  private messages: Message[] = [];
  private started = 0;

  constructor(
    seed: number,
    private readonly engine: Engine,
    private pipelines: Pipelines,
  ) {
    this.random = new Random(seed);
    this.scheduler = new Scheduler(this.random);
    const put = this.lake.put.bind(this.lake);
    this.lake.put = (path, body) => {
      if (path.includes("_unfinished/") && Buffer.from(body).includes(".parquet"))
        this.count("written files saved");
      return put(path, body);
    };
    const putRecord = this.ledgerStore.put.bind(this.ledgerStore);
    this.ledgerStore.put = (path, body) => {
      if (path.startsWith("sweep/")) this.count("folder swept in part");
      return putRecord(path, body);
    };
    const readStored = this.lake.read.bind(this.lake);
    this.lake.read = (path, options) => {
      if (/^bronze.*checkpoint\.parquet$/.test(path)) this.count("entries read from pages");
      return readStored(path, options);
    };
    const read = this.landing.read.bind(this.landing);
    this.landing.read = async (path, options) => {
      const bytes = await read(path, options);
      if (this.halfWritten.has(options?.ifMatch)) this.count("half-written file read");
      return bytes;
    };
  }

  readonly passTime = () => {
    this.time += this.random.int(5_000, 25_000);
  };

  /** A deployment ends every process. */
  deploy(pipelines: Pipelines) {
    this.pipelines = pipelines;
    for (const process of this.processes) if (process) process.faults.crashed = true;
  }

  readonly count = (event: string, times = 1) => {
    if (times > 0) this.events.set(event, (this.events.get(event) ?? 0) + times);
  };

  /** The lake with no faults and no gates, for looking at the result. */
  observer(): StageContext {
    const report = { progress() {}, warn() {}, record() {} };
    const { landing, pipelines, clock } = this;
    const ledger = new StoreLedger(this.ledgerStore, "");
    return {
      catalog: testCatalog(this.lake, this.engine, clock),
      landing,
      ledger,
      queues: { async send() {} },
      pipelines,
      clock,
      report,
    };
  }

  send(queue: Message["queue"], body: object = {}) {
    const usual = this.repeatsUploads && "etags" in body ? "repeated" : undefined;
    const fate = this.random.chance(this.faultRate > 0 ? 0.25 : 0)
      ? this.random.pick(["lost", "repeated"])
      : usual;
    if (fate) this.count(`message ${fate}`);
    for (let copies = { lost: 0, repeated: 2 }[fate] ?? 1; copies > 0; copies--)
      this.messages.push({ queue, body, deliveries: 0 });
  }

  async deleteLedger() {
    for (const { path } of await this.ledgerStore.list("")) await this.ledgerStore.delete(path);
    this.count("ledger deleted");
  }

  /** Runs until nothing is left to do, with `actions` falling at random moments along the way. */
  async run(actions: (() => unknown)[] = []) {
    const pending = [...actions];
    for (let steps = 0, busy = false; busy || pending.length + this.messages.length > 0; steps++) {
      if (steps > 20_000) throw new Error("The lake never settled");
      const isIdle = !busy && this.messages.length === 0;
      if (pending.length > 0 && (isIdle || this.random.chance(0.12))) await pending.shift()?.();
      if (this.messages.length > 0 && (!busy || this.random.chance(0.3))) this.deliver();
      busy = await this.scheduler.step();
    }
  }

  /** Any message may go next, to any worker. */
  private deliver() {
    const message = this.random.pick(this.messages);
    this.messages = this.messages.filter((other) => other !== message);
    const slot = this.random.int(0, WORKERS - 1);
    if (!this.processes[slot] || this.processes[slot].faults.crashed) this.processes[slot] = this.start();
    const process = this.processes[slot];
    const again = () => {
      if (message.queue !== "sweep" && message.queue !== "maintain") this.messages.push(message);
    };
    this.handle(process, message).then(() => process.faults.crashed && again(), again);
  }

  private async handle({ faults, context, worker }: Process, message: Message) {
    const { queue, body } = message;
    await this.scheduler.gate(faults.actor, `receive ${queue} ${JSON.stringify(body)}`);
    if (queue === "sweep") return worker.sweep();
    if (queue === "maintain") return planMaintenance(context);
    if (++message.deliveries > MAX_DELIVERIES)
      return worker.poisoned(queue, body).then(() => this.count("message poisoned"));
    return worker[queue](body);
  }

  private start(): Process {
    const faults = new FaultInjector(`worker${++this.started}`, this);
    const clock = { now: this.clock.now, sleep: () => this.scheduler.gate(faults.actor, "sleep") };
    const record = ({
      stage,
      outcome,
      rebuilt,
      table,
      numFilesRemoved,
      numFilesDeleted,
      numLogFilesDeleted,
    }) => {
      if (outcome === "unfinished" && stage !== "compact") this.count(`${stage} ran out of time`);
      if (rebuilt) this.count("table rebuilt");
      if (stage !== "compact") return;
      this.count(table.startsWith("silver.") ? "files z-ordered" : "files optimized", numFilesRemoved ?? 0);
      this.count("files vacuumed", numFilesDeleted ?? 0);
      this.count("log files cleaned up", numLogFilesDeleted ?? 0);
    };
    const context = {
      catalog: testCatalog(faults.store(this.lake), this.engine, clock),
      landing: faults.store(this.landing),
      ledger: new StoreLedger(faults.store(this.ledgerStore), ""),
      queues: { send: (queue, body) => faults.call("send", queue, async () => this.send(queue, body)) },
      pipelines: this.pipelines,
      clock,
      report: { progress() {}, warn() {}, record },
    };
    return { faults, context, worker: new Worker(context, { ...SETTINGS, pageFiles: this.pageFiles }) };
  }
}
