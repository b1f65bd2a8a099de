import { Command, CommanderError } from "commander";
import { hasCode, messageOf } from "../shared/errors.js";

interface CommandModule {
  register(program: Command): void;
}

// Loaded on demand: most commands need neither the Azure SDK nor each other.
const COMMANDS: Record<string, () => Promise<CommandModule>> = {
  dev: () => import("./commands/dev.js"),
  upload: () => import("./commands/upload.js"),
  run: () => import("./commands/run.js"),
  sql: () => import("./commands/sql.js"),
  status: () => import("./commands/status.js"),
  quality: () => import("./commands/quality.js"),
  plan: () => import("./commands/plan.js"),
  profile: () => import("./commands/profile.js"),
  retry: () => import("./commands/retry.js"),
  rebuild: () => import("./commands/rebuild.js"),
  compact: () => import("./commands/compact.js"),
  handover: () => import("./commands/handover.js"),
  init: () => import("./commands/init.js"),
  package: () => import("./commands/package.js"),
};

async function main(args: string[]): Promise<void> {
  const program = new Command("lakelet")
    .description("Turn uploaded files into bronze, silver and gold Delta tables.")
    .option(
      "--lake <lake>",
      "a folder, connection string or account URL (default: LAKELET_LAKE, then the running dev)",
    )
    .option("--prefix <name>", "the lake's name within its storage account (default: LAKELET_PREFIX)")
    .option("--pipelines <dir>", "the folder of pipeline files (default: ./pipelines)")
    .configureHelp({ showGlobalOptions: true })
    .exitOverride();
  const [name = ""] = program.parseOptions(args).operands;
  const wanted = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
  for (const load of wanted ? [wanted] : Object.values(COMMANDS)) (await load()).register(program);
  await program.parseAsync(args, { from: "user" });
}

// A reader such as `head` may close the pipe once it has seen enough.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
  process.exit();
});

main(process.argv.slice(2)).catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    console.error(process.env.LAKELET_DEBUG ? error : `error: ${messageOf(error)}`);
    process.exitCode = hasCode(error, "usage", "invalid-spec") ? 2 : 1;
  }
});
