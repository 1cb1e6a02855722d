import { callHost } from "../host.ts";
import { lacks } from "../web/lacks.ts";

const names = "basename dirname extname format isAbsolute join normalize parse relative resolve toNamespacedPath";

function flavor(name: string, sep: string, delimiter: string): object {
  const path: Record<string, unknown> = { sep, delimiter, matchesGlob: lacks("path.matchesGlob") };
  for (const member of names.split(" ")) path[member] = (...args: unknown[]) => callHost("path", name, member, args);
  return path;
}

const flavors = { posix: flavor("posix", "/", ":"), win32: flavor("win32", "\\", ";") };
for (const path of Object.values(flavors)) Object.assign(path, flavors);

export default callHost("platform") === "win32" ? flavors.win32 : flavors.posix;
