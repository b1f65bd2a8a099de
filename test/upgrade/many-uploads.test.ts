import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { briefStatus, countStates } from "../../shared/pipeline/report/brief-status.js";
import { testLake } from "../support/lake.js";

/** See write-many-uploads.mjs. */
const { yaml, lakes } = JSON.parse(
  gunzipSync(readFileSync(join(import.meta.dirname, "many-uploads.json.gz"))).toString(),
);

test.each([1, 2])(
  "a lake of format %i with many uploads has them paged by its next upload, and loads none again",
  async (format) => {
    const lake = await testLake({ p: yaml });
    for (const { path, text, base64 } of lakes[format])
      lake.write(`lake/${path}`, text ?? Buffer.from(base64, "base64"));
    const bronze = lake.catalog.table("bronze.p");
    const unpaged = async () => {
      bronze.log.forget();
      return (await bronze.existing()).txns.unpagedCount;
    };
    expect(await unpaged()).toBeGreaterThanOrEqual(2200);
    await lake.run("p", { "3200.csv": "id,n\n3200,1\n" });
    expect(await unpaged()).toBeLessThan(20);

    const again = Object.fromEntries([1000, 1777, 3199].map((file) => [`${file}.csv`, `id,n\n${file},1\n`]));
    const version = await lake.version("bronze.p");
    await lake.run("p", again);
    expect(await lake.version("bronze.p")).toBe(version);
    await lake.run("p", { "1001.csv": "id,n\n1001,100\n" });
    expect(await lake.values("SELECT n, (SELECT count(*) FROM bronze.p) FROM gold.total")).toEqual([
      [2300, 2201],
    ]);
    expect(lake.records.filter(({ incremental }) => incremental === false)).toEqual([]);

    const status = await briefStatus(lake.context, "p");
    expect([countStates(status), status.files.length < 30]).toEqual([{ done: 2201, failed: 1 }, true]);
  },
);
