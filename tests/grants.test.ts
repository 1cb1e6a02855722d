import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs/promises";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import process from "node:process";
import { text } from "node:stream/consumers";
import { after, before, test } from "node:test";
import { type Afar, localCluster } from "../mod.ts";
import { checkCeiling } from "../sandbox/services/ceiling.ts";
import { asyncServices, services } from "../sandbox/services/table.ts";
import { limits } from "../wire/limits.ts";
import { isBun, runScript } from "./harness.ts";

process.env.AFAR_TEST_GRANTED = "granted";
process.env.AFAR_TEST_OTHER = "other";

let afar: Afar;
let scratch: string;
before(async () => {
  afar = await localCluster({ threads: 2 });
  scratch = await fs.realpath(await fs.mkdtemp(`${tmpdir()}/afar-grants-`));
});
after(async () => {
  await afar.close();
  await fs.rm(scratch, { recursive: true });
});

/** A granted folder with links that lead out of it, beside one whose name starts the same. */
async function folders() {
  const root = await fs.mkdtemp(`${scratch}/`);
  const [inside, outside] = [`${root}/data`, `${root}/data-private`];
  await fs.mkdir(`${inside}/links`, { recursive: true });
  await fs.mkdir(`${outside}/deep`, { recursive: true });
  await fs.writeFile(`${inside}/public`, "public");
  await fs.writeFile(`${outside}/secret`, "secret");
  const links = {
    file: `${outside}/secret`,
    folder: "../../data-private/deep",
    dangling: `${outside}/new`,
    harmless: "../public",
    loop: "loop",
  };
  for (const [name, target] of Object.entries(links)) await fs.symlink(target, `${inside}/links/${name}`);
  return { inside, outside, granted: afar.with({ allow: { read: [inside], write: [inside] } }) };
}

async function serve(listener: RequestListener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    host,
    url: `http://${host}`,
    granted: afar.with({ allow: { net: [host] } }),
    [Symbol.dispose]: () => server.close().closeAllConnections(),
  };
}

/** Redirects as the query asks, and otherwise describes the request. */
const echo: RequestListener = async (request, response) => {
  const query = new URL(request.url!, "http://localhost").searchParams;
  const body = await text(request);
  if (query.has("to")) response.writeHead(Number(query.get("status") ?? 302), { location: query.get("to")! }).end();
  else response.end(JSON.stringify({ method: request.method, headers: request.headers, body }));
};

/** How a call ends: `ok`, or its error's code or name. */
const ending = (call: Promise<unknown>) => call.then(() => "ok", (error) => error.code ?? error.name);

test("without a grant, the error names the option to add", async () => {
  const { inside } = await folders();
  using server = await serve(echo);
  const { url } = server;
  const blocks = {
    read: () => fs.readFile(`${inside}/public`),
    write: () => fs.writeFile(`${inside}/public`, ""),
    net: () => fetch(url),
    env: () => process.env.AFAR_TEST_GRANTED,
  };
  for (const [kind, block] of Object.entries<() => unknown>(blocks)) {
    await assert.rejects(afar.get(block), { name: "PermissionError", message: RegExp(`allow: { ${kind}: \\["`) });
  }
});

test("everyday file operations give the host's results and error codes", async () => {
  const exercise = async (folder: string) => {
    const file = `${folder}/a/b/file`;
    await fs.mkdir(`${folder}/a/b`, { recursive: true });
    await fs.writeFile(file, ["é\n", "two"], { mode: 0o600 });
    await fs.appendFile(new URL(`file://${file}`), "00ff", "hex");
    await fs.copyFile(file, `${folder}/a/copy`);
    await fs.rename(`${folder}/a/copy`, `${folder}/a/moved`);
    const [bytes, stats] = [await fs.readFile(file), await fs.stat(file)];
    const entries = await fs.readdir(`${folder}/a`, { withFileTypes: true, recursive: true });
    return [
      [await fs.readFile(file, "utf8"), await fs.readFile(file, { encoding: "base64" }), JSON.stringify(bytes)],
      [bytes, `${bytes}`, bytes.toString("latin1", 1, 4), bytes.slice(3).toString("hex"), bytes.indexOf("two")],
      [stats.size, stats.mode, stats.isFile(), stats.isDirectory(), stats.mtime instanceof Date],
      entries.map((entry) => `${entry.parentPath.slice(folder.length)} ${entry.name} ${entry.isFile()}`).sort(),
      (await fs.readdir(`${folder}/a`, { recursive: true })).sort(),
      [
        (await fs.lstat(`${folder}/links/file`)).isSymbolicLink(),
        await fs.readFile(`${folder}/links/harmless`, "utf8"),
      ],
      (await fs.realpath(`${folder}/links/harmless`)).slice(folder.length),
      await ending(fs.readFile(`${folder}/missing`)),
      await ending(fs.readFile(folder)),
      await ending(fs.readFile(`${folder}/links/loop`)),
      await ending(fs.readdir(file)),
      await ending(fs.writeFile(file, "", { flag: "wx" })),
      await ending(fs.mkdir(`${folder}/a`)),
      await ending(fs.rmdir(`${folder}/a`)),
      await ending(fs.unlink(file)),
      await ending(fs.access(file)),
      await ending(fs.rm(file, { force: true })),
      await ending(fs.rm(`${folder}/a`, { recursive: true })),
      (await fs.readdir(folder)).sort(),
    ];
  };
  const { inside, granted } = await folders();
  assert.deepEqual(await granted.submit(exercise, inside), await exercise((await folders()).inside));
});

