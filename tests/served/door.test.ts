import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, unlinkSync } from "node:fs";
import { join as joinPath } from "node:path";
import { Hono } from "hono";
import { parseAddress } from "../../cluster/net/address.ts";
import { decodeFrame, encodeFrame } from "../../cluster/net/frames.ts";
import { call } from "../../cluster/net/http.ts";
import { listen } from "../../cluster/net/runtime.ts";
import { newSecret } from "../../cluster/net/secrets.ts";
import { CallingSocket } from "../../cluster/net/web_socket.ts";
import { LazyLink } from "../../cluster/remote/connect.ts";
import { ClusterError, connect, currentTask, PermissionError } from "../../mod.ts";
import { createApp, join, serve } from "../../server.ts";
import type { ClientEvent } from "../../wire/client_messages.ts";
import { PROTOCOL } from "../../wire/link_messages.ts";
import { failure, temporaryFolder, test } from "../harness.ts";
import { skip } from "../needs.ts";
import { freePort } from "./network.ts";

const token = "client-token";
const joinToken = "join-token";
const options = { port: 0, threads: 0, grace: 0, token, joinToken };

async function statusOf(url: string, request: string, token?: string, headers?: Record<string, string>) {
  const [method, route] = request.split(" ") as ["GET", string];
  const body = method === "GET" ? undefined : "{}";
  return (await call({ url: parseAddress(url), token }, { method, route, headers, body })).status;
}

/** Sends frames as a client, and gives the text of all that came back before the server hung up. */
function say(url: string, frames: Uint8Array[]): Promise<string> {
  const heard: unknown[] = [];
  const holdOpen = setInterval(() => {}, 1_000);
  return new Promise<string>((resolve) => {
    const socket: CallingSocket = new CallingSocket({ url: parseAddress(url), token }, "link/client", {
      onOpen: () => frames.forEach((frame) => socket.send(frame)),
      onMessage: (frame) => heard.push(decodeFrame(frame)),
      onClose: () => resolve(JSON.stringify(heard)),
    });
  }).finally(() => clearInterval(holdOpen));
}

test("every route but /healthz needs the right token, on the server and on a worker", async () => {
  await using server = await serve(options);
  const port = await freePort();
  await using _worker = await join(server.url, { token: joinToken, threads: 1, port });
  const workerUrl = `127.0.0.1:${port}`;
  assert.match(server.url, /^http:\/\/127\.0\.0\.1:\d+$/);
  const routes = [
    [server.url, "GET api/status", joinToken],
    [server.url, "GET metrics", joinToken],
    [server.url, "GET link/client", joinToken],
    [server.url, "GET link/worker", token],
    [server.url, "POST link/pieces", token],
    [server.url, "PUT link/pieces/1", token],
    [server.url, "GET link/parcels/1?from=0"],
    [server.url, "PUT link/parcels/1?from=0&size=2"],
    [workerUrl, "POST values"],
  ];
  for (const [url, route, otherToken] of routes) {
    assert.deepEqual([await statusOf(url, route), await statusOf(url, route, "wrong")], [401, 401], route);
    if (otherToken) assert.equal(await statusOf(url, route, otherToken), 403, route);
  }
  assert.equal(await statusOf(workerUrl, "POST values", token), 401);
  for (const url of [server.url, workerUrl]) assert.equal(await statusOf(url, "GET healthz"), 200);
  for (const [origin, status] of [["https://elsewhere.example", 403], ["null", 403], [server.url, 200]] as const) {
    assert.equal(await statusOf(server.url, "GET api/status", token, { origin }), status);
  }
});

