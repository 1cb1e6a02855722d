/** The client's platform on Deno and Bun. */
import { Buffer } from "node:buffer";
import { join, sep } from "node:path";
import process from "node:process";
import { closest } from "fastest-levenshtein";
import { capture } from "../scope/capture.ts";
import { callerPlaces } from "../scope/frames.ts";
import { noteImports } from "../scope/library/imports.ts";
import { gatherLibrary, resolveImport } from "../scope/library/gather.ts";
import { isBuiltIn } from "../scope/runtime.ts";
import { codec } from "../wire/codec/codec.ts";
import type { Identities, Realm } from "../wire/codec/realm.ts";
import { AfarError, NotSerializableError } from "../wire/errors.ts";
import { blockExports, hostRealmBase, packValue } from "../wire/host_realm.ts";
import { existsSync, realpathSync } from "../wire/lazy_builtins.ts";
import { packageOf } from "../wire/library.ts";
import { unpack } from "../wire/packing.ts";
import { isPermitted } from "../wire/permissions.ts";
import { asCompleted } from "./as_completed.ts";
import { countDisplay, wantsDisplay, watchSession } from "./display/cells.ts";
import { printOutput } from "./display/output.ts";
import { restack, site } from "./error_stacks.ts";
import type { HostAbilities, Platform } from "./platform.ts";
import { Reaper } from "./reaper.ts";
import { sessionsWithFailures } from "./reports.ts";
import { replay, runHere } from "./run_here.ts";

blockExports.set("asCompleted", asCompleted);

/** The caller's functions, known by id for as long as they live. */
function callerIdentities(): Identities {
  const ids = new WeakMap<object, string>();
  const values = new Map<string, WeakRef<object>>();
  const collected = new FinalizationRegistry<string>((id) => values.delete(id));
  const remember = (id: string, value: object) => {
    ids.set(value, id);
    values.set(id, new WeakRef(value));
    collected.register(value, id);
  };
  return {
    idOf(value) {
      if (!ids.has(value)) remember(crypto.randomUUID(), value);
      return ids.get(value)!;
    },
    find: (id) => values.get(id)?.deref(),
    remember,
  };
}

/** Being a global too, it can be reached with no import. */
const BUFFER = { specifier: "node:buffer", importer: "", file: "node:buffer", path: ["Buffer"] };

const callerRealm: Realm = {
  ...hostRealmBase,
  kind: "caller",
  identities: callerIdentities(),
  capture: () => capture,
  importOf: (value) => value === Buffer ? BUFFER : capture.importOf(value),
  importNow({ specifier }) {
    throw new AfarError(
      `Cannot receive something of '${specifier}', which this process did not send. Return data instead.`,
    );
  },
  importLater: ({ specifier, file }) => import(file ?? specifier),
};

const host: HostAbilities = {
  site,
  restack,
  restackReturned(error) {
    const stack = Object.getOwnPropertyDescriptor(error, "stack")?.value;
    if (typeof stack === "string" && stack.includes("afar-code-")) restack(error, undefined);
  },
  reaper: new Reaper(),
  sameBytes: ({ bytes }, other) =>
    bytes === other.bytes || (bytes.length === other.bytes.length && Buffer.compare(bytes, other.bytes) === 0),
  resolve: resolveImport,
  noteImportsAt: (site) => callerPlaces(site).filter(({ file }) => noteImports(file)).length > 0,
  explainRefusal(error) {
    const isInHelper = error instanceof NotSerializableError && error.path.includes(" > ");
    if (!isInHelper || isPermitted({ name: "read" })) return error;
    const advice = "If it is part of an npm package, run Deno with --allow-read, so that afar can send the package.";
    return new NotSerializableError(`${error.message}\n${advice}`, error.path);
  },
  mayImport(specifier, importer, allow) {
    const file = resolveImport(specifier, importer);
    if (file === undefined) return false;
    if (file.startsWith("node:") || (packageOf(file) && !/^[./]|^file:|(^|\/)\.\.(\/|$)/.test(specifier))) return true;
    const isInside = (folder: string) =>
      existsSync(folder) && (realpathSync(file) + sep).startsWith(join(realpathSync(folder), sep));
    return allow?.read?.some(isInside) ?? false;
  },
  gather: gatherLibrary,
  isRuntimeGlobal: (name) => isBuiltIn(name, true),
  later: (callback, delayMs) => void (setTimeout(callback, delayMs) as unknown as { unref(): void }).unref(),
  watch: watchSession,
  wantsDisplay,
  countDisplay,
  print: printOutput,
  runHere,
  replay,
};

/** The platform of a client in the user's process. A native task's client differs in its realm. */
export const hostPlatform: Platform = {
  codec,
  realm: callerRealm,
  pack: packValue,
  unpack: ({ bytes }) => unpack(bytes),
  warn: (...message) => console.error("%s", ...message),
  nearest: closest,
  host,
};

process.on("exit", () => {
  for (const reports of sessionsWithFailures) reports.reportAll();
});
