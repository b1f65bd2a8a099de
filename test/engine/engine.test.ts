import { expect, test } from "vitest";
import { engine } from "../support/engine.js";

async function settings(serial: boolean) {
  const rows = await engine.withConnection(
    (connection) => connection.rows("SELECT name, value FROM duckdb_settings()"),
    { serial },
  );
  return Object.fromEntries(rows.map(({ name, value }) => [name, value]));
}

test("a serial connection has one thread, and the same settings otherwise", async () => {
  const [main, serial] = [await settings(false), await settings(true)];
  expect(main).toMatchObject({ TimeZone: "UTC", ieee_floating_point_ops: "false" });
  expect(serial).toEqual({
    ...main,
    threads: "1",
    worker_threads: "1",
    temp_directory: expect.any(String),
    // DuckDB derives it from the number of threads.
    write_buffer_row_group_memory_limit: expect.any(String),
  });
});
