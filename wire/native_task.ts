/** Runs a task on a real runtime: in a native worker thread, or in the caller under `where: "locally"`. */
import { AsyncLocalStorage } from "node:async_hooks";
import { isAbsolute, join } from "node:path";
import process from "node:process";
import { bundle } from "./bundle.ts";
import type { Capture } from "./code.ts";
import { codec } from "./codec/codec.ts";
import type { Graph, ImportRecord } from "./codec/graph.ts";
import { decodedImports, type Identities, type ImportSource, type Realm, taskIdentities } from "./codec/realm.ts";
import { currentTask, setTaskLookup } from "./current_task.ts";
import { type Show, showThrough } from "./display.ts";
import { AfarError, faultOf, NEVER_SETTLES } from "./errors.ts";
import { blockExports, compileHere, hostRealmBase, packValue } from "./host_realm.ts";
import { existsSync, pathToFileURL } from "./lazy_builtins.ts";
import { LibraryLoader } from "./library_loader.ts";
import { unpack } from "./packing.ts";
import { registerType } from "./register_type.ts";
import { type TaskClient, TaskRuntime } from "./task_runtime.ts";
import type { TaskCall } from "./task_call.ts";
import type { Failure } from "./tasks.ts";
import { Flag, type Parts } from "./value.ts";

/** What a native task needs from the parts that know about closures and clusters. */
export interface NativeTools {
  capture: Capture;
  resolve(specifier: string, importer: string): string | undefined;
  /** Whether the caller's files are this host's files. */
  isSameHost: boolean;
  /** The caller's own identities, when the task runs in the caller. */
  identities?: Identities;
  /** Calls `giveUp` if a promise is dropped that has this handler. */
  watch?(handler: object, giveUp: () => void): void;
  openClient(realm: Realm, runtime: TaskRuntime): TaskClient;
}

/** The call that the running code belongs to. */
export const runningCall: AsyncLocalStorage<TaskCall> = new AsyncLocalStorage();

/** Shows a value to the task's client. Captured by a block, it stands for the same function of the realm it runs in. */
export const show: Show = showThrough((json) =>
  runningCall.getStore()?.print("display", `{"isNative":true,"data":${json}}`)
);

setTaskLookup(() => runningCall.getStore()?.info);
blockExports.set("currentTask", currentTask).set("registerType", registerType).set("show", show);

const namespaces = new Map<string, object>();
const loader = new LibraryLoader({ compile: compileHere, builtin: (name) => process.getBuiltinModule(name) });

const nameOf = ({ specifier, importer }: Pick<ImportRecord, "specifier" | "importer">) => `${specifier}\0${importer}`;
const isLocal = (specifier: string) => /^(\.|\/|file:)/.test(specifier);

async function importModule(tools: NativeTools, source: ImportSource): Promise<object> {
  const { specifier, file } = source;
  const library = !tools.isSameHost && isLocal(specifier) ? source.library() : undefined;
  if (library) return await loader.import(library);
  const here = tools.isSameHost ? file : undefined;
  const target = here ?? tools.resolve(specifier, join(process.cwd(), "worker.js")) ??
    (file && existsSync(file) ? file : specifier);
  try {
    return await import(isAbsolute(target) ? pathToFileURL(target).href : target);
  } catch (cause) {
    if (target !== specifier) throw cause;
    throw new AfarError(
      `Cannot import '${specifier}' on this worker. Install it in the folder that the worker runs in.`,
      { cause },
    );
  }
}

/** The imports that must be loaded before a value can be decoded. */
function importsIn({ flags, body }: Parts): ImportRecord[] {
  if (!(flags & Flag.code) || flags & Flag.untrusted) return [];
  return (body as Graph)[2].filter((special) => special.kind === "import").filter((record) =>
    !namespaces.has(nameOf(record))
  );
}

/** One task, or one actor with all its calls. */
export class NativeTask {
  #tools: NativeTools;
  #runtime: TaskRuntime;
  #calls = new Map<number, TaskCall>();
  #nextCall = 0;
  #starting: TaskCall | undefined;
  #unpacked = new Map<number, Parts>();

  constructor(tools: NativeTools) {
    this.#tools = tools;
    const own = taskIdentities(() => crypto.randomUUID());
    const realm: Realm = {
      ...hostRealmBase,
      kind: "native",
      identities: { ...own, find: (id) => own.find(id) ?? tools.identities?.find(id) },
      capture: () => tools.capture,
      importOf: (value) => decodedImports.get(value),
      importNow: (source) => namespaces.get(nameOf(source))!,
      importLater: (source) => importModule(tools, source),
    };
    this.#runtime = new TaskRuntime({
      codec,
      realm,
      input: (id) => this.#takeInput(id),
      openClient: (runtime) => tools.openClient(realm, runtime),
      awaiting: (id, handler) => tools.watch?.(handler, this.#forsake.bind(this, id)),
      finish: (id, results) => {
        const values = results.map(packValue);
        const value = this.#calls.get(id)!.options.kind === "bundle" ? bundle(values) : values[0];
        this.#end(id).finish(value);
      },
      fail: (id, thrown) => {
        let failure: Failure;
        try {
          failure = { thrown: packValue(thrown) };
        } catch (error) {
          failure = { fault: faultOf(error) };
        }
        this.#end(id).fail(failure);
      },
    });
  }

  /** Starts a call at once, or gives a promise that it will have started once its modules have loaded. */
  start(call: TaskCall): Promise<void> | void {
    const id = this.#nextCall++;
    this.#calls.set(id, call);
    const fail = (error: unknown) => this.#runtime.fail(id, error);
    try {
      const program = call.program?.bytes && unpack(call.program.bytes);
      const args = call.args.bytes && unpack(call.args.bytes);
      const unpacked = new Map<number, Parts>();
      for (const id of [...call.program?.deps ?? [], ...call.args.deps ?? []]) {
        if (call.input(id)![0] & Flag.code) unpacked.set(id, unpack(call.input(id)!));
      }
      const imports = [program, args, ...unpacked.values()].flatMap((parts) => parts ? importsIn(parts) : []);
      const run = () => {
        this.#starting = call;
        this.#unpacked = unpacked;
        runningCall.run(call, () => {
          if (program) this.#runtime.loadProgram(program, call.program!.deps);
          this.#runtime.start(id, call.options.kind, call.options.member, args, call.args.deps);
        });
      };
      if (imports.length === 0) return run();
      const load = async (record: ImportRecord) => {
        namespaces.set(nameOf(record), await importModule(this.#tools, { ...record, library: () => undefined }));
      };
      return Promise.all(imports.map(load)).then(run).catch(fail);
    } catch (error) {
      fail(error);
    }
  }

  /** Encodes something that a call threw outside its own promise. */
  failureOf(thrown: unknown): Failure {
    return { thrown: packValue(this.#runtime.encode(thrown, { sketch: true })) };
  }

  #forsake(id: number): void {
    if (this.#calls.has(id)) this.#end(id).fail({ fault: NEVER_SETTLES });
  }

  #takeInput(id: number): Parts {
    const parts = this.#unpacked.get(id);
    this.#unpacked.delete(id);
    return parts ?? unpack(this.#starting!.input(id)!);
  }

  #end(id: number): TaskCall {
    const call = this.#calls.get(id)!;
    this.#calls.delete(id);
    return call;
  }
}
