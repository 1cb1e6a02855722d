import { Buffer } from "node:buffer";
import { constants, type Dirent, type Stats } from "node:fs";
import * as fs from "node:fs/promises";
import { join } from "node:path";
import { limits } from "../../wire/limits.ts";
import { asBytes, asCount, asOneOf, asString, perSandbox } from "./arguments.ts";
import { explainDenial } from "./denials.ts";
import { asMode, openFilesOf, openGranted, refuseSpecialFile } from "./open_files.ts";
import { checkMovable, grantedEntry, grantedTarget } from "./path_grants.ts";
import { holding, reserve, Turnstile } from "./quotas.ts";
import type { AsyncService, ServiceContext } from "./service.ts";
import { asEncoding } from "./text.ts";

/** Roughly what a folder's entry takes beyond its name. */
const entryBytes = 64;

const statFields = "dev ino mode nlink uid gid rdev size blksize blocks atimeMs mtimeMs ctimeMs birthtimeMs".split(" ");
const kinds = [
  "isFile",
  "isDirectory",
  "isSymbolicLink",
  "isFIFO",
  "isSocket",
  "isBlockDevice",
  "isCharacterDevice",
] as const;

const kindOf = (entry: Stats | Dirent) => kinds.find((kind) => entry[kind]()) ?? "";
const describe = (stats: Stats) => [
  kindOf(stats),
  Object.fromEntries(statFields.map((field) => [field, stats[field as keyof Stats]])),
];
const asPosition = (value: unknown) => value === null ? null : asCount(value, "position");

/** Reads to the end. A file's size is only a hint, as the file may grow. */
async function readRest(context: ServiceContext, signal: AbortSignal, file: fs.FileHandle, encoding: unknown) {
  const pieces: Uint8Array[] = [];
  const releases: (() => void)[] = [];
  try {
    for (let size = (await file.stat()).size + 1;; size = 16 * 1024) {
      signal.throwIfAborted();
      releases.push(reserve(context, size));
      const piece = new Uint8Array(size);
      let filled = 0;
      for (let count = -1; count !== 0 && filled < size; filled += count) {
        count = (await file.read(piece, filled, size - filled, null)).bytesRead;
      }
      pieces.push(piece.subarray(0, filled));
      if (filled < size) break;
    }
    const { buffer, byteOffset, length } = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
    if (encoding === null) return new Uint8Array(buffer, byteOffset, length);
    return Buffer.from(buffer, byteOffset, length).toString(asEncoding(encoding));
  } finally {
    for (const release of releases) release();
  }
}

async function writeAll(signal: AbortSignal, file: fs.FileHandle, bytes: Uint8Array, position: number | null) {
  for (let done = 0; done < bytes.length;) {
    signal.throwIfAborted();
    const at = position === null ? null : position + done;
    done += (await file.write(bytes, done, bytes.length - done, at)).bytesWritten;
  }
}