test("a handle reads and writes as the host's does", async () => {
  const exercise = async (path: string) => {
    await using file = await fs.open(path, "w+");
    await file.write("hello world");
    await file.write(Uint8Array.of(1, 74, 2), 1, 1, 0);
    await file.truncate(9);
    const buffer = new Uint8Array(8);
    const first = await file.read(buffer, 1, 3, 0);
    const second = await file.read({ buffer, offset: 4, position: 7 });
    return [first.bytesRead, second.bytesRead, buffer, (await file.stat()).size];
  };
  const { inside, granted } = await folders();
  assert.deepEqual(await granted.submit(exercise, `${inside}/a`), await exercise(`${inside}/b`));
});

test("a file larger than the sandbox's memory is refused whole, and can be read by lines", async () => {
  const { inside, granted } = await folders();
  // One byte over a power of two, so pieces end inside the line break and inside the character.
  const line = `${"x".repeat(2 ** 18 - 4)}€`;
  await fs.writeFile(`${inside}/lines`, `${line}\r\n`.repeat(24) + line);
  const small = granted.with({ memoryLimit: "6MB" });
  await assert.rejects(small.get(() => fs.readFile(`${inside}/lines`)), { name: "LimitError" });
  const counts = await small.get(async () => {
    const counts = new Map<string, number>();
    for await (const line of (await fs.open(`${inside}/lines`)).readLines()) {
      counts.set(line, (counts.get(line) ?? 0) + 1);
    }
    return counts;
  });
  assert.deepEqual(counts, new Map([[line, 25]]));
});

test("no path or link leads out of a grant", async () => {
  const { inside, outside, granted } = await folders();
  const endings = await granted.get(() => {
    const ways = [
      "../data-private/secret",
      "links/file",
      "links/folder/new",
      "links/folder/../secret",
      "links/dangling",
    ];
    return Promise.all(
      [`${outside}/secret`, ...ways.map((way) => `${inside}/${way}`)].flatMap((path) => [
        fs.readFile(path),
        fs.writeFile(path, "changed"),
        fs.stat(path),
        fs.readdir(path),
        fs.realpath(path),
        fs.open(path, "a+"),
        fs.mkdir(path, { recursive: true }),
        fs.copyFile(path, `${inside}/copy`),
        fs.copyFile(`${inside}/public`, path),
        fs.rename(path, `${inside}/moved`),
      ]).concat(
        fs.rm(`${inside}/..`, { recursive: true }),
        fs.unlink(`${inside}/links/folder/../secret`),
        fs.rename(`${inside}/public`, `${inside}/links/folder/new`),
        fs.rename(`${inside}/links`, `${inside}/moved`),
      ).map(ending),
    );
  });
  assert.deepEqual(new Set(endings), new Set(["PermissionError"]));
  const listed = await granted.get(() => fs.readdir(inside, { recursive: true }));
  assert.equal(listed.length, 7);
  await granted.get(() => fs.rm(`${inside}/links`, { recursive: true }));
  assert.deepEqual((await fs.readdir(outside, { recursive: true })).sort(), ["deep", "secret"]);
  assert.equal(await fs.readFile(`${outside}/secret`, "utf8"), "secret");
});

test("reading and writing are granted apart", async () => {
  const { inside, outside } = await folders();
  const endings = await afar.with({ allow: { read: [inside], write: [outside, `${inside}/one`] } }).get(() =>
    Promise.all([
      fs.copyFile(`${inside}/public`, `${inside}/one`),
      fs.open(`${inside}/public`, "r+"),
      fs.open(`${inside}/public`, "r").then((file) => file.write("x")),
      fs.readFile(`${inside}/public`, { flag: "w" }),
      fs.readFile(`${outside}/secret`),
      fs.rename(`${outside}/secret`, `${inside}/one`),
    ].map(ending))
  );
  assert.deepEqual(endings, ["ok", "PermissionError", "EBADF", ...Array(3).fill("PermissionError")]);
});

