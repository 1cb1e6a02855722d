/** The server's app inside a user's own hono app, beside that user's routes and middleware. */
import assert from "node:assert/strict";
import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { compress } from "hono/compress";
import { cors } from "hono/cors";
import { etag } from "hono/etag";
import { requestId } from "hono/request-id";
import { secureHeaders } from "hono/secure-headers";
import { timing } from "hono/timing";
import { listen } from "../../cluster/net/runtime.ts";
import { connect } from "../../mod.ts";
import { createApp, join } from "../../server.ts";
import { isBun, test } from "../harness.ts";

const token = "client-token";

const middleware = {
  cors: cors(),
  secureHeaders: secureHeaders(),
  requestId: requestId(),
  timing: timing(),
  etag: etag(),
  compress: compress(),
  bodyLimit: bodyLimit({ maxSize: 5e6 }),
};

for (const [name, handler] of Object.entries(middleware)) {
  test(`a cluster works behind the middleware ${name}`, async () => {
    await using cluster = createApp({ token, grace: 0 });
    const listener = listen(new Hono().use(handler).route("/afar", cluster.app).fetch, "127.0.0.1", 0);
    try {
      const url = `127.0.0.1:${listener.port}/afar`;
      await using _worker = await join(url, { token, threads: 1, listen: false });
      await using afar = await connect(url, { token });
      assert.equal((await afar.submit((bytes: Uint8Array) => bytes, new Uint8Array(1e6))).length, 1e6);
    } finally {
      listener.close();
    }
  });
}

test("other sites are kept from the cluster's routes, and not from the user's own", async () => {
  await using cluster = createApp({ token, grace: 0 });
  const app = new Hono().route("/", cluster.app).get("/api/mine", (context) => context.text("mine"));
  const headers = { origin: "https://elsewhere.example", authorization: `Bearer ${token}` };
  const statusOf = async (path: string) => (await app.request(path, { headers })).status;
  assert.equal(await statusOf("/api/mine"), 200);
  for (const path of ["/", "/api/dashboard", "/api/status", "/metrics", "/link/client", "/link/parcels/1"]) {
    assert.equal(await statusOf(path), 403, path);
  }
});

if (isBun) {
  test("an app that is not given Bun's server says how to pass it on", async () => {
    await using cluster = createApp({ token, grace: 0 });
    const app = new Hono().route("/", cluster.app).onError(({ message }, context) => context.text(message, 500));
    const headers = { upgrade: "websocket", authorization: `Bearer ${token}` };
    for (const bindings of [undefined, { database: {} }]) {
      const response = await app.request("/link/client", { headers }, bindings);
      assert.match(await response.text(), /app\.fetch\(request, server\)/);
    }
  });
}
