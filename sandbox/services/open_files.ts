import { constants } from "node:fs";
import { type FileHandle, open, stat } from "node:fs/promises";
import { LimitError, PermissionError } from "../../wire/errors.ts";
import { limits } from "../../wire/limits.ts";
import { asCount, asOneOf, perSandbox } from "./arguments.ts";
import { type Access, grantedTarget } from "./path_grants.ts";
import type { ServiceContext } from "./service.ts";

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, O_APPEND, O_EXCL, O_NONBLOCK = 0, O_NOFOLLOW = 0 } = constants;

const flagNames = ["r", "r+", "w", "wx", "w+", "wx+", "a", "ax", "a+", "ax+"];

/** Permission bits, without setuid and its like. */
export const asMode = (mode: unknown, usual: number): number => asCount(mode ?? usual, "mode") & 0o777;

/** Throws if `path` is a pipe, socket or device, where a read or even an open may never return. */
export async function refuseSpecialFile(path: string): Promise<void> {
  const stats = await stat(path).catch(() => undefined);
  if (!stats || stats.isFile() || stats.isDirectory()) return;
  throw new PermissionError(`Cannot open '${path}', as a sandbox opens only regular files. Use isolation: "native".`);
}

/** Opens a regular file, if the sandbox was granted what `flag` asks for. */
export async function openGranted(context: ServiceContext, path: unknown, flag: unknown, mode?: unknown) {
  const name = asOneOf(flag, "flag", flagNames);
  const needs: Access[] = name.endsWith("+") ? ["read", "write"] : name === "r" ? ["read"] : ["write"];
  const real = await grantedTarget(context, path, ...needs);
  await refuseSpecialFile(real);
  const direction = name.endsWith("+") ? O_RDWR : name === "r" ? O_RDONLY : O_WRONLY;
  const creation = name[0] === "r" ? 0 : O_CREAT | (name[0] === "w" ? O_TRUNC : O_APPEND);
  // The last two guard against another process that swaps in a pipe or a link after the checks.
  const flags = direction | creation | (name.includes("x") ? O_EXCL : 0) | O_NONBLOCK | O_NOFOLLOW;
  return open(real, flags, asMode(mode, 0o666));
}

/** The files that one sandbox has open, by id. */
class OpenFiles {
  readonly #files = new Map<unknown, FileHandle>();
  #opening = 0;

  constructor(signal: AbortSignal) {
    signal.addEventListener("abort", () => {
      for (const id of this.#files.keys()) this.close(id).catch(() => {});
    }, { once: true });
  }

  async add(signal: AbortSignal, openFile: () => Promise<FileHandle>): Promise<string> {
    if (this.#files.size + this.#opening >= limits.openFiles) {
      throw new LimitError(`Cannot open more than ${limits.openFiles} files at a time. Close those that are done.`);
    }
    this.#opening++;
    let file: FileHandle;
    try {
      file = await openFile();
    } finally {
      // In the same turn as it is filed, or another call could find it counted nowhere.
      this.#opening--;
    }
    if (signal.aborted) {
      await file.close();
      throw signal.reason;
    }
    // Not a counter: an actor that has moved to another host must not find a different file under its old id.
    const id = crypto.randomUUID();
    this.#files.set(id, file);
    return id;
  }

  get(id: unknown): FileHandle {
    const file = this.#files.get(id);
    if (!file) throw Object.assign(new Error("EBADF: the file is closed"), { code: "EBADF" });
    return file;
  }

  async close(id: unknown): Promise<void> {
    const file = this.#files.get(id);
    this.#files.delete(id);
    await file?.close();
  }
}

export const openFilesOf = perSandbox(({ signal }) => new OpenFiles(signal));