test("a pipe is refused rather than waited on", async () => {
  const { inside, granted } = await folders();
  const pipe = `${inside}/pipe`;
  execFileSync("mkfifo", [pipe]);
  const endings = await granted.get(() =>
    Promise.all([fs.readFile(pipe), fs.writeFile(pipe, "x"), fs.copyFile(pipe, `${inside}/copy`)].map(ending))
  );
  assert.deepEqual(endings, Array(3).fill("PermissionError"));
});

test("open files are bounded, while any number of whole reads wait their turn", async () => {
  const { inside, granted } = await folders();
  const length = limits.openFiles + 1;
  const opened = await granted.get(() =>
    Promise.all(Array.from({ length }, () => ending(fs.open(`${inside}/public`))))
  );
  assert.deepEqual(opened.filter((end) => end !== "ok"), ["LimitError"]);
  const read = await granted.get(() =>
    Promise.all(Array.from({ length }, () => fs.readFile(`${inside}/public`, "utf8")))
  );
  assert.deepEqual(read, Array(length).fill("public"));
});

test("services check their arguments, and close files when the sandbox ends", async () => {
  const { inside } = await folders();
  const ended = new AbortController();
  const context = { allow: { read: [inside] }, signal: ended.signal, state: new Map(), memoryLimitBytes: 1e6 };
  const file = (...args: unknown[]) => asyncServices.file(context, ended.signal, ...args);
  const id = await file("open", `${inside}/public`, "r");
  for (const args of [["constructor"], ["stat", 0], ["open", `${inside}/public`, 2], ["read", id, -1, null]]) {
    await assert.rejects(file(...args), TypeError);
  }
  assert.throws(() => services.path(context, "posix", "constructor", []), TypeError);
  await assert.rejects(file("read", id, 1e9, null), { name: "LimitError" });
  ended.abort();
  await assert.rejects(asyncServices.file(context, new AbortController().signal, "fstat", id), { code: "EBADF" });
});

const denial = "a denial by Deno names the flag to add";
test(isBun ? `${denial} (skipped: Bun has no permissions)` : denial, { skip: isBun }, async () => {
  const { inside } = await folders();
  using server = await serve(echo);
  const script = `
    import { afar } from "@afar/core";
    import { writeFile } from "node:fs/promises";
    const granted = afar.with({ allow: { write: ["${inside}"], net: ["${server.host}"], env: ["AFAR_TEST_GRANTED"] } });
    for (const block of [() => writeFile("${inside}/new", ""), () => fetch("${server.url}"), () => process.env.AFAR_TEST_GRANTED]) {
      await granted.get(block).catch(({ name, message }) => console.log(name, message.match(/--[a-z-]+/)[0]));
    }`;
  const { stdout, stderr } = await runScript(script, { flags: ["-RSE", "--deny-env=AFAR_TEST_GRANTED"] });
  assert.equal(stdout, ["write", "net", "env"].map((kind) => `PermissionError --allow-${kind}\n`).join(""), stderr);
});

test("a grant may not lead out of the worker's ceiling", async () => {
  const { inside, outside } = await folders();
  const ceiling = { read: [inside], net: ["example.com", "example.org:443"], env: true as const };
  await checkCeiling(
    { read: [`${inside}/links/harmless`, `${inside}/new`], net: ["EXAMPLE.com:80"], env: ["A"] },
    ceiling,
  );
  for (const path of [outside, `${inside}/..`, `${inside}/links/folder`, `${inside}/links/dangling`]) {
    await assert.rejects(checkCeiling({ read: [path] }, ceiling), { name: "PermissionError", message: /--allow-read/ });
  }
  await assert.rejects(checkCeiling({ write: [inside] }, ceiling), /--allow-write/);
  await assert.rejects(checkCeiling({ net: ["example.org"] }, ceiling), /--allow-net/);
});

test("process.env shows granted variables alone, and changes stay in the task", async () => {
  const granted = afar.with({ allow: { env: ["AFAR_TEST_GRANTED", "AFAR_TEST_UNSET"] } });
  const seen = await granted.get(() => {
    process.env.AFAR_TEST_MINE = "mine";
    return [{ ...process.env }, process.env.AFAR_TEST_UNSET];
  });
  assert.deepEqual(seen, [{ AFAR_TEST_GRANTED: "granted", AFAR_TEST_MINE: "mine" }, undefined]);
  assert.equal(process.env.AFAR_TEST_MINE, undefined);
  await assert.rejects(granted.get(() => process.env.AFAR_TEST_OTHER), { name: "PermissionError" });
});

