/** Serves as many bytes as its argument says, by the runtime's own HTTP server, and prints its URL. */
import process from "node:process";

const bytes = new Uint8Array(Number(process.argv[2])).fill(7);
const hostname = "127.0.0.1";
const fetch = () => new Response(bytes);
const { Bun } = globalThis as { Bun?: { serve(options: object): { port: number } } };
const { port } = Bun
  ? Bun.serve({ hostname, port: 0, fetch })
  : Deno.serve({ hostname, port: 0, onListen() {} }, fetch).addr;
console.log(`http://${hostname}:${port}/`);
