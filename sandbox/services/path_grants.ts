// A path is checked once its links are followed, and the operation then uses that real path. No guest can make the check
// stale, since none can create or move a link.
import { lstat, readdir } from "node:fs/promises";
import { join, sep } from "node:path";
import { PermissionError } from "../../wire/errors.ts";
import { limits } from "../../wire/limits.ts";
import { asString, perSandbox } from "./arguments.ts";
import { isDenial, notGranted } from "./denials.ts";
import { isWithin, realPath } from "./real_path.ts";
import type { ServiceContext } from "./service.ts";

export type Access = "read" | "write";

const rootsOf = perSandbox((): Partial<Record<Access, Promise<PromiseSettledResult<string>[]>>> => ({}));

function asPath(value: unknown): string {
  const path = asString(value, "path", limits.pathCharacters);
  if (path === "") throw Object.assign(new Error("ENOENT: no such file or directory, ''"), { code: "ENOENT" });
  if (!path.includes("\0")) return path;
  throw Object.assign(new TypeError("The path must not hold a null character."), { code: "ERR_INVALID_ARG_VALUE" });
}

async function check(context: ServiceContext, path: string, needs: Access[], resolve: () => Promise<string>) {
  const refusal = (access: Access) => notGranted(`${access} '${path}'`, access, path);
  for (const access of needs) if (!context.allow[access]?.length) throw refusal(access);
  const real = await resolve();
  for (const access of needs) {
    const roots = await (rootsOf(context)[access] ??= Promise.allSettled(context.allow[access]!.map((root) =>
      realPath(root)
    )));
    if (roots.some((root) => root.status === "fulfilled" && isWithin(real, root.value))) continue;
    const denied = roots.find((root) => root.status === "rejected" && isDenial(root.reason));
    throw denied ? (denied as PromiseRejectedResult).reason : refusal(access);
  }
  if (isWithin(real, "/proc")) {
    throw new PermissionError(
      `Cannot reach '${path}', as /proc holds the worker's own memory and environment. Use isolation: "native".`,
    );
  }
  return real;
}

/** The real path of what `value` leads to, if the sandbox has every access in `needs` to it. */
export async function grantedTarget(context: ServiceContext, value: unknown, ...needs: Access[]): Promise<string> {
  const path = asPath(value);
  const real = await check(context, path, needs, () => realPath(path));
  return path.endsWith(sep) ? join(real, sep) : real;
}

/** The same for an operation on a folder's entry itself, which does not follow a link in the last step. */
export function grantedEntry(context: ServiceContext, value: unknown, ...needs: Access[]): Promise<string> {
  const path = asPath(value);
  return check(context, path, needs, () => realPath(path, { keepLastLink: true }));
}

/** Throws unless only files and folders are at and under `path`. */
export async function checkMovable(path: string, signal: AbortSignal): Promise<void> {
  const pending = [{ path, entry: await lstat(path) as { isFile(): boolean; isDirectory(): boolean } }];
  for (let next; (next = pending.pop());) {
    signal.throwIfAborted();
    if (next.entry.isFile()) continue;
    if (!next.entry.isDirectory()) {
      throw new PermissionError(
        `Cannot move '${next.path}', as a sandbox moves no links, pipes or devices. Use isolation: "native".`,
      );
    }
    for (const entry of await readdir(next.path, { withFileTypes: true })) {
      if (!entry.isFile()) pending.push({ path: join(next.path, entry.name), entry });
    }
  }
}
