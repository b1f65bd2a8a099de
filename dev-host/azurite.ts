import { EventEmitter } from "node:events";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { LakeletError } from "../shared/errors.js";
import type { Service } from "../shared/storage/account.js";
import { startChild } from "./child.js";
import { packageRoot } from "./package-root.js";

export const LOOPBACK = "127.0.0.1";

const ACCOUNT = "devstoreaccount1";
/** The emulator's fixed, published key. It protects nothing. */
const ACCOUNT_KEY =
  "Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==";
const SERVICES: Service[] = ["blob", "queue", "table"];
const LISTENING = /^Azurite (\w+) service is successfully listening at (\S+)/;
const SUCCESSFUL_WRITE = new RegExp(`"(?:PUT|POST) (?:/${ACCOUNT})?/([^ ?]*)\\??(\\S*) HTTP/[\\d.]+" 20\\d `);

export interface AzuriteOptions {
  folder: string;
  /** Otherwise the folder is removed when Azurite ends. */
  keepData: boolean;
  /** 0 takes a free port. */
  ports: Record<Service, number>;
}

/** A request that changed something. Its path starts with the container or queue. */
export interface StorageWrite {
  path: string;
  query: URLSearchParams;
}

export interface Azurite {
  connectionString: string;
  /** Azurite raises no events, so writes are read from its access log, which avoids polling. */
  onWrite(listener: (write: StorageWrite) => void): void;
  exited: Promise<string>;
  stop(): Promise<void>;
}

export async function startAzurite({ folder, keepData, ports }: AzuriteOptions): Promise<Azurite> {
  const args = [
    ...[azuriteEntry(), keepData ? "keep" : "discard", "--location", folder],
    ...SERVICES.flatMap((name) => [`--${name}Host`, LOOPBACK, `--${name}Port`, String(ports[name])]),
    ...["--skipApiVersionCheck", "--disableTelemetry"],
  ];
  // With accounts or a database of the user's own, Azurite would not answer to this connection string.
  const env = { ...process.env, AZURITE_ACCOUNTS: undefined, AZURITE_DB: undefined };
  const {
    process: child,
    exited,
    stop,
  } = startChild(new URL("azurite-main.js", import.meta.url), args, env, "pipe");
  const writes = new EventEmitter().setMaxListeners(0);
  const endpoints: string[] = [];
  await new Promise<void>((resolve, reject) => {
    void exited.then((cause) => reject(new Error(`Azurite could not start (${cause})`)));
    createInterface({ input: child.stdout as Readable }).on("line", (line) => {
      const write = parseWrite(line);
      if (write) writes.emit("write", write);
      const [, service, url] = LISTENING.exec(line) ?? [];
      if (service && endpoints.push(`${service}Endpoint=${url}/${ACCOUNT};`) === SERVICES.length) resolve();
    });
  });
  return {
    connectionString: `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${ACCOUNT_KEY};${endpoints.join("")}`,
    onWrite: (listener) => void writes.on("write", listener),
    exited,
    stop,
  };
}

function parseWrite(line: string): StorageWrite | undefined {
  const [, path, query] = SUCCESSFUL_WRITE.exec(line) ?? [];
  // Azurite refuses a path that does not decode, so a successful one does.
  return path === undefined
    ? undefined
    : { path: decodeURIComponent(path), query: new URLSearchParams(query) };
}

/** It is a development dependency: Lakelet's own in a checkout, the project's where Lakelet is installed. */
function azuriteEntry(): string {
  try {
    const paths = [packageRoot, process.cwd()];
    return createRequire(import.meta.url).resolve("azurite/dist/src/azurite.js", { paths });
  } catch (cause) {
    throw new LakeletError("usage", "Azurite is not installed", {
      hint: "Run `npm install --save-dev azurite`.",
      cause,
    });
  }
}
