import assert from "node:assert/strict";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
import fc from "fast-check";
import { afar } from "../mod.ts";
import { limits } from "../wire/limits.ts";
import { test } from "./harness.ts";
import { agrees, outcome, sample } from "./like_host.ts";

test("a global can be assigned and deleted, and the next task has it back", async () => {
  const changed = await afar.get(() => {
    const global = globalThis as unknown as Record<string, unknown>;
    global.atob = 1;
    delete global.btoa;
    const date = Object.assign(new Date(0), { toLocaleString: () => "mine" });
    return [global.atob, "btoa" in global, date.toLocaleString(), new Date(0).toLocaleString() === "mine"];
  });
  assert.deepEqual(changed, [1, false, "mine", false]);
  assert.equal(await afar.get(() => atob(btoa("back"))), "back");
});

test("timers fire in order, with microtasks between them", async () => {
  const order = await afar.get(() =>
    new Promise((resolve) => {
      const seen: unknown[] = [];
      const never = setTimeout(() => seen.push("never"), 2);
      setTimeout(() => queueMicrotask(() => seen.push("microtask")), 5);
      setTimeout((...args) => seen.push(args), 5, "a", "b");
      setTimeout(() => resolve(seen), 6);
      clearTimeout(Number(never));
      queueMicrotask(() => seen.push("first"));
    })
  );
  assert.deepEqual(order, ["first", "microtask", ["a", "b"]]);
});

test("a short timer does not wait for a long one that was set before it", async () => {
  const elapsed = await afar.get(async () => {
    await Promise.resolve(setTimeout(() => {}, 1e9));
    const start = performance.now();
    await delay(10);
    return performance.now() - start;
  });
  assert.ok(elapsed >= 10);
});

test("an interval repeats until it is cleared", () =>
  agrees(async () => {
    let count = 0;
    await new Promise<void>((resolve) => {
      const interval = setInterval(() => ++count === 3 && resolve(clearInterval(interval)));
    });
    await delay(5);
    return count;
  }));

test("a cleared timer does not keep a stuck block waiting", () =>
  assert.rejects(
    afar.get(() => new Promise(() => Promise.resolve(setTimeout(() => {}, 1e9)).then(clearTimeout))),
    /never/,
  ));

test("the limit on timers counts only those that are set", async () => {
  const count = limits.timers + 1;
  const cleared = await afar.get(async () => {
    for (let i = 0; i < count; i++) clearTimeout(setTimeout(() => {}, 1e9));
    return await delay(1, "done");
  });
  assert.equal(cleared, "done");
  await assert.rejects(
    afar.get(() => {
      for (let i = 0; i < count; i++) setTimeout(() => {}, 1e9);
    }),
    { name: "LimitError" },
  );
});

test("an exception in a timer, microtask or listener fails the task", async () => {
  const starters: ((callback: () => void) => unknown)[] = [
    (callback) => setTimeout(callback),
    (callback) => queueMicrotask(callback),
    (callback) => AbortSignal.timeout(1).addEventListener("abort", callback),
  ];
  for (const start of starters) {
    const failing = afar.get(async () => {
      start(() => {
        throw new RangeError("from a callback");
      });
      await delay(1e9);
    });
    await assert.rejects(failing, { name: "RangeError", message: "from a callback" });
  }
});

test("the console shows what headers, responses and signals hold", async () => {
  let printed = "";
  await afar.with({ onOutput: ({ text }) => printed += text }).get(() => {
    console.log(new Headers({ accept: "text/csv" }));
    console.log([new Response("", { headers: { etag: "v7" } })], AbortSignal.abort("enough"));
  });
  for (const part of [/Headers.*accept.*text\/csv/, /ok: true/, /etag.*v7/, /aborted: true.*enough/]) {
    assert.match(printed, part);
  }
});

test("URLs parse and change as on the host", () => {
  const inputs = [
    ...sample(fc.webUrl({ withQueryParameters: true, withFragments: true }), 50),
    "../é?a b",
    "//ü.de",
    "http://[",
  ];
  return agrees(() =>
    inputs.map((input) =>
      outcome(() => {
        const url = new URL(input, "https://user:secret@example.com:444/a/b");
        const { searchParams, origin, pathname, hash } = url;
        url.port = "81";
        searchParams.append("k é", "v&=+");
        const appended = url.href;
        url.search = "?z=1&a=2&z=3";
        searchParams.sort();
        return [origin, pathname, hash, appended, JSON.stringify(url), [...searchParams], URL.canParse(input)];
      })
    )
  );
});

test("search parameters behave as on the host", () =>
  agrees(() =>
    ["?a=1&b=%zz+x&a=%E2%82%AC&&c", { a: "\ud800", b: "2" }, [["a", "1"], ["a", "2"]], [["a"]]].map((init) =>
      outcome(() => {
        const params = new URLSearchParams(init as string);
        const read = [params.size, params.get("b"), params.getAll("a"), params.has("a", "2"), [...params.keys()]];
        params.delete("a", "1");
        params.set("b", "~ !");
        return [read, `${params}`];
      })
    )
  ));

