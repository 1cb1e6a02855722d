import { load } from "../host.ts";
import { lacks } from "../web/lacks.ts";
import { type Description, Dirent, statsOf } from "./file_entries.ts";
import type * as Handles from "./file_handle.ts";
import { ask, askContent, changing, contentOf, type FileOptions, optionsOf, pathOf } from "./file_requests.ts";
import type Path from "node:path";

type Options = string | FileOptions | null;

const absent = "chmod chown cp glob lchown link lutimes mkdtemp opendir readlink statfs symlink truncate utimes watch";

/** Runs an operation on a path. A path that is no path rejects, as in Node, rather than throws. */
const askAbout = async <Answer = void>(operation: string, path: unknown, ...args: unknown[]) =>
  await ask<Answer>(operation, [pathOf(path), ...args]);

const change = <Answer = void>(operation: string, path: unknown, ...args: unknown[]) =>
  changing(() => askAbout<Answer>(operation, path, ...args));

const writer = (usualFlag: string) => async (path: unknown, data: unknown, options?: Options) => {
  const { encoding, flag = usualFlag, mode = null, signal } = optionsOf(options);
  await changing(async () =>
    await ask("writeFile", [pathOf(path), flag, mode, await contentOf(data, encoding)], signal)
  );
};

const describer = (operation: string) => async (path: unknown, options?: { bigint?: boolean }) =>
  statsOf(await askAbout<Description>(operation, path), options);

export default {
  ...Object.fromEntries(absent.split(" ").map((name) => [name, lacks(`${name} of node:fs/promises`)])),

  constants: { F_OK: 0, X_OK: 1, W_OK: 2, R_OK: 4, COPYFILE_EXCL: 1 },

  async readFile(path: unknown, options?: Options) {
    const settings = optionsOf(options);
    return await askContent("readFile", [pathOf(path), settings.flag ?? "r"], settings);
  },
  writeFile: writer("w"),
  appendFile: writer("a"),

  async readdir(path: unknown, options?: string | { withFileTypes?: boolean; recursive?: boolean }) {
    const { withFileTypes, recursive, encoding } = optionsOf(options);
    if (encoding && !/^utf-?8$/i.test(encoding)) lacks(`readdir in ${encoding}`)();
    const root = pathOf(path) as string;
    const entries = await ask<string[][]>("readdir", [root, Boolean(recursive)]);
    const { join, sep } = (load("sandbox/guest/node/path.ts") as { default: typeof Path }).default;
    return entries.map(([folder, name, kind]) => {
      if (withFileTypes) return new Dirent(kind, { name, parentPath: folder ? join(root, folder) : root });
      return folder ? folder + sep + name : name;
    });
  },

  stat: describer("stat"),
  lstat: describer("lstat"),
  access: (path: unknown, mode = 0) => askAbout("access", path, mode),
  realpath: (path: unknown) => askAbout<string>("realpath", path),

  mkdir(path: unknown, options?: number | { recursive?: boolean; mode?: number }) {
    const { recursive = false, mode = null } = typeof options === "number" ? { mode: options } : options ?? {};
    return change<string | undefined>("mkdir", path, recursive, mode);
  },
  rm: (path: unknown, { recursive = false, force = false } = {}) => change("rm", path, recursive, force),
  rmdir: (path: unknown) => change("rmdir", path),
  unlink: (path: unknown) => change("unlink", path),
  rename: async (from: unknown, to: unknown) => await change("rename", from, pathOf(to)),
  copyFile: async (from: unknown, to: unknown, mode = 0) => await change("copyFile", from, pathOf(to), mode),

  async open(path: unknown, flag?: string, mode?: number) {
    const { FileHandle } = load("sandbox/guest/node/file_handle.ts") as typeof Handles;
    return new FileHandle(await askAbout<string>("open", path, flag ?? "r", mode ?? null));
  },
};
