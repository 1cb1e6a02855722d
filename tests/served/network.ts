/** Stand-ins on loopback: a network that can fail, and a witness to what tasks do. */
import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { type AddressInfo, connect, createServer, type Server, type Socket } from "node:net";

async function listen(server: Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

/** A port on which nothing listens. */
export async function freePort(): Promise<number> {
  const server = createServer();
  const port = await listen(server);
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Passes TCP on to a port. */
export async function startProxy(targetPort: number) {
  const sockets = new Set<Socket>();
  let isCut = false;
  let cutAfterBytes = Infinity;
  const server = createServer((caller) => {
    if (isCut) return void caller.destroy();
    const target = connect(targetPort, "127.0.0.1");
    for (const [from, to] of [[caller, target], [target, caller]]) {
      sockets.add(from.setNoDelay(true));
      from.on("error", () => {}).on("close", () => (sockets.delete(from), to.destroy())).pipe(to);
      from.on("data", (chunk) => {
        if ((proxy.bytes += chunk.length) < cutAfterBytes) return;
        cutAfterBytes = Infinity;
        proxy.drop();
      });
    }
  });
  const proxy = {
    url: `http://127.0.0.1:${await listen(server)}`,
    /** What has passed, either way. */
    bytes: 0,
    /** Breaks the connections that are open. */
    drop: () => sockets.forEach((socket) => socket.destroy()),
    dropAfter: (bytes: number) => void (cutAfterBytes = proxy.bytes + bytes),
    /** Lets nothing more through the connections that are open, and tells neither end. */
    silence: () => sockets.forEach((socket) => socket.unpipe().removeAllListeners("data").pause()),
    cut: () => (isCut = true, proxy.drop()),
    mend: () => void (isCut = false),
    [Symbol.dispose]: () => (proxy.cut(), void server.close()),
  };
  return proxy;
}

/** Counts the requests for each path. One for `/wait/NAME` is answered once `open(NAME)` has been called. */
export async function startWitness() {
  const counts: Record<string, number> = {};
  const gates = new Map<string, PromiseWithResolvers<void>>();
  const gate = (name: string) => gates.get(name) ?? gates.set(name, Promise.withResolvers()).get(name)!;
  const server = createHttpServer(async ({ url }, response) => {
    const name = url!.split("/").at(-1)!;
    counts[name] = (counts[name] ?? 0) + 1;
    gate(`seen ${name}`).resolve();
    if (url!.startsWith("/wait/")) await gate(name).promise;
    response.end(String(counts[name]));
  });
  const host = `127.0.0.1:${await listen(server)}`;
  return {
    url: `http://${host}`,
    allow: { net: [host] },
    counts,
    seen: (name: string) => gate(`seen ${name}`).promise,
    open: (name: string) => gate(name).resolve(),
    [Symbol.dispose]: () => (server.closeAllConnections(), void server.close()),
  };
}
