import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expandSettings, readSettings } from "../../dev-host/settings.js";
import { temporaryFolder } from "../support/temporary.js";

function projectWith(files: Record<string, unknown>) {
  const folder = temporaryFolder();
  for (const [name, json] of Object.entries(files)) writeFileSync(join(folder, name), JSON.stringify(json));
  return folder;
}

test("a folder without its own files gets Lakelet's", () => {
  expect(readSettings(temporaryFolder(), {})).toMatchObject({
    env: { LAKELET_TRIGGER: "blob" },
    queues: { batchSize: 32 },
    routePrefix: "",
  });
});

test("a project's files come first, the environment before them, and the host's defaults last", () => {
  const folder = projectWith({
    "host.json": { extensions: { queues: { visibilityTimeout: "00:01:30", batchSize: 2 } } },
    "local.settings.json": { Values: { A: "file", B: "file" } },
  });
  expect(
    readSettings(folder, { B: "env", AzureFunctionsJobHost__extensions__queues__batchSize: "3" }),
  ).toMatchObject({
    env: { A: "file", B: "env" },
    queues: { visibilityTimeout: 90, batchSize: 3, maxDequeueCount: 5 },
    routePrefix: "api",
  });
});

test("a wrong value is reported with its file and key", () => {
  const folder = projectWith({ "host.json": { extensions: { queues: { batchSize: 33 } } } });
  expect(() => readSettings(folder, {})).toThrow(/host\.json: batchSize: .*32/);
});

test("a trigger's %settings% are filled in, or missed by name", () => {
  expect(expandSettings("%A%/{name}", { A: "landing" })).toBe("landing/{name}");
  expect(() => expandSettings("%B%", {})).toThrow("The setting B is missing");
});
