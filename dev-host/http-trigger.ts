import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { messageOf } from "../shared/errors.js";
import { LOOPBACK } from "./azurite.js";
import type { HttpData, Invoker } from "./protocol.js";

/** The Functions host's default. */
const MAX_BODY_BYTES = 100 << 20;
/** `{name}`, `{name?}` or `{*name}`. A constraint, as in `{id:int}`, is accepted and not checked. */
const PARAMETER = /^\{(\*{0,2})(\w+)(?::[^?]*)?(\??)\}$/;

export interface HttpRoute {
  functionName: string;
  /** With the host's route prefix. */
  template: string;
  methods: string[] | undefined;
}

/** Serves HTTP functions. As under Core Tools no key is asked for, so only this machine's own pages are answered. */
export function httpHandler(routes: HttpRoute[], pool: Invoker): RequestListener {
  const ordered = routes.toSorted((a, b) => precedenceKey(a).localeCompare(precedenceKey(b)));
  return (request, response) => {
    answer(request, ordered, pool)
      .then((reply) => send(response, reply))
      .catch((error: unknown) =>
        send(response, plain(error instanceof URIError ? 400 : 500, messageOf(error))),
      );
  };
}

async function answer(request: IncomingMessage, routes: HttpRoute[], pool: Invoker): Promise<HttpData> {
  const { method = "GET", headers } = request;
  if (!isOwnOrigin(request)) return plain(403, "lakelet dev answers only requests from its own address");
  const url = new URL(`http://${headers.host}${request.url}`);
  const segments = segmentsOf(url.pathname).map(decodeURIComponent);
  for (const { functionName, template, methods } of routes) {
    const params = matchRoute(template, segments);
    if (!params || (methods && !methods.some((allowed) => allowed.toUpperCase() === method))) continue;
    const bytes = await readBody(request);
    if (!bytes) return plain(413, "The request is larger than 100 MiB");
    const joined = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, String(value)]));
    const http = { method, url: url.href, headers: joined, params, body: { bytes } };
    const outcome = await pool.invoke({ functionName, data: { http } });
    if (outcome.kind !== "returned") return plain(500, `The function ${functionName} failed`);
    return outcome.value?.http ?? { statusCode: "204" };
  }
  return segments.length === 0
    ? plain(200, "lakelet dev is running")
    : plain(404, "No function has this route");
}

/** Checking Host prevents DNS rebinding, and checking Origin keeps out other sites' pages. */
function isOwnOrigin({ headers, socket }: IncomingMessage): boolean {
  const ownHosts = [LOOPBACK, "localhost"].map((name) => new URL(`http://${name}:${socket.localPort}`).host);
  const { host = "", origin = `http://${host}` } = headers;
  return ownHosts.includes(host) && origin === `http://${host}`;
}

function matchRoute(template: string, segments: string[]): Record<string, string> | undefined {
  const parts = segmentsOf(template);
  const params: Record<string, string> = {};
  for (const [index, part] of parts.entries()) {
    const [, catchAll, name, optional] = PARAMETER.exec(part) ?? [];
    const segment = segments[index];
    if (!name) {
      if (segment?.toLowerCase() !== part.toLowerCase()) return undefined;
    } else if (segment === undefined) {
      if (!optional && !catchAll) return undefined;
    } else if (catchAll) {
      return { ...params, [name]: segments.slice(index).join("/") };
    } else {
      params[name] = segment;
    }
  }
  return segments.length <= parts.length ? params : undefined;
}

/** Sorts fixed segments before parameters, and those before a catch-all. */
function precedenceKey({ template }: HttpRoute): string {
  return segmentsOf(template)
    .map((part) => Number(part.startsWith("{")) + Number(part.startsWith("{*")))
    .join("");
}

function segmentsOf(path: string): string[] {
  return path.split("/").filter((segment) => segment !== "");
}

async function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  // An oversized body is read to its end and dropped, or the client would never see the answer.
  for await (const chunk of request as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  return size <= MAX_BODY_BYTES ? Buffer.concat(chunks) : undefined;
}

function plain(status: number, text: string): HttpData {
  const headers = { "content-type": "text/plain; charset=utf-8" };
  return { statusCode: String(status), headers, body: { string: `${text}\n` } };
}

function send(response: ServerResponse, { statusCode, headers, body }: HttpData): void {
  response.writeHead(Number(statusCode), headers).end(body?.bytes ?? body?.string);
}
