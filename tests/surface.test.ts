/** What users can reach is a promise. Add to these lists on purpose, and take nothing out. */
import assert from "node:assert/strict";
import { commands } from "../cluster/cli/commands.ts";
import { afar, asCompleted, currentTask, innerscope, visualize } from "../mod.ts";
import { createApp, join, serve } from "../server.ts";
import { read } from "./docs/examples.ts";
import { test } from "./harness.ts";

function assertNames(actual: Iterable<string>, expected: string): void {
  assert.deepEqual([...new Set(actual)].sort(), expected.split(/\s+/).filter(Boolean).sort());
}

/** Its properties and those that it inherits, other than from the language's own classes. */
function membersOf(value: object): string[] {
  if (value === Object.prototype || value === Function.prototype) return [];
  const own = Object.getOwnPropertyNames(value).filter((name) => name !== "constructor");
  return [...own, ...membersOf(Object.getPrototypeOf(value))];
}

const typesOf = (entry: string): string[] =>
  Array.from(read(entry).matchAll(/^export (type )?\{([^}]*)\}/gm)).flatMap(([, isType, list]) =>
    list.match(isType ? /\w+/g : /(?<=\btype )\w+/g) ?? []
  );

test("the package has these entry points, on JSR and on npm", () => {
  for (const manifest of ["deno.json", "package.json"]) {
    assertNames(Object.keys(JSON.parse(read(manifest)).exports), ". ./cli ./register ./server");
  }
});

test("the entry points export these values and types, and no others", async () => {
  assertNames(
    Object.keys(await import("../mod.ts")),
    `afar asCompleted connect currentTask innerscope localCluster progress registerType visualize
    ActorLostError AfarError CancelledError ClusterError LimitError MemoryLimitError MissingBindingError
    NotSerializableError PermissionError TaskTimeoutError WorkerLostError`,
  );
  assertNames(
    typesOf("mod.ts"),
    `Actor Afar AfarOptions Allow Argument Arguments Block BlockResult Caller Channel Cluster ClusterEvent Completions
    ConnectOptions Future Futures FutureStatus Gathered GraphNode Lease LocalClusterOptions Mapping MapStreamOptions
    OutputHandler PendingTaskGraph Queue Scope Scoped ScopedFunction ScopedFunctionOptions Semaphore StoryEntry TaskGraph
    TaskInfo Trace TraceEvent TypeCodec Variable Variables WaitOptions WorkerInfo WorkerOptions`,
  );
  assertNames(Object.keys(await import("../server.ts")), "createApp join serve");
  assertNames(typesOf("server.ts"), "AppOptions ClusterApp JoinedWorker JoinOptions ServeOptions Server");
  assertNames(Object.keys(await import("../scope/register.ts")), "bundlerPlugin");
});

test("a client's objects show these members, and no others", async () => {
  using future = afar.run(() => 1);
  using actor = afar.actor(class {});
  await using lease = await afar.lock("surface").acquire();
  assertNames(
    membersOf(afar),
    `actor cancel channel close cluster data event fn gather get lock map mapStream queue run scatter semaphore stream
    submit variable with`,
  );
  assertNames(membersOf(future), "cancel catch finally key release replay result retry status then toJSON wait");
  assertNames(
    membersOf(afar.cluster),
    "dashboardUrl replicate restart retire runOnAll story trace waitForWorkers whoHas workers",
  );
  assertNames(membersOf(actor), "");
  assertNames(membersOf(afar.variable("surface")), "delete get name set");
  assertNames(membersOf(afar.queue("surface")), "get name put size values");
  assertNames(membersOf(afar.lock("surface")), "acquire name");
  assertNames(membersOf(lease), "release");
  assertNames(membersOf(afar.event("surface")), "clear name set wait");
  assertNames(membersOf(afar.channel("surface")), "name publish values");
  assertNames(membersOf(asCompleted()), "add next");
  assertNames(membersOf(await visualize(future)), "nodes toSvg");
});

test("what a cluster tells of itself has these fields, and no others", async () => {
  using future = afar.run("Object.keys(currentTask())", { currentTask });
  assertNames(await future as string[], "attempt key progress signal worker");
  const [worker] = await afar.cluster.workers();
  assertNames(Object.keys(worker), "memory name resources spilledBytes storedBytes storedValues threads");
});

test("innerscope's objects show these members, and no others", () => {
  const scoped = innerscope.scopedFunction(() => 1);
  assertNames(membersOf(innerscope), "call callWith scopedFunction");
  assertNames(membersOf(scoped), "bind builtinNames innerNames length missing name outerScope prototype");
  assertNames(
    membersOf(scoped()),
    "bindTo call callWith entries forEach get has innerScope keys outerScope returnValue size values",
  );
});

test("a server's objects show these members, and no others", async () => {
  await using server = await serve({ port: 0, threads: 0 });
  await using cluster = createApp();
  await using worker = await join(server.url, { token: server.joinToken, threads: 1 });
  assertNames(membersOf(worker), "close ended name retire");
  assertNames(membersOf(server), "close joinToken token url");
  assertNames(membersOf(cluster), "app close joinToken token websocket");
});

test("the commands take these flags, and no others", () => {
  const shared = "allow-env allow-native allow-net allow-read allow-write host memory name port resources threads " +
    "tls-cert tls-key";
  const flags = {
    serve: `${shared} dask grace lost-after python`,
    join: `${shared} advertise no-listen`,
    status: "held json",
    retire: "",
    repl: "",
  };
  assert.deepEqual(Object.keys(commands), Object.keys(flags));
  for (const [name, expected] of Object.entries(flags)) assertNames(Object.keys(commands[name].flags), expected);
});
