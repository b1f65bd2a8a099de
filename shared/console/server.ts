import { type ErrorCode, LakeletError } from "../errors.js";
import type { StageContext } from "../pipeline/context.js";
import { Sandbox } from "../sql/sandbox/sandbox.js";
import { type ConsolePage, loadPage } from "./page.js";
import { CONSOLE_HEADER } from "./protocol.js";
import { type ConsoleRequest, RequestReader } from "./request.js";
import { type ConsoleRoute, GET_ROUTES, POST_ROUTES, type RouteServices } from "./routes.js";
import { StatusCache } from "./status-cache.js";

export interface ConsoleResponse {
  status: number;
  headers: Record<string, string>;
  body: string;
}

const STATUSES: Partial<Record<ErrorCode, number>> = { "not-found": 404, conflict: 409, "too-large": 413 };

const HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'none'; frame-ancestors 'none'",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
};

/** Answers the console's requests. The Functions host has checked the key before any of them arrives. */
export class ConsoleServer {
  private readonly services: RouteServices;
  private page: ConsolePage | undefined;

  constructor(
    context: StageContext,
    /** Where the build left the page's script and styles. */
    private readonly bundle: URL,
  ) {
    this.services = { context, statusCache: new StatusCache(context), sandbox: new Sandbox(context.catalog) };
  }

  async answer(request: ConsoleRequest): Promise<ConsoleResponse> {
    const name = new URL(request.url).pathname.slice(1);
    try {
      return name === "" && request.method === "GET" ? await this.showPage() : await this.run(name, request);
    } catch (error) {
      if (error instanceof LakeletError) return errorResponse(STATUSES[error.code] ?? 400, error.message);
      // The host logs it and answers 500. Its text may name storage internals, so the browser does not get it.
      throw error;
    }
  }

  private async showPage(): Promise<ConsoleResponse> {
    this.page ??= await loadPage(this.bundle);
    if (!this.page) return errorResponse(503, "The console's page is not built. Run `npm run build`.");
    const { html, policy } = this.page;
    return respond(200, "text/html", html, { "content-security-policy": policy });
  }

  private async run(name: string, request: ConsoleRequest): Promise<ConsoleResponse> {
    const routes: Record<string, ConsoleRoute> = request.method === "POST" ? POST_ROUTES : GET_ROUTES;
    const route = Object.hasOwn(routes, name) ? routes[name] : undefined;
    if (!route) return errorResponse(404, `The console has no route ${request.method} /${name}`);
    if (isCrossSite(request))
      return errorResponse(
        403,
        `Other sites may not call the console, and a POST needs the header ${CONSOLE_HEADER}`,
      );
    const result = await route(this.services, new RequestReader(request));
    return typeof result === "string"
      ? respond(200, "text/csv", result, { "content-disposition": "attachment" })
      : respond(200, "application/json", JSON.stringify(result));
  }
}

/** Behind a sign-in cookie or in `dev`, a request from another site's page would pass the host. */
function isCrossSite({ method, headers }: ConsoleRequest): boolean {
  const site = headers.get("sec-fetch-site") ?? "none";
  return !["same-origin", "none"].includes(site) || (method === "POST" && !headers.get(CONSOLE_HEADER));
}

function errorResponse(status: number, message: string): ConsoleResponse {
  return respond(status, "application/json", JSON.stringify({ message }));
}

function respond(
  status: number,
  type: string,
  body: string,
  extra: Record<string, string> = {},
): ConsoleResponse {
  return { status, headers: { ...HEADERS, "content-type": `${type}; charset=utf-8`, ...extra }, body };
}
