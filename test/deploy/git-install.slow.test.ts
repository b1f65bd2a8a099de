import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { copyAsCloned, installInNewProject, queryThroughDev, run, workspace } from "./packages.js";

const folder = workspace();

test("an install from git builds Lakelet, and its dev runs", { timeout: 600_000 }, async () => {
  const [repository, consumer] = [join(folder, "repository"), join(folder, "consumer")];
  copyAsCloned(repository);
  const author = ["-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgSign=false"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "-m", "Copy the checkout"]])
    await run(repository, "git", args);

  await installInNewProject(consumer, `git+${pathToFileURL(repository)}`);

  const rows = await queryThroughDev(consumer, ["visits", "visits.csv"], "FROM gold.hits");
  expect(rows).toEqual([{ site: "1", hits: 5 }]);
});
