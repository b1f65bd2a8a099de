/*
 * Preloaded into every process of `lakelet dev`. In a worker, it replaces the storage account's address
 * by that of the benchmark's proxy before the functions load.
 */
import { SETTINGS } from "../../shared/storage/names.js";

const exchange = process.env.BENCH_PROXY_EXCHANGE;
if (exchange && process.argv[1]?.endsWith("worker-main.js")) {
  const reply = await fetch(exchange, { method: "POST", body: process.env[SETTINGS.connectionString] });
  process.env[SETTINGS.connectionString] = await reply.text();
}
