import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { LakeletError, messageOf } from "../shared/errors.js";
import { functionTimeout, settleSeconds, TIMEOUT_OVERRIDE } from "../shared/pipeline/runtime/settings.js";
import { lakeNames, SETTINGS } from "../shared/storage/names.js";
import { packageRoot } from "./package-root.js";

/** As in Azure, a setting such as `AzureFunctionsJobHost__extensions__queues__batchSize` overrides host.json. */
const QUEUE_OVERRIDE = "AzureFunctionsJobHost__extensions__queues__";

const wholeNumber = z.coerce.number().int();
const seconds = z
  .string()
  .regex(/^\d+:\d\d:\d\d(\.\d+)?$/, "Expected a time span such as 00:00:05")
  .transform((span) => Math.ceil(span.split(":").reduce((total, part) => total * 60 + Number(part), 0)));

// The defaults are those of the Functions host.
const queuesSchema = z.object({
  batchSize: wholeNumber.min(1).max(32).default(16),
  newBatchThreshold: wholeNumber.min(0).default(8),
  maxDequeueCount: wholeNumber.min(1).default(5),
  visibilityTimeout: seconds.default(0),
  messageEncoding: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["base64", "none"]))
    .default("base64"),
});
const hostSchema = z.object({
  functionTimeout: z.coerce.string().optional(),
  extensions: z
    .object({
      queues: z.looseObject({}).default({}),
      http: z.object({ routePrefix: z.string().default("api") }).prefault({}),
    })
    .prefault({}),
});
const localSchema = z.object({ Values: z.record(z.string(), z.coerce.string()).default({}) });

/** `visibilityTimeout` is in seconds. */
export type QueueSettings = z.infer<typeof queuesSchema>;

export interface HostSettings {
  /** The app settings: the environment, over local.settings.json. */
  env: NodeJS.ProcessEnv;
  /** Empty if the lake has none. */
  prefix: string;
  queues: QueueSettings;
  routePrefix: string;
  timeoutMilliseconds: number;
}

/** A `prefix` overrides the setting. */
export function readSettings(folder: string, environment: NodeJS.ProcessEnv, prefix?: string): HostSettings {
  const env = { ...readJson(findFile(folder, "local.settings.json"), localSchema).Values, ...environment };
  prefix ??= env[SETTINGS.prefix] ?? "";
  // Refuses wrong settings before anything is started.
  lakeNames(prefix);
  settleSeconds(env);
  env[SETTINGS.prefix] = prefix;
  const hostFile = findFile(folder, "host.json");
  const host = readJson(hostFile, hostSchema);
  const { queues, http } = host.extensions;
  // The functions would otherwise look for the timeout in a host.json of their own.
  env[TIMEOUT_OVERRIDE] ||= host.functionTimeout;

  for (const key of Object.keys(queuesSchema.shape)) queues[key] = env[QUEUE_OVERRIDE + key] ?? queues[key];
  return {
    env,
    prefix,
    queues: checked(queues, queuesSchema, hostFile),
    routePrefix: http.routePrefix,
    timeoutMilliseconds: functionTimeout(undefined, env),
  };
}

/** Replaces each `%NAME%` in a trigger's text by that app setting. */
export function expandSettings(text: string, env: NodeJS.ProcessEnv): string {
  return text.replace(/%([^%]+)%/g, (_match, name: string) => {
    const value = env[name];
    if (value) return value;
    throw new LakeletError("usage", `The setting ${name} is missing`, {
      hint: "Add it to local.settings.json.",
    });
  });
}

/** The project's own file, or else the one Lakelet ships. */
function findFile(folder: string, name: string): string {
  return join(existsSync(join(folder, name)) ? folder : packageRoot, name);
}

function readJson<Value>(file: string, schema: z.ZodType<Value>): Value {
  let json: unknown;
  try {
    json = JSON.parse(readFileSync(file, "utf8").trim());
  } catch (error) {
    throw new LakeletError("usage", messageOf(error), { at: { file } });
  }
  return checked(json, schema, file);
}

function checked<Value>(json: unknown, schema: z.ZodType<Value>, file: string): Value {
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`);
  throw new LakeletError("usage", problems.join("; "), { at: { file } });
}
