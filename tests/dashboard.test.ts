import assert from "node:assert/strict";
import { accessSync, constants } from "node:fs";
import { delimiter, resolve } from "node:path";
import process from "node:process";
import { after } from "node:test";
import { Hono } from "hono";
import type { Browser, Page } from "playwright-core";
import { dashboardApp } from "../cluster/dashboard/app.ts";
import { describeFailure } from "../cluster/dashboard/failures.ts";
import type { Update } from "../cluster/dashboard/update.ts";
import { Hub } from "../cluster/hub.ts";
import { listen } from "../cluster/net/runtime.ts";
import { type Afar, connect, localCluster } from "../mod.ts";
import { createApp, serve } from "../server.ts";
import type { TraceSpan } from "../wire/status.ts";
import { eventually, failure, runScript, test } from "./harness.ts";
import { chromium, needs } from "./needs.ts";

const browserTest = needs("chromium");
const MARKUP = `<img src=x onerror="document.title='ran'">`;
const TOKEN = "a-token-of-the-test";

function ask(address: string, token: string, cursor = ""): Promise<Response> {
  const headers = { authorization: `Bearer ${token}` };
  return fetch(new URL(`api/dashboard?cursor=${cursor}`, address), { headers });
}

async function updateOf({ cluster }: Afar, cursor?: string): Promise<Update> {
  return await (await ask(cluster.dashboardUrl!, cluster.dashboardUrl!.split("#token=")[1], cursor)).json();
}

async function statusOf(answer: Promise<Response>): Promise<number> {
  await (await answer).arrayBuffer();
  return (await answer).status;
}

