import { app } from "@azure/functions";

const describe = (by) => (request) => ({
  jsonBody: { by, params: request.params, query: String(request.query) },
});

app.http("rest", { route: "{*path}", methods: ["GET"], authLevel: "function", handler: describe("rest") });
app.http("table", { route: "tables/{name}", methods: ["GET"], handler: describe("table") });
app.http("reverse", {
  methods: ["PUT"],
  handler: async (request) => ({
    status: 201,
    headers: { "x-name": request.headers.get("x-name") },
    body: new Uint8Array(await request.arrayBuffer()).reverse(),
  }),
});
app.http("broken", { handler: () => Promise.reject(new Error("a private detail")) });
