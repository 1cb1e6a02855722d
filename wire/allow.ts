/** Whether grants fit under a ceiling, judged by their text alone. A worker checks real paths again when they are used. */
import type { Allow, Ceiling } from "./tasks.ts";

/** The kinds of grant. */
const grantKinds = ["read", "write", "net", "env"] as const;

/** One grant that a ceiling does not cover. */
export interface Excess {
  kind: keyof Allow;
  grant: string;
}

/** A path without `.`, `..` and empty segments. The first segment is its root, which is `.` for a relative path. */
function segmentsOf(path: string): string[] {
  const drive = /^[a-z]:(?=[\\/])/i.exec(path)?.[0];
  const root = drive?.toUpperCase() ?? (path.startsWith("/") ? "/" : ".");
  const segments = [root];
  for (const segment of drive ? path.slice(drive.length).split(/[\\/]/) : path.split("/")) {
    if (segment === "" || segment === ".") continue;
    if (segment !== "..") segments.push(segment);
    else if (segments.length > 1 && segments.at(-1) !== "..") segments.pop();
    else if (root === ".") segments.push(segment);
  }
  return segments;
}

function coversPath(folder: string, path: string): boolean {
  const outer = segmentsOf(folder);
  const inner = segmentsOf(path);
  return outer.every((segment, i) => segment === inner[i]) && inner[outer.length] !== "..";
}

function splitHost(address: string): { host: string; port?: number } {
  const match = /^(\[.*\]|[^:]*):(\d+)$/.exec(address);
  const host = (match?.[1] ?? address).toLowerCase().replace(/^\[(.*)\]$/, "$1");
  return match ? { host, port: Number(match[2]) } : { host };
}

function coversHost(granted: string, asked: string): boolean {
  const outer = splitHost(granted);
  const inner = splitHost(asked);
  return outer.host === inner.host && (outer.port === undefined || outer.port === inner.port);
}

const covers: Record<keyof Allow, (granted: string, asked: string) => boolean> = {
  read: coversPath,
  write: coversPath,
  net: coversHost,
  env: (granted, asked) => granted === asked,
};

/**
 * The first grant of `allow` that `ceiling` does not cover. A folder covers what is inside it, a host with no port every
 * port, and an absent ceiling everything.
 */
export function excess(allow: Allow | undefined, ceiling: Ceiling | undefined): Excess | undefined {
  if (allow === undefined || ceiling === undefined) return undefined;
  for (const kind of grantKinds) {
    const most = ceiling[kind] ?? [];
    if (most === true) continue;
    const grant = allow[kind]?.find((asked) => !most.some((granted) => covers[kind](granted, asked)));
    if (grant !== undefined) return { kind, grant };
  }
  return undefined;
}
