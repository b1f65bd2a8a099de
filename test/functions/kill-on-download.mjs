// Preloaded into dev's processes: a worker dies when it starts to download a blob with "killer" in its name.
import { subscribe } from "node:diagnostics_channel";

if (process.argv[1].endsWith("worker-main.js")) {
  subscribe("http.client.request.start", ({ request }) => {
    if (request.method === "GET" && /\/landing\/[^?]*killer/.test(request.path))
      process.kill(process.pid, "SIGKILL");
  });
}
