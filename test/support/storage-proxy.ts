import { once } from "node:events";
import {
  Agent,
  createServer,
  request as forwardTo,
  type IncomingMessage,
  type Server,
  type ServerResponse,
} from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout } from "node:timers/promises";
import type { Service } from "../../shared/storage/account.js";

export interface StorageRequest {
  service: Service;
  method: string;
  /** Decoded, and starting with the container, queue or table. */
  path: string;
  query: URLSearchParams;
  headers: IncomingMessage["headers"];
}

export interface Reply {
  status: number;
  headers?: IncomingMessage["headers"];
  body?: string | IncomingMessage;
}

/** Answers a request, itself or with the help of `forward`. `hang up` closes the connection instead. */
export type Handler = (request: StorageRequest, forward: () => Promise<Reply>) => Promise<Reply | "hang up">;

export function errorReply(status: number, code: string): Reply {
  const body = `<?xml version="1.0" encoding="utf-8"?><Error><Code>${code}</Code><Message>${code}</Message></Error>`;
  return { status, headers: { "content-type": "application/xml", "x-ms-error-code": code }, body };
}

/** A proxy for Azurite's three services. It counts requests, delays them, and lets a test answer them. */
export class StorageProxy {
  /** Points at the proxy. */
  connectionString = "";
  readonly requests: StorageRequest[] = [];
  latencyMilliseconds = 0;
  handler: Handler = (_request, forward) => forward();
  private readonly servers: Server[] = [];
  private readonly agent = new Agent({ keepAlive: true, timeout: 2000 });

  static async start(azuriteConnectionString: string) {
    const proxy = new StorageProxy();
    proxy.connectionString = azuriteConnectionString;
    for (const [, service = "", origin = ""] of azuriteConnectionString.matchAll(
      /(\w+)Endpoint=(http:\/\/[^/]+)/g,
    )) {
      const server = createServer((incoming, outgoing) => {
        proxy
          .serve(service.toLowerCase() as Service, origin, incoming, outgoing)
          .catch(() => outgoing.destroy());
      });
      proxy.servers.push(server);
      await once(server.listen(0, "127.0.0.1"), "listening");
      const { port } = server.address() as AddressInfo;
      proxy.connectionString = proxy.connectionString.replace(`${origin}/`, `http://127.0.0.1:${port}/`);
    }
    return proxy;
  }

  /** The requests made while `work` ran. */
  async record(work: () => Promise<unknown>) {
    const before = this.requests.length;
    await work();
    return this.requests.slice(before);
  }

  stop() {
    for (const server of this.servers) server.close().closeAllConnections();
    this.agent.destroy();
  }

  private async serve(service: Service, origin: string, incoming: IncomingMessage, outgoing: ServerResponse) {
    const { method = "GET", headers } = incoming;
    const url = new URL(`${origin}${incoming.url}`);
    const path = decodeURIComponent(url.pathname.split("/").slice(2).join("/"));
    const request = { service, method, path, query: url.searchParams, headers };
    this.requests.push(request);
    if (this.latencyMilliseconds > 0) await setTimeout(this.latencyMilliseconds);

    // The signature covers the path and headers but not the host, so the request passes on unchanged.
    const forward = async (): Promise<Reply> => {
      const upstream = forwardTo(origin, { method, headers, path: incoming.url, agent: this.agent });
      const [body] = await once(incoming.pipe(upstream), "response");
      return { status: body.statusCode, headers: body.headers, body };
    };
    const reply = await this.handler(request, forward);
    if (reply === "hang up") return void outgoing.destroy();
    outgoing.writeHead(reply.status, reply.headers);
    if (typeof reply.body === "object") reply.body.pipe(outgoing);
    else outgoing.end(reply.body);
  }
}
