/** A JSR on loopback that has afar. */
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { manifest } from "./project.ts";

/** Publishing gives each import of a dependency its version, since package.json does not go along. */
function asPublished(root: string, file: string): string {
  const text = readFileSync(join(root, file), "utf8");
  if (!file.endsWith(".ts")) return text;
  return text.replace(/(?<=\bfrom "|\bimport\(")((?:@[\w.-]+\/)?\w[\w.-]*)(?=["/])/g, (name) => {
    const range = manifest.dependencies[name];
    return range ? `npm:${name}@${range}` : name;
  });
}

/** `files` are relative to `root`. Give `url` to Deno as `JSR_URL`. */
export async function serveAsJsr(root: string, files: string[]): Promise<{ url: string } & Disposable> {
  const { name, version, exports } = JSON.parse(asPublished(root, "deno.json"));
  const pages = new Map<string, string>();
  const checksums: Record<string, object> = {};
  for (const file of files) {
    const text = asPublished(root, file);
    pages.set(`/${name}/${version}/${file}`, text);
    checksums[`/${file}`] = {
      size: text.length,
      checksum: `sha256-${createHash("sha256").update(text).digest("hex")}`,
    };
  }
  pages.set(`/${name}/meta.json`, JSON.stringify({ versions: { [version]: {} } }));
  pages.set(`/${name}/${version}_meta.json`, JSON.stringify({ exports, manifest: checksums }));

  const server = createServer(({ url }, response) =>
    response.writeHead(pages.has(url!) ? 200 : 404).end(pages.get(url!))
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}/`, [Symbol.dispose]: () => server.close().closeAllConnections() };
}
