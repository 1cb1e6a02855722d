/** What `stat` and `readdir` tell about an entry. The host names the one test that holds. */
class Entry {
  readonly #kind: string;

  static {
    for (const test of "isFile isDirectory isSymbolicLink isFIFO isSocket isBlockDevice isCharacterDevice".split(" ")) {
      Object.defineProperty(this.prototype, test, {
        value(this: Entry) {
          return this.#kind === test;
        },
      });
    }
  }

  constructor(kind: string, fields: object) {
    this.#kind = kind;
    Object.assign(this, fields);
  }
}

export class Stats extends Entry {}
export class Dirent extends Entry {}

export type Description = [kind: string, fields: Record<string, number>];

export function statsOf([kind, fields]: Description, options?: { bigint?: boolean }): Stats {
  if (options?.bigint) throw new TypeError('The sandbox lacks the bigint option. Use isolation: "native".');
  const dates = ["atime", "mtime", "ctime", "birthtime"].map((
    time,
  ) => [time, new Date(Math.round(fields[`${time}Ms`]))]);
  return new Stats(kind, { ...fields, ...Object.fromEntries(dates) });
}
