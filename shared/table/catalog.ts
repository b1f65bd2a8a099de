import { existsSync } from "node:fs";
import { isAbsolute, join, relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import type { Clock } from "../clock.js";
import { mapLimit } from "../concurrency.js";
import type { Engine } from "../engine/engine.js";
import { hasCode, LakeletError } from "../errors.js";
import { FolderStore } from "../storage/folder-store.js";
import { type ObjectStore, readIfExists } from "../storage/store.js";
import { baseNameOf, isLayer, LAYERS, layerOf, type TableName, tableName } from "../table-name.js";
import { Table, type TableAddress, type TableServices } from "./table.js";

const VIEWS = "_views/";
const VIEW_SUFFIX = ".sql";

/** The tables and views of one lake. It keeps its handles, so that their snapshots stay cached. */
export class Catalog {
  readonly engine: Engine;
  readonly clock: Clock;
  private readonly tables = new Map<string, Table>();

  constructor(
    readonly store: ObjectStore,
    readonly services: TableServices,
  ) {
    this.engine = services.engine;
    this.clock = services.clock;
  }

  /** `bronze.taxi` lies at `bronze/taxi/`. */
  table(name: TableName): Table {
    return this.handle({ name }, this.store, `${pathOf(name)}/`);
  }

  /** The table in a local folder, or at a path in the lake. */
  tableAt(path: string): Table {
    const inLake = this.lakePath(path);
    if (inLake === undefined) {
      const folder = path.startsWith("file:") ? fileURLToPath(path) : path;
      return this.handle({ path }, new FolderStore(folder), "");
    }
    const [layer = "", name, ...deeper] = inLake;
    if (isLayer(layer) && name && deeper.length === 0) return this.table(tableName(layer, name));
    return this.handle({ path }, this.store, inLake.map((part) => `${part}/`).join(""));
  }

  /** The folders under the layers that may hold a table. Cheaper than `tableNames`, which looks inside. */
  async folderNames(): Promise<TableName[]> {
    const names = await Promise.all(
      LAYERS.map(async (layer) =>
        (await this.store.folders(`${layer}/`)).map((name) => tableName(layer, name)),
      ),
    );
    return names.flat().filter((name) => !name.includes("\\"));
  }

  /** A table that Lakelet cannot read is still listed. */
  async tableNames(): Promise<TableName[]> {
    const names = await this.folderNames();
    const exists = await mapLimit(names, 8, (name) =>
      this.table(name)
        .snapshot()
        .then(
          Boolean,
          (error: unknown) => hasCode(error, "unsupported", "corrupt-table") || Promise.reject(error),
        ),
    );
    return names.filter((_, index) => exists[index]);
  }

  async view(name: TableName): Promise<string | undefined> {
    const body = await readIfExists(this.store, viewPath(name));
    return body && new TextDecoder().decode(body);
  }

  async viewNames(): Promise<TableName[]> {
    const files = (await this.store.list(VIEWS)).filter(({ path }) => path.endsWith(VIEW_SUFFIX));
    return files.flatMap(({ path }) => {
      const [layer = "", name] = path.slice(VIEWS.length, -VIEW_SUFFIX.length).split("/");
      return isLayer(layer) && name ? tableName(layer, name) : [];
    });
  }

  async saveView(name: TableName, sql: string): Promise<void> {
    if ((await this.view(name)) !== sql) await this.store.put(viewPath(name), Buffer.from(sql));
  }

  dropView(name: TableName): Promise<void> {
    return this.store.delete(viewPath(name));
  }

  private handle(address: TableAddress, store: ObjectStore, root: string): Table {
    const key = `${store.url}/${root}`;
    const table = this.tables.get(key) ?? new Table(address, store, root, this.services);
    this.tables.set(key, table);
    return table;
  }

  /** The path's segments within the lake, or undefined for a local folder outside it. */
  private lakePath(path: string): string[] | undefined {
    const { url } = this.store;
    if (/^(?!file:)[a-z][a-z\d+.-]+:\/\//i.test(path)) {
      if (path.startsWith(`${url}/`)) return path.slice(url.length).split("/").filter(Boolean);
      throw new LakeletError("unsupported", `${path.replace(/\?.*/s, "")} is outside the lake`, {
        hint: "Give a path in the lake or a local folder, or choose another lake with --lake.",
      });
    }
    const local = path.startsWith("file:") ? fileURLToPath(path) : path;
    const segments = local.split(/[\\/]/).filter(Boolean);
    const isLocal = isAbsolute(local) || segments.some((part) => /^\.\.?$/.test(part));
    if (!isLocal && !existsSync(join(local, "_delta_log"))) return segments;
    if (!this.store.localPath) return undefined;
    const within = relative(this.store.localPath(""), resolve(local)).split(sep).filter(Boolean);
    return within[0] === ".." || isAbsolute(within.join(sep)) ? undefined : within;
  }
}

function pathOf(name: TableName): string {
  if (/^\.{0,2}$|[/\\\0]/.test(baseNameOf(name))) {
    throw new LakeletError("bad-statement", `"${name}" is not a table name`, {
      hint: "The part after the layer names a folder, so it cannot be empty or hold a slash.",
    });
  }
  return `${layerOf(name)}/${baseNameOf(name)}`;
}

function viewPath(name: TableName): string {
  return VIEWS + pathOf(name) + VIEW_SUFFIX;
}
