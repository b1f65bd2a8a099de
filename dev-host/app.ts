import { randomUUID } from "node:crypto";
import { readdirSync } from "node:fs";
import Module from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { HostLogger, Invocation, RegisteredFunction, Trigger, TypedData } from "./protocol.js";

// The part of `@azure/functions-core` that `@azure/functions` uses. It is internal: keep that version pinned.
interface FunctionMetadata {
  name: string;
  bindings: Record<string, { type: string }>;
}

interface InvocationModel {
  getArguments(): Promise<{ context: unknown; inputs: unknown[] }>;
  invokeFunction(context: unknown, inputs: unknown[], handler: unknown): Promise<unknown>;
  getResponse(context: unknown, result: unknown): Promise<{ returnValue?: TypedData | null }>;
}

interface ProgrammingModel {
  getInvocationModel(coreContext: object): InvocationModel;
}

interface Registration extends RegisteredFunction {
  metadata: FunctionMetadata;
  triggerName: string;
  handler: unknown;
}

/** A function app, loaded as Azure's Node worker loads it: by supplying the module it registers with. */
export class App {
  private readonly registrations = new Map<string, Registration>();
  private readonly startHooks: ((context: object) => unknown)[] = [];
  private model: ProgrammingModel | undefined;

  private constructor(private readonly log: HostLogger) {}

  /** Call it once per process: the library keeps the first core module that it is given. */
  static async load(functionsFolder: string, log: HostLogger): Promise<App> {
    const app = new App(log);
    supplyModule("@azure/functions-core", app.core());
    for (const file of readdirSync(functionsFolder).filter((name) => name.endsWith(".js"))) {
      await import(pathToFileURL(join(functionsFolder, file)).href);
    }
    for (const hook of app.startHooks) await hook({ hookData: {} });
    return app;
  }

  get functions(): RegisteredFunction[] {
    return [...this.registrations.values()].map(({ name, trigger }) => ({ name, trigger }));
  }

  async invoke({ functionName, data, triggerMetadata }: Invocation): Promise<TypedData | undefined> {
    const registration = this.registrations.get(functionName);
    if (!registration || !this.model) throw new Error(`No function is registered as ${functionName}`);
    const invocation = this.model.getInvocationModel({
      invocationId: randomUUID(),
      metadata: registration.metadata,
      request: { inputData: [{ name: registration.triggerName, data }], triggerMetadata },
      log: this.logAs(functionName),
    });
    const { context, inputs } = await invocation.getArguments();
    const result = await invocation.invokeFunction(context, inputs, registration.handler);
    return (await invocation.getResponse(context, result)).returnValue ?? undefined;
  }

  private core(): object {
    return {
      log: this.logAs("app"),
      setProgrammingModel: (model: ProgrammingModel): void => {
        this.model = model;
      },
      registerFunction: (metadata: FunctionMetadata, handler: unknown): void => {
        // The library lists the trigger first.
        const [[triggerName = "", trigger] = []] = Object.entries(metadata.bindings);
        const { name } = metadata;
        this.registrations.set(name, { name, trigger: trigger as Trigger, triggerName, metadata, handler });
      },
      registerHook: (kind: string, hook: (context: object) => unknown): void => {
        if (kind !== "appStart") throw new Error(`lakelet dev does not run ${kind} hooks`);
        this.startHooks.push(hook);
      },
    };
  }

  private logAs(source: string): (level: string, category: string, message: string) => void {
    return (level, _category, message) => this.log({ level, source, message });
  }
}

function supplyModule(name: string, exports: object): void {
  const load = Module.prototype.require;
  Module.prototype.require = function (this: Module, id: string): unknown {
    return id === name ? exports : load.call(this, id);
  } as typeof load;
}