test("signals abort, combine and time out as on the host", () =>
  agrees(async () => {
    const seen: unknown[] = [];
    const controller = new AbortController();
    const either = AbortSignal.any([controller.signal, new AbortController().signal]);
    controller.signal.onabort = (event) => seen.push(event.type, either.aborted);
    either.addEventListener("abort", () => seen.push(either.reason.name, either.reason.code));
    controller.abort();
    controller.abort("again");
    const timeout = AbortSignal.timeout(1);
    const waited = await delay(1e6, "slept", { signal: timeout }).catch((error) => error.name);
    return [seen, waited, timeout.reason.name, timeout.reason instanceof DOMException, AbortSignal.abort(null).reason];
  }));

test("listeners are added, removed and stopped as on the host", () =>
  agrees(() => {
    const seen: string[] = [];
    const target = new EventTarget();
    const controller = new AbortController();
    const twice = () => seen.push("added twice");
    target.addEventListener("x", twice);
    target.addEventListener("x", twice);
    target.addEventListener("x", { handleEvent: () => void seen.push("once") }, { once: true });
    target.addEventListener("x", () => controller.abort(seen.push("until aborted")), { signal: controller.signal });
    target.addEventListener("x", (event) => (event.preventDefault(), event.stopImmediatePropagation()));
    target.addEventListener("x", () => seen.push("stopped"));
    const first = target.dispatchEvent(new Event("x", { cancelable: true }));
    target.removeEventListener("x", twice);
    return [first, target.dispatchEvent(new Event("x")), seen];
  }));

test("digests equal the host's, and no two tasks get the same random values", async () => {
  await agrees(() =>
    Promise.all([
      ...["SHA-1", "sha-256", "SHA-512"].map((name) => crypto.subtle.digest(name, Uint8Array.of(1, 2, 3).subarray(1))),
      crypto.subtle.digest("nonsense", new Uint8Array()).catch((error) => error.name),
      outcome(() => crypto.getRandomValues(new Float32Array(1) as never)),
    ])
  );
  const draw = () => afar.get(() => [crypto.randomUUID(), crypto.getRandomValues(new BigUint64Array(2)).join()]);
  assert.equal(new Set([...await draw(), ...await draw(), ...await draw()]).size, 6);
});

test("what the sandbox lacks or bounds says so", async () => {
  await assert.rejects(afar.get(() => new Intl.Locale("de")), /lacks Intl.Locale/);
  await assert.rejects(afar.get(() => new Response("").blob()), /lacks blob/);
  await assert.rejects(afar.get(async () => (await import("node:fs")).readFileSync("a")), /Use node:fs\/promises/);
  await assert.rejects(afar.get(() => "x".repeat(1e6).localeCompare("y")), { name: "LimitError" });
});

test("Array.fromAsync takes what the host's takes", () =>
  agrees(async () => [
    await Array.fromAsync(
      (async function* () {
        yield* [1, 2];
      })(),
      (item, index) => Promise.resolve(item * 10 + index),
    ),
    await Array.fromAsync([Promise.resolve(1), 2]),
    await Array.fromAsync({ length: 2, 0: Promise.resolve("a") }),
    await Array.fromAsync(null as never).catch((error) => error.name),
  ]));

test("disposable stacks unwind and chain errors as on the host", () =>
  agrees(async () => {
    const seen: unknown[] = [];
    const stack = new AsyncDisposableStack();
    stack.use({ [Symbol.dispose]: () => void seen.push("used") });
    stack.defer(() => Promise.reject("later"));
    stack.adopt("earlier", (value) => Promise.reject(value));
    await stack.move().disposeAsync().catch((error) =>
      seen.push(error instanceof SuppressedError, error.error, error.suppressed)
    );
    const plain = new DisposableStack();
    plain.defer(() => void seen.push("deferred"));
    plain.dispose();
    return [seen, stack.disposed, outcome(() => plain.defer(() => {}))];
  }));

test("captureStackTrace leaves out the frames from the given function up", () =>
  agrees(() => {
    const target = { stack: "" };
    function hidden() {
      Error.captureStackTrace(target, hidden);
    }
    function shown() {
      hidden();
    }
    shown();
    return [target.stack.includes("at hidden"), target.stack.includes("at shown")];
  }));

test("headers, requests and responses behave as on the host", () =>
  agrees(async () => {
    const headers = new Headers([["B", " 1 "], ["a", "2"], ["b", "3"]]);
    const request = new Request("http://example.com", { method: "post", headers, body: "é" });
    const response = Response.json({ a: 1 }, { status: 404 });
    const copy = response.clone();
    return [
      [[...headers], outcome(() => headers.set("a b", "c")), outcome(() => headers.set("a", "b\nc"))],
      [request.url, request.method, await request.clone().text(), await request.bytes(), request.bodyUsed],
      [response.ok, await response.json(), await copy.text(), await response.text().catch((error) => error.name)],
    ];
  }));

test("node:path and node:url give the host's results", () =>
  agrees(() => [
    [path.join("a", "..", "b/"), path.resolve("x"), path.relative("/a/b", "/a/c"), path.basename("a.txt", ".txt")],
    [{ ...path.parse("/a/b.c") }, path.format({ name: "a", ext: ".b" }), path.win32.join("a", "b"), path.sep],
    [fileURLToPath("file:///a%20b"), pathToFileURL("/a#b").href, outcome(() => path.join(1 as never))],
  ]));