const operations: Record<string, AsyncService> = {
  async readFile(context, signal, path, flag, encoding) {
    const file = await openGranted(context, path, flag);
    return readRest(context, signal, file, encoding).finally(() => file.close());
  },
  async writeFile(context, signal, path, flag, mode, data) {
    const bytes = asBytes(data, "data");
    const file = await openGranted(context, path, flag, mode);
    await writeAll(signal, file, bytes, null).finally(() => file.close());
  },
  /** Gives each entry as its folder, relative to `path`, its name and its kind. It does not descend through links. */
  async readdir(context, signal, path, recursive) {
    const root = await grantedTarget(context, path, "read");
    const entries: string[][] = [];
    const folders = [""];
    let bytes = 0;
    for (const folder of folders) {
      signal.throwIfAborted();
      const real = await grantedTarget(context, join(root, folder), "read");
      for (const entry of await fs.readdir(real, { withFileTypes: true })) {
        entries.push([folder, entry.name, kindOf(entry)]);
        bytes += folder.length + entry.name.length + entryBytes;
        if (recursive && entry.isDirectory()) folders.push(join(folder, entry.name));
      }
      reserve(context, bytes)();
    }
    return entries;
  },
  stat: async (context, _signal, path) => describe(await fs.stat(await grantedTarget(context, path, "read"))),
  lstat: async (context, _signal, path) => describe(await fs.lstat(await grantedEntry(context, path, "read"))),
  async access(context, _signal, path, mode) {
    const bits = asCount(mode, "mode");
    await fs.access(await grantedTarget(context, path, bits & constants.W_OK ? "write" : "read"), bits);
  },
  realpath: async (context, _signal, path) => fs.realpath(await grantedTarget(context, path, "read")),
  async mkdir(context, _signal, path, recursive, mode) {
    const real = await (recursive ? grantedTarget : grantedEntry)(context, path, "write");
    return fs.mkdir(real, { recursive: Boolean(recursive), mode: asMode(mode, 0o777) });
  },
  async rm(context, _signal, path, recursive, force) {
    await fs.rm(await grantedEntry(context, path, "write"), { recursive: Boolean(recursive), force: Boolean(force) });
  },
  rmdir: async (context, _signal, path) => fs.rmdir(await grantedEntry(context, path, "write")),
  unlink: async (context, _signal, path) => fs.unlink(await grantedEntry(context, path, "write")),
  async rename(context, signal, from, to) {
    // Without `read`, a move would bring a file from where it is only writable to where it is readable.
    const source = await grantedEntry(context, from, "write", "read");
    const destination = await grantedEntry(context, to, "write");
    await checkMovable(source, signal);
    await fs.rename(source, destination);
  },
  async copyFile(context, _signal, from, to, mode) {
    const source = await grantedTarget(context, from, "read");
    const destination = await grantedTarget(context, to, "write");
    await Promise.all([source, destination].map(refuseSpecialFile));
    await fs.copyFile(source, destination, asCount(mode, "mode"));
  },

  open: (context, signal, path, flag, mode) =>
    openFilesOf(context).add(signal, () => openGranted(context, path, flag, mode)),
  close: (context, _signal, id) => openFilesOf(context).close(id),
  read(context, _signal, id, length, position) {
    const file = openFilesOf(context).get(id);
    const size = asCount(length, "length");
    return holding(context, size, async () => {
      const bytes = new Uint8Array(size);
      return bytes.subarray(0, (await file.read(bytes, 0, size, asPosition(position))).bytesRead);
    });
  },
  readRest: (context, signal, id, encoding) => readRest(context, signal, openFilesOf(context).get(id), encoding),
  write: (context, signal, id, data, position) =>
    writeAll(signal, openFilesOf(context).get(id), asBytes(data, "data"), asPosition(position)),
  fstat: async (context, _signal, id) => describe(await openFilesOf(context).get(id).stat()),
  truncate: (context, _signal, id, size) => openFilesOf(context).get(id).truncate(asCount(size, "length")),
  sync: (context, _signal, id) => openFilesOf(context).get(id).sync(),
};

const operationNames = Object.keys(operations);
const turnstileOf = perSandbox(() => new Turnstile(limits.concurrentFileOperations));

/** The bytes that an argument keeps in use while its operation waits. */
function weigh(argument: unknown): number {
  if (argument instanceof Uint8Array) return argument.buffer.byteLength;
  if (argument === null || typeof argument !== "object" && typeof argument !== "string") return 0;
  return asString(argument, "path", limits.pathCharacters).length;
}

/** Runs one of the operations behind the guest's `node:fs/promises`. */
export const file: AsyncService = (context, signal, name, ...args) => {
  const operation = operations[asOneOf(name, "operation", operationNames)];
  const bytes = args.reduce((sum: number, argument) => sum + weigh(argument), 0);
  return holding(context, bytes, () => turnstileOf(context).run(signal, () => operation(context, signal, ...args)))
    .catch(explainDenial);
};
