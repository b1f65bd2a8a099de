import { randomUUID } from "node:crypto";
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll } from "vitest";
import type { Azurite } from "../../dev-host/azurite.js";
import { projectRoot } from "./cli.js";

/** Azurite on free ports, keeping its data if given a folder. The built launcher is used, since it starts a built child process. */
export async function startTestAzurite(data?: string): Promise<Azurite> {
  const launcher: typeof import("../../dev-host/azurite.js") = await import(
    pathToFileURL(join(projectRoot, "dist/dev-host/azurite.js")).href
  );
  const folder = data ?? mkdtempSync(join(tmpdir(), "lakelet-test-azurite-"));
  return launcher.startAzurite({
    folder,
    keepData: data !== undefined,
    ports: { blob: 0, queue: 0, table: 0 },
  });
}

/** One Azurite for the tests of a file. Its connection string is set once they begin. */
export function useAzurite() {
  const account = { connectionString: "" };
  let azurite: Azurite | undefined;
  beforeAll(async () => {
    azurite = await startTestAzurite();
    account.connectionString = azurite.connectionString;
  });
  afterAll(() => azurite?.stop());
  return account;
}

/** Fit for a container or queue. */
export const uniqueName = () => `t${randomUUID()}`;
