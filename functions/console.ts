import { app } from "@azure/functions";
import type { ConsoleServer } from "../shared/console/server.js";
import type { StageContext } from "../shared/pipeline/context.js";
import { invoke } from "./support/runtime.js";

let server: Promise<ConsoleServer> | undefined;

async function startServer(context: StageContext): Promise<ConsoleServer> {
  const { ConsoleServer } = await import("../shared/console/server.js");
  return new ConsoleServer(context, new URL("../console/", import.meta.url));
}

// One function, so that one key opens the page and its data.
// One segment, so as not to match the host's /admin/….
app.http("console", {
  route: "{route?}",
  methods: ["GET", "POST"],
  authLevel: "function",
  handler: (request, invocation) =>
    invoke(invocation, async ({ context }) => {
      server ??= startServer(context);
      return (await server).answer(request);
    }),
});