test("a server's updates need its token, and the pass that a browser keeps opens nothing else", async () => {
  await using server = await serve({ port: 0, threads: 0, token: TOKEN, joinToken: "for-workers" });
  await using afar = await connect(server.url, { token: TOKEN });
  assert.equal(afar.cluster.dashboardUrl, server.url);
  for (const wrong of ["", "wrong", "for-workers"]) assert.equal(await statusOf(ask(server.url, wrong)), 401);
  const { pass, status }: Update = await (await ask(server.url, TOKEN)).json();
  assert.equal(status.clients, 1);
  assert.equal(await statusOf(ask(server.url, pass)), 200);
  assert.equal((await failure(connect(server.url, { token: pass }))).name, "ClusterError");

  const page = await fetch(server.url);
  assert.match(page.headers.get("content-security-policy")!, /^default-src 'none'; script-src 'sha256-[^']+';/);
  assert.equal(page.headers.get("referrer-policy"), "no-referrer");
  assert.doesNotMatch(await page.text(), /https?:\/\//);
});

test("an update has what is new since its cursor, with what tasks threw in bounded words", async () => {
  await using afar = await localCluster({ threads: 1, dashboard: true });
  function parse(): never {
    throw new RangeError("bad row", { cause: new TypeError("bad cell") });
  }
  await failure(afar.run(() => parse()));
  await Promise.allSettled(afar.map((_) => Promise.reject({ code: 7, retry: parse }), [1, 2]));
  await failure(afar.run(() => Promise.reject(new Error("long ".repeat(5_000)))));
  const first = await updateOf(afar);
  const [long, object, error] = first.errors!;
  assert.equal(error.title, "RangeError: bad row");
  assert.match(error.stack, /at parse \(.*dashboard\.test\.ts:\d+:\d+\)[^]*\nCaused by TypeError: bad cell\n +at /);
  assert.deepEqual([object.title, object.count], ["{ code: 7, retry: [Function: parse] }", 2]);
  assert.equal(long.title.length, "Error: ".length + 2_000);
  assert.match(describeFailure({ thrown: { bytes: Uint8Array.of(2, 255, 0) } }).title, /cannot be shown/);

  await afar.with({ name: "sum", key: "total" }).get(() => 1 + 1);
  const { isFresh, errors, spans } = await updateOf(afar, first.cursor);
  assert.deepEqual([isFresh, errors, spans!.names], [false, undefined, ["sum"]]);
  assert.deepEqual(spans!.rows.map((row) => row.at(-1)), ["total"]);
  assert.equal((await updateOf(afar, "nonsense")).spans!.rows.length, 5);
});

test("a local dashboard takes the port that it is given, says when it cannot, and ends with its cluster", async () => {
  const first = await localCluster({ threads: 1, dashboard: true });
  const url = new URL(first.cluster.dashboardUrl!);
  const dashboard = { port: Number(url.port) };
  assert.equal(url.hostname, "127.0.0.1");
  assert.match((await failure(localCluster({ dashboard }))).message, /Cannot serve the dashboard .* port is in use/);
  assert.equal(await statusOf(fetch(url)), 200);
  await first.close();
  await eventually(() => assert.rejects(statusOf(fetch(url))));
  await using second = await localCluster({ threads: 1, dashboard });
  assert.equal(new URL(second.cluster.dashboardUrl!).port, url.port);

  await using plain = await localCluster({ threads: 1 });
  assert.equal(plain.cluster.dashboardUrl, undefined);
  await assert.rejects(localCluster({ dashboard: 8790 as never }), /Cannot use 8790 as dashboard/);
  await assert.rejects(localCluster({ dashboard: { prot: 1 } as never }), /Did you mean 'dashboard.port'/);
});

test("a dashboard that is being read does not keep the process open", async () => {
  const probe = listen(() => new Response(), "127.0.0.1", 0);
  probe.close();
  let [isOver, reads] = [false, 0];
  const script = runScript(`
    import { localCluster } from "@afar/core";
    const afar = await localCluster({ threads: 1, dashboard: { port: ${probe.port} } });
    console.log(await afar.get(() => new Promise((resolve) => setTimeout(resolve, 200, "done"))));
  `).finally(() => isOver = true);
  while (!isOver) {
    await statusOf(fetch(`http://127.0.0.1:${probe.port}`)).then(() => reads++, () => {});
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  assert.deepEqual(await script, { stdout: "done\n", stderr: "", code: 0 });
  assert.ok(reads > 0);
});

let browser: Promise<Browser> | undefined;
after(async () => await (await browser)?.close());

async function launch(): Promise<Browser> {
  const executablePath = process.env.PATH!.split(delimiter).map((folder) => resolve(folder, chromium)).find((path) => {
    try {
      accessSync(path, constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
  const playwright = await import("playwright-core");
  return await playwright.chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/** Visits a page, which must throw nothing, keep to its policy, and ask only its own server, with no token in a URL. */
async function visit(url: string, look: (page: Page) => Promise<void>): Promise<void> {
  await using context = await (await (browser ??= launch())).newContext({ reducedMotion: "reduce" });
  const page = await context.newPage();
  const [address, token = TOKEN] = url.split("#token=");
  const faults: string[] = [];
  page.on("pageerror", ({ message }) => faults.push(message));
  page.on("console", (message) => {
    if (message.type() === "error" && !/^Failed to load resource/.test(message.text())) faults.push(message.text());
  });
  page.on("request", (request) => {
    const [asked] = request.url().split("#");
    if (!asked.startsWith(address) || asked.includes(token) || request.headers().referer) faults.push(asked);
  });
  await page.goto(url);
  await look(page);
  assert.deepEqual(faults, []);
}

const sees = (page: Page, selector: string, hasText: string | RegExp) =>
  page.locator(selector, { hasText }).first().waitFor();

/** Waits for the task stream to hold a pixel of a colour, and gives where on the page that is. */
async function findColour(page: Page, [red, green, blue]: number[]): Promise<[number, number]> {
  const found = await page.waitForFunction((wanted) => {
    // deno-lint-ignore no-explicit-any -- this runs in the browser, whose types are not loaded here
    const canvas = (globalThis as any).document.getElementById("stream");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const at = new Uint32Array(data.buffer).indexOf(wanted);
    const { x, y } = canvas.getBoundingClientRect();
    return at >= 0 && [x + at % canvas.width + 1, y + Math.floor(at / canvas.width) + 3];
  }, (255 << 24 | blue << 16 | green << 8 | red) >>> 0);
  return await found.jsonValue() as [number, number];
}

/** The stream is live, and a bar may be two pixels wide, so it can have moved on by the time that the pointer is there. */
const pointAt = (page: Page, colour: number[], selector: string, hasText: string) =>
  eventually(async () => {
    await page.mouse.move(...await findColour(page, colour));
    await page.locator(selector, { hasText }).first().waitFor({ timeout: 250 });
  }, 60_000);

const colours = { firstName: [66, 133, 232], transfer: [107, 118, 136], failure: [217, 45, 58], dark: [255, 97, 107] };

browserTest("the page follows a local cluster, and users' text stays text", async () => {
  const workers = [{ name: "near", memory: "1MB" }, { name: `far ${MARKUP}`, resources: { [MARKUP]: 1 } }];
  await using afar = await localCluster({ threads: 1, workers, dashboard: true });
  await visit(afar.cluster.dashboardUrl!, async (page) => {
    await sees(page, "#blank p", "No tasks yet");
    assert.equal(new URL(page.url()).hash, "");

    const [near, far] = workers.map(({ name }) => afar.with({ workers: [name] }));
    using bytes = near.with({ name: MARKUP, key: MARKUP }).run(() => new Uint8Array(2e6));
    await failure(far.submit((_) => Promise.reject(new RangeError(MARKUP)), bytes));
    const exclusive = afar.with({ resources: { [MARKUP]: 1 } });
    exclusive.map((ms) => new Promise((resolve) => setTimeout(resolve, ms)), [1e6, 1e6]);
    await sees(page, "#waits li", MARKUP);
    await sees(page, "#names li", `${MARKUP}1 / 1`);
    await sees(page, "#workers li", /^near.*2 MB spilled/);
    await sees(page, "#errors summary", `RangeError: ${MARKUP}`);
    await sees(page, "#errors pre", /dashboard\.test\.ts:\d+/);
    await pointAt(page, colours.firstName, "#tip strong", MARKUP);
    await pointAt(page, colours.transfer, "#tip", `near → far ${MARKUP}`);
    await findColour(page, colours.failure);
    assert.equal(await page.locator("main img").count(), 0);
    assert.equal(await page.title(), "afar dashboard");
    exclusive.cancel();

    await page.emulateMedia({ colorScheme: "dark" });
    await findColour(page, colours.dark);
    await page.setViewportSize({ width: 340, height: 700 });
    await page.reload();
    await sees(page, "#names li", MARKUP);
    assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 340);
  });
});

browserTest("under a prefix, the page signs in by the token, outlasts a restart, and signs out", async () => {
  const start = (port: number) => {
    const cluster = createApp({ token: TOKEN });
    const listener = listen(new Hono().route("/ops/afar", cluster.app).fetch, "127.0.0.1", port);
    return { port: listener.port, close: () => (listener.close(), cluster.close()) };
  };
  let server = start(0);
  await visit(`http://127.0.0.1:${server.port}/ops/afar`, async (page) => {
    await page.fill("#token", "wrong");
    await page.press("#token", "Enter");
    await sees(page, "#refusal", "does not accept");
    await page.fill("#token", TOKEN);
    await page.press("#token", "Enter");
    await sees(page, ".workers .empty", "No workers");
    const afar = await connect(`127.0.0.1:${server.port}/ops/afar`, { token: TOKEN });
    afar.run(() => 1);
    await sees(page, "#blank p", "Tasks are waiting").finally(() => afar.close());
    assert.doesNotMatch(await page.evaluate<string>("JSON.stringify(sessionStorage)"), new RegExp(TOKEN));

    await server.close();
    await sees(page, "#state", "Reconnecting");
    server = start(server.port);
    await sees(page, "#state", "Live");
    await page.click("#sign-out");
    await sees(page, "#state", "Signed out");
  }).finally(() => server.close());
});

browserTest("the task stream keeps a bounded number of spans, and zooms in on one of them", async () => {
  const [pageSize, total] = [30_000, 150_000];
  const spanAt = (at: number): TraceSpan => ({
    ...{ kind: "task", key: `@c-${at}`, name: at === 100_000 ? "needle" : "hay", worker: "w", thread: at % 4 },
    ...{ startMs: 1e12 + at, durationMs: 3, bytes: 8, failed: at === 100_000 },
  });
  const spans = (cursor: number) => {
    const length = Math.min(pageSize, total - cursor);
    return { spans: Array.from({ length }, (_, at) => spanAt(cursor + at)), cursor: cursor + length };
  };
  const hub = new Hub({ workersMayJoin: false });
  const listener = listen(dashboardApp({ status: () => hub.status(), spans }, TOKEN).fetch, "127.0.0.1", 0);
  await visit(`http://127.0.0.1:${listener.port}/#token=${TOKEN}`, async (page) => {
    await sees(page, "#span-count", "131,072 of 150,000 spans");
    assert.ok(await page.locator("*").count() < 200);
    await page.evaluate("new Promise((resolve) => setTimeout(() => requestAnimationFrame(resolve), 200))");
    const [x, y] = await findColour(page, colours.failure);
    await page.mouse.move(x - 10, y);
    await page.mouse.down();
    await page.mouse.move(x + 200, y);
    await page.mouse.up();
    await eventually(async () => assert.ok((await findColour(page, colours.failure))[0] < x / 2));
    await page.mouse.move(...await findColour(page, colours.failure));
    await sees(page, "#tip", /^needleFailed · 3 ms.*w \(gone\)/);
  }).finally(() => listener.close());
});
