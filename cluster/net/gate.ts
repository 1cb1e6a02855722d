/** What a message is about. `undefined` stands for everything. */
export type Subjects = readonly (string | number)[] | undefined;

interface Waiting<T> {
  item: T;
  subjects: Subjects;
  prepare: (() => Promise<void>) | undefined;
  blockers: number;
  followers: Waiting<T>[];
}

/** Holds a message back while its large values travel, and with it only those later ones that share a subject. */
export class Gate<T> {
  #pass: (items: T[]) => void;
  #waiting = new Set<Waiting<T>>();
  #lastAbout = new Map<string | number, Waiting<T>>();
  #barrier: Waiting<T> | undefined;
  #whenEmpty: (() => void)[] = [];

  constructor(pass: (items: T[]) => void) {
    this.#pass = pass;
  }

  get isEmpty(): boolean {
    return this.#waiting.size === 0;
  }

  /**
   * Says whether the item has to wait. If not, passing it on is left to the caller, who can do so for many at once.
   * `prepare` is called when the item's turn has come, and must not reject.
   */
  holds(item: T, subjects: Subjects, prepare?: () => Promise<void>): boolean {
    const blockers = new Set(
      subjects ? subjects.flatMap((subject) => this.#lastAbout.get(subject) ?? []) : this.#waiting,
    );
    if (this.#barrier) blockers.add(this.#barrier);
    if (blockers.size === 0 && !prepare) return false;
    const waiting: Waiting<T> = { item, subjects, prepare, blockers: blockers.size, followers: [] };
    for (const blocker of blockers) blocker.followers.push(waiting);
    this.#waiting.add(waiting);
    if (!subjects) this.#barrier = waiting;
    for (const subject of subjects ?? []) this.#lastAbout.set(subject, waiting);
    if (blockers.size === 0) this.#prepare(waiting);
    return true;
  }

  emptied(): Promise<void> {
    return this.isEmpty ? Promise.resolve() : new Promise((resolve) => this.#whenEmpty.push(resolve));
  }

  /** Drops all that waits. */
  clear(): void {
    this.#waiting.clear();
    this.#lastAbout.clear();
    this.#barrier = undefined;
    for (const resolve of this.#whenEmpty.splice(0)) resolve();
  }

  #prepare(waiting: Waiting<T>): void {
    waiting.prepare!().then(() => this.#waiting.has(waiting) && this.#release(waiting));
  }

  #release(first: Waiting<T>): void {
    const free = [first];
    for (const waiting of free) {
      this.#waiting.delete(waiting);
      if (this.#barrier === waiting) this.#barrier = undefined;
      for (const subject of waiting.subjects ?? []) {
        if (this.#lastAbout.get(subject) === waiting) this.#lastAbout.delete(subject);
      }
      for (const follower of waiting.followers) {
        if (--follower.blockers > 0) continue;
        if (follower.prepare) this.#prepare(follower);
        else free.push(follower);
      }
    }
    this.#pass(free.map(({ item }) => item));
    if (this.isEmpty) this.clear();
  }
}
