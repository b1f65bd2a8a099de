import { rmSync } from "node:fs";
import { pathToFileURL } from "node:url";

/** Runs Azurite so that it ends with its parent, however that ends. Arguments: entry, `keep` or `discard`, then Azurite's. */

const [entry = "", retention] = process.argv.splice(2, 2);
const location = process.argv[process.argv.indexOf("--location") + 1] ?? "";

function stop(): void {
  // Azurite saves its databases on this signal, once it has started and listens for it.
  if (retention === "discard" || !process.emit("SIGTERM", "SIGTERM")) process.exit();
}

if (retention === "discard")
  process.once("exit", () => rmSync(location, { recursive: true, force: true, maxRetries: 3 }));
// A killed parent leaves a broken pipe, which must not interrupt the saving.
process.stdout.on("error", () => undefined);
process.once("disconnect", stop);
// If something else stops Azurite, the open IPC channel must not keep this process alive.
process.channel?.unref();
if (!process.connected) stop();
await import(pathToFileURL(entry).href);
