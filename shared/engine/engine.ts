import { AsyncLocalStorage } from "node:async_hooks";
import { existsSync, statfsSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { DuckDBInstance, version } from "@duckdb/node-api";
import { Connection, type Interruption } from "./connection.js";
import { FileCache } from "./file-cache.js";
import { Scratch } from "./scratch.js";

const MIB = 1 << 20;

export const ENGINE_VERSION: string = version();

export interface Limits {
  /** What DuckDB may hold in memory before it spills. */
  memoryBytes: number;
  /** Temporary disk for downloaded files, pieces of uploads and DuckDB's spill, together. */
  diskBytes: number;
}

export interface ConnectionOptions {
  /**
   * For statements that can use only one thread, or find no free core. DuckDB's caller spins while a helper
   * thread runs such a statement, so these get a second database that has no helpers, and none of the first
   * one's tables.
   */
  serial?: boolean | undefined;
}

/** What fits Azure's default instance: 2 GB of memory shared with the host, and 0.8 GB of disk. */
export function defaultLimits(env: NodeJS.ProcessEnv = process.env): Limits {
  return {
    memoryBytes: (Number(env.LAKELET_MEMORY_MB) || 900) * MIB,
    diskBytes: (Number(env.LAKELET_DISK_MB) || 700) * MIB,
  };
}

/** For a person's machine: half of the temporary disk that is free, unless `LAKELET_DISK_MB` says how much. */
export function workstationLimits(env: NodeJS.ProcessEnv = process.env): Limits {
  const limits = defaultLimits(env);
  if (Number(env.LAKELET_DISK_MB) || !existsSync(tmpdir())) return limits;
  const { bavail, bsize } = statfsSync(tmpdir());
  return { ...limits, diskBytes: Math.max(limits.diskBytes, Math.floor((bavail * bsize) / 2)) };
}

/** A DuckDB database and its temporary disk. One serves a whole process, and starts on first use. */
export class Engine {
  readonly scratch: Scratch = new Scratch();
  readonly files: FileCache;
  /** By whether they are serial. */
  private readonly instances = new Map<boolean, Promise<DuckDBInstance>>();
  private readonly interruption = new AsyncLocalStorage<Interruption | undefined>();

  constructor(readonly limits: Limits = defaultLimits()) {
    this.files = new FileCache(this.scratch, limits.diskBytes, () => this.throwIfInterrupted());
  }

  async connect(options: ConnectionOptions = {}): Promise<Connection> {
    return new Connection(await (await this.instance(options)).connect(), this.interruption.getStore());
  }

  /** Starts the database on another thread, while this one does something else. `connect` reports a failure. */
  startEarly(options: ConnectionOptions = {}): void {
    this.instance(options).catch(() => undefined);
  }

  /** The connections that `work` opens end their long queries as soon as `check` throws, with its error. */
  interruptible<Result>(check: Interruption | undefined, work: () => Promise<Result>): Promise<Result> {
    return check ? this.interruption.run(check, work) : work();
  }

  /** For the steps between queries that take time, such as the transfer of a file. */
  throwIfInterrupted(): void {
    this.interruption.getStore()?.();
  }

  /** For the short work within `interruptible` that must be done whatever the time. */
  uninterrupted<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.interruption.getStore() ? this.interruption.run(undefined, work) : work();
  }

  async withConnection<Result>(
    work: (connection: Connection) => Promise<Result>,
    options?: ConnectionOptions,
  ): Promise<Result> {
    const connection = await this.connect(options);
    try {
      return await work(connection);
    } finally {
      connection.close();
    }
  }

  async close(): Promise<void> {
    for (const instance of this.instances.values()) (await instance).closeSync();
    this.instances.clear();
    this.files.clear();
    this.scratch.remove();
  }

  private instance(options: ConnectionOptions): Promise<DuckDBInstance> {
    // On one core the first database has no helpers either.
    const serial = options.serial === true && availableParallelism() > 1;
    const instance = this.instances.get(serial) ?? this.start(serial);
    this.instances.set(serial, instance);
    return instance;
  }

  private async start(serial: boolean): Promise<DuckDBInstance> {
    const instance = await DuckDBInstance.create(":memory:", {
      ...(serial && { threads: "1" }),
      autoinstall_known_extensions: "false",
      autoload_known_extensions: "false",
      memory_limit: `${this.limits.memoryBytes}B`,
      temp_directory: this.scratch.path("spill"),
      max_temp_directory_size: `${Math.floor(this.limits.diskBytes / 3)}B`,
      // Files are read once, or already cached on disk: a second copy would only take memory.
      enable_external_file_cache: "false",
    });
    const setup = await instance.connect();
    // As in Spark, dividing by zero gives null rather than infinity. DuckDB also counts the cores that this
    // process may not use, and a thread without a core holds up the others, which spin while they wait for it.
    await setup.run(
      `SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian';
       SET GLOBAL ieee_floating_point_ops = false;
       SET GLOBAL threads = least(current_setting('threads'), ${availableParallelism()})`,
    );
    setup.closeSync();
    return instance;
  }
}
