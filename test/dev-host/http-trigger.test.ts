import { once } from "node:events";
import { createServer, get } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { App } from "../../dev-host/app.js";
import { httpHandler } from "../../dev-host/http-trigger.js";

const app = await App.load(join(import.meta.dirname, "http-app"), () => undefined);

async function serve() {
  const routes = app.functions.flatMap(({ name, trigger }) =>
    trigger.type === "httpTrigger"
      ? { functionName: name, template: trigger.route ?? name, methods: trigger.methods }
      : [],
  );
  const handler = httpHandler(routes, {
    invoke: (call) =>
      app.invoke(call).then(
        (value) => ({ kind: "returned", value }),
        (error) => ({ kind: "threw", message: error.message }),
      ),
  });
  const server = createServer(handler).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test("the most exact route answers, with its parameters and query", async () => {
  const url = await serve();
  const json = async (path: string) => (await fetch(url + path)).json();
  expect(await json("/tables/a%20b?v=1")).toEqual({ by: "table", params: { name: "a b" }, query: "v=1" });
  expect(await json("/tables/a/b")).toMatchObject({ by: "rest", params: { path: "tables/a/b" } });
  expect(await json("/")).toMatchObject({ by: "rest", params: {} });
  expect((await fetch(`${url}/tables/a`, { method: "DELETE" })).status).toBe(404);
  expect((await fetch(`${url}/%zz`)).status).toBe(400);
});

test("binary bodies, headers and status pass both ways", async () => {
  const bytes = Uint8Array.from({ length: 256 }, (_, value) => value);
  const response = await fetch(`${await serve()}/reverse`, {
    method: "PUT",
    body: bytes,
    headers: { "x-name": "a" },
  });
  expect([response.status, response.headers.get("x-name")]).toEqual([201, "a"]);
  expect(new Uint8Array(await response.arrayBuffer())).toEqual(bytes.toReversed());
});

test("a failing function gives 500 and keeps its error to the log", async () => {
  const response = await fetch(`${await serve()}/broken`);
  expect([response.status, await response.text()]).toEqual([500, "The function broken failed\n"]);
});

test("other hosts and origins are refused", async () => {
  const url = await serve();
  const local = `localhost:${new URL(url).port}`;
  const status = async (headers: Record<string, string>) =>
    (await once(get(url, { headers }), "response"))[0].statusCode;
  expect(await status({ origin: url })).toBe(200);
  expect(await status({ host: local, origin: `http://${local}` })).toBe(200);
  expect(await status({ host: `other.example:${new URL(url).port}` })).toBe(403);
  expect(await status({ origin: "http://other.example" })).toBe(403);
  expect(await status({ origin: "http://127.0.0.1:1" })).toBe(403);
  expect(await status({ origin: "null" })).toBe(403);
});