test("fetch sends a method, headers and a body, but no Host of its own", async () => {
  using server = await serve(echo);
  const { url } = server;
  const { method, headers, body } = JSON.parse(
    await server.granted.get(async () => {
      const headers = { "X-Mine": "1", Host: "elsewhere.invalid" };
      return await (await fetch(url, { method: "PUT", headers, body: new URLSearchParams({ a: "é" }) })).text();
    }),
  );
  assert.deepEqual([method, body, headers["x-mine"], headers.host], ["PUT", "a=%C3%A9", "1", server.host]);
  assert.match(headers["content-type"], /^application\/x-www-form-urlencoded/);
});

test("neither a redirect, a port nor a scheme leads out of a grant", async () => {
  let reached = 0;
  using server = await serve(echo);
  using other = await serve((_, response) => response.end(`${++reached}`));
  const file = `file://${(await folders()).inside}/public`;
  const urls = [other.url, `http://${server.host}@${other.host}`, file];
  const all = [...urls, ...urls.map((url) => `${server.url}/?to=${url}`)];
  const endings = await server.granted.get(() => Promise.all(all.map((url) => ending(fetch(url)))));
  assert.deepEqual([endings, reached], [Array(6).fill("PermissionError"), 0]);
});

test("redirects change the method and drop credentials as on the host", async () => {
  using server = await serve(echo);
  using other = await serve(echo);
  const urls = [302, 303, 307].flatMap((status) =>
    ["/end", other.url].map((to) => `${server.url}/?status=${status}&to=${to}`)
  );
  const follow = () =>
    Promise.all(urls.map(async (url) => {
      const response = await fetch(url, { method: "POST", body: "sent", headers: { authorization: "token" } });
      const { method, body, headers } = await response.json();
      const manual = await fetch(url, { redirect: "manual" });
      return [
        response.url,
        response.redirected,
        method,
        body,
        headers.authorization,
        manual.status,
        await manual.text(),
      ];
    }));
  assert.deepEqual(await afar.with({ allow: { net: ["127.0.0.1"] } }).get(follow), await follow());
});

test("endless redirects and a broken connection are TypeErrors", async () => {
  using server = await serve((request, response) => {
    if (request.url === "/") response.writeHead(302, { location: "/" }).end();
    else request.socket.destroy();
  });
  const { url } = server;
  await assert.rejects(server.granted.get(() => fetch(url)), { name: "TypeError", message: /redirects/ });
  await assert.rejects(server.granted.get(() => fetch(`${url}/broken`)), { name: "TypeError" });
});

test("a body arrives in pieces, and its connection closes on break, on abort and when the task ends", async () => {
  const closings: Promise<unknown>[] = [];
  using server = await serve((request, response) => {
    if (request.url === "/closed") return void Promise.all(closings).then(() => response.end());
    closings.push(once(response, "close"));
    response.write("piece");
  });
  const { url } = server;
  const seen = await server.granted.get(async () => {
    const seen = [];
    for await (const piece of (await fetch(url)).body!) {
      seen.push(new TextDecoder().decode(piece));
      break;
    }
    const controller = new AbortController();
    const reader = (await fetch(url, { signal: controller.signal })).body!.getReader();
    await reader.read();
    setTimeout(() => controller.abort("enough"));
    seen.push(await reader.read().catch((reason) => reason));
    await fetch(`${url}/closed`);
    await fetch(url);
    return seen;
  });
  assert.deepEqual(seen, ["piece", "enough"]);
  assert.equal((await Promise.all(closings)).length, 3);
});

test("a signal ends a fetch that gets no answer", async () => {
  using server = await serve(() => {});
  const { url } = server;
  const name = await server.granted.get(() =>
    fetch(url, { signal: AbortSignal.timeout(20) }).catch(({ name }) => name)
  );
  assert.equal(name, "TimeoutError");
});

test("fetches past the limit wait their turn, and unread bodies do not hold them up", async () => {
  const held: (() => void)[] = [];
  let most = 0;
  using server = await serve((_, response) => {
    most = Math.max(most, held.push(() => response.end("body")));
    if (held.length === limits.concurrentFetches) setImmediate(() => held.splice(0).forEach((answer) => answer()));
  });
  const { url } = server;
  const length = limits.concurrentFetches * 3;
  const bodies = await server.granted.get(async () => {
    const responses = await Promise.all(Array.from({ length }, () => fetch(url)));
    return Promise.all(responses.map((response) => response.text()));
  });
  assert.deepEqual([bodies, most], [Array(length).fill("body"), limits.concurrentFetches]);
});