test("a wrong URL or token fails at once and says which, and no log shows a token", async () => {
  const lines: string[] = [];
  await using server = await serve({ ...options, log: (line) => lines.push(line) });
  const proxy = listen(() => new Response(null, { status: 502 }), "127.0.0.1", 0);
  using _proxy = { [Symbol.dispose]: proxy.close };
  const cases: [() => Promise<unknown>, RegExp][] = [
    [() => connect(`127.0.0.1:${proxy.port}`, { token }), /HTTP 502. See the server's log/],
    [() => connect(server.url, { token: "wrong" }), /refused the token/],
    [() => join(server.url, { token }), /does not admit workers.*AFAR_JOIN_TOKEN/],
    [async () => connect(`127.0.0.1:${await freePort()}`, { token }), /nothing listens there.*URL/],
    [() => connect(`${server.url}/elsewhere`, { token }), /URL answers with HTTP 404/],
    [() => connect(server.url.replace("http", "https"), { token }), /does not use TLS/],
  ];
  for (const [attempt, pattern] of cases) {
    const error = await failure(attempt);
    assert.ok(error instanceof ClusterError);
    assert.match(error.message, pattern);
  }
  await using _first = await join(server.url, { token: joinToken, name: "twin", threads: 1 });
  assert.match((await failure(join(server.url, { token: joinToken, name: "twin" }))).message, /another --name/);
  assert.ok(lines.length > 0 && !/client-token|join-token/.test(lines.join()));
});

test("malformed, oversized or flooding input closes that connection alone", async () => {
  await using server = await serve({ ...options, threads: 1 });
  await using afar = await connect(server.url, { token });
  const hello = (protocol = PROTOCOL) => encodeFrame({ protocol, secret: newSecret(), received: 0 });
  const data = (messages: unknown[]) => encodeFrame([0, 0, 1, true, encodeFrame([true, messages])]);
  const cases: [Uint8Array[], RegExp][] = [
    [[hello(99)], new RegExp(`protocol 99 and the server protocol ${PROTOCOL}`)],
    [[Uint8Array.of(0xc1)], /extension/],
    [[hello(), data([{ type: "release", holds: ["secret"] }])], /'release' message is wrong at holds.0/],
    [[hello(), data([{ type: "put", hold: 1, value: { bytes: { "\0": [1, 2e9] } } }])], /not uploaded/],
    [[hello(), encodeFrame([1, 5, false])], /not sent/],
    [[hello(), new Uint8Array(1_000_000)], /epoch|^\[\]$/],
    [[hello(), ...new Array(10_100).fill(encodeFrame([1, 0, false]))], /epoch/],
  ];
  for (const [frames, pattern] of cases) assert.match(await say(server.url, frames), pattern);
  assert.equal(await afar.get(() => "unharmed"), "unharmed");
});

test("a client cannot name another's future unless it was sent it", async () => {
  await using server = await serve({ ...options, threads: 1 });
  await using owner = await connect(server.url, { token });
  await using reader = await connect(server.url, { token });
  const secret = owner.scatter("secret");
  await owner.variable("shared").set({ secret });
  const link = new LazyLink(server.url, { token });
  const answer = new Promise<ClientEvent[]>((resolve) => link.listen(resolve));
  link.setBusy(true);
  link.send([{ type: "hold", hold: 1, key: secret.key }]);
  assert.match(JSON.stringify(await answer), /"failed".*never gave it/);
  await link.close();
  assert.equal(await (await reader.variable<{ secret: Promise<string> }>("shared").get()).secret, "secret");
});

test("a task goes only to a worker that grants what it asks, and else names the flag", async () => {
  using folder = temporaryFolder();
  await using server = await serve({ ...options, threads: 1 });
  await using afar = await connect(server.url, { token });
  const reading = afar.with({ allow: { read: [folder.path] } });
  for (
    const [asking, flag] of [[reading, "--allow-read"], [afar.with({ isolation: "native" }), "--allow-native"]] as const
  ) {
    const error = await failure(asking.get(() => 1));
    assert.ok(error instanceof PermissionError && error.message.includes(flag));
  }
  await using _worker = await join(server.url, {
    token: joinToken,
    name: "reader",
    allow: { read: [`${folder.path}/x/..`] },
  });
  assert.deepEqual(await reading.gather(reading.map(() => currentTask().worker, [1, 2, 3])), [
    "reader",
    "reader",
    "reader",
  ]);
});

test("a folder that a flag names through a link may be asked for by that name, until the link leads elsewhere", async () => {
  using folder = temporaryFolder();
  const [real, link] = ["real", "link"].map((name) => joinPath(folder.path, name));
  mkdirSync(real);
  symlinkSync(real, link);
  await using server = await serve({ ...options, threads: 1, allow: { read: [link] } });
  await using afar = await connect(server.url, { token });
  const askFor = (path: string) => afar.with({ allow: { read: [path] } }).get(() => 1);
  assert.deepEqual([await askFor(link), await askFor(real)], [1, 1]);
  unlinkSync(link);
  symlinkSync(folder.path, link);
  assert.ok(await failure(askFor(link)) instanceof PermissionError);
});

test("the app works under a prefix in a user's own hono app, and its metrics are Prometheus's", async () => {
  await using cluster = createApp({ token, grace: 0 });
  const app = new Hono().route("/team/afar", cluster.app).get("/mine", (context) => context.text("mine"));
  const listener = listen(app.fetch, "127.0.0.1", 0);
  try {
    const url = `127.0.0.1:${listener.port}/team/afar/`;
    await using _worker = await join(url, { token: cluster.joinToken, name: 'a"b', threads: 1 });
    await using afar = await connect(url, { token });
    assert.equal((await afar.submit((bytes: Uint8Array) => bytes, new Uint8Array(1e6))).length, 1e6);
    assert.equal(await statusOf(`127.0.0.1:${listener.port}`, "GET mine"), 200);
    assert.equal(await statusOf(`127.0.0.1:${listener.port}`, "GET team/afar/"), 200);
    assert.equal(await statusOf(`127.0.0.1:${listener.port}`, "GET team/afar/other"), 404);
    const { body } = await call({ url: parseAddress(url), token }, { method: "GET", route: "metrics" });
    const lines = new TextDecoder().decode(body).trimEnd().split("\n");
    for (const line of lines) {
      assert.match(line, /^(# (HELP|TYPE) afar_\w+ .+|afar_\w+(\{\w+="(\\.|[^"\\])*"\})? \d+)$/);
    }
    assert.ok(lines.includes('afar_tasks_ended_total{outcome="finished"} 1'));
    assert.ok(lines.includes('afar_worker_threads{worker="a\\"b"} 1'));
  } finally {
    listener.close();
  }
});

const tlsClaim = "TLS covers clients, workers and their peers, and an unknown certificate is refused";
if (spawnSync("openssl", ["version"]).status !== 0) skip(tlsClaim, "needs Debian's openssl");
else {
  test(tlsClaim, async () => {
    using folder = temporaryFolder();
    const openssl = (line: string) =>
      assert.equal(spawnSync("openssl", line.split(" "), { cwd: folder.path }).status, 0);
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1";
    openssl(`${request} -subj /CN=authority -keyout ca.key -out ca.pem`);
    openssl(
      `${request} -subj /CN=host -keyout host.key -out host.pem -CA ca.pem -CAkey ca.key ` +
        "-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1",
    );
    const [ca, cert, key] = ["ca.pem", "host.pem", "host.key"].map((name) =>
      readFileSync(joinPath(folder.path, name), "utf8")
    );
    const lines: string[] = [];
    const joining = { token: joinToken, ca, threads: 1, log: (line: string) => lines.push(line) };
    await using server = await serve({ ...options, threads: 1, tls: { cert, key } });
    await using _a = await join(server.url, { ...joining, name: "a", tls: { cert, key } });
    await using _b = await join(server.url, { ...joining, name: "b" });
    assert.match((await failure(connect(server.url, { token }))).message, /not trusted.*AFAR_TLS_CA/);
    assert.match((await failure(connect(server.url.replace("https", "http"), { token }))).message, /write https/);
    await using afar = await connect(server.url, { token, ca });
    let bytes = afar.with({ workers: "a" }).scatter<Uint8Array>(new Uint8Array(1e6));
    for (const workers of ["b", "server"]) bytes = afar.with({ workers }).submit((bytes: Uint8Array) => bytes, bytes);
    assert.equal((await bytes).length, 1e6);
    assert.deepEqual(lines, ["This worker has no --tls-cert, so its values reach its peers through the server."]);
  });
}
