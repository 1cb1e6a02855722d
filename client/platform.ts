import type { Output } from "../wire/client_messages.ts";
import type { Codec } from "../wire/codec/codec.ts";
import type { Encoded } from "../wire/codec/encode.ts";
import type { Realm } from "../wire/codec/realm.ts";
import type { Library } from "../wire/library.ts";
import type { Allow } from "../wire/tasks.ts";
import type { Parts, Value } from "../wire/value.ts";
import type { Hold } from "./hold.ts";
import type { Prepared } from "./inputs.ts";
import type { Reaper } from "./reaper.ts";
import type { Session } from "./session.ts";
import type { Job } from "./submit.ts";

/** Something that a task printed or displayed. `hold` is the task that the client submitted. */
export interface TaskOutput extends Output {
  hold: number;
  key: string;
  attempt: number;
}

/** What only a client on a real runtime can do. A sandbox's client does without. */
export interface HostAbilities {
  /** Notes where the user's call is, for the stack of an error that may come later. */
  site(): Error;
  /** Rewrites a task's error to show the user's lines, then the call that submitted it. */
  restack(error: Error, site: Error | undefined): void;
  /** The same for an error inside a value, if a task made it. */
  restackReturned(error: Error): void;
  reaper: Reaper;
  sameBytes(first: Value, second: Value): boolean;
  resolve(specifier: string, importer: string): string | undefined;
  /** Learns what the calling file imports, which is slow, and says whether any of that was news. */
  noteImportsAt(site: Error | undefined): boolean;
  /** Adds to an encoder's error if this process could not tell a package's code from the user's. */
  explainRefusal(error: unknown): unknown;
  /** Whether a string block may import this: an installed package, a built-in, or a file that it is granted to read. */
  mayImport(specifier: string, importer: string, allow: Allow | undefined): boolean;
  gather(specifier: string, importer: string): Promise<Library>;
  /** Whether the runtime itself put this name on `globalThis`. */
  isRuntimeGlobal(name: string): boolean;
  /** Sets a timer that does not keep the process open. */
  later(callback: () => void, delayMs: number): void;
  /** Told of each session as its link opens. */
  watch(session: Session): void;
  /** Whether the block that is being submitted should show its final expression. */
  wantsDisplay(): boolean;
  /** Told of each block that will. */
  countDisplay(): void;
  print(session: Session, output: TaskOutput): void;
  /** Runs a task on this thread, and stores its result under its hold. */
  runHere(session: Session, hold: Hold, job: Job, args: Prepared | undefined): void;
  /** Runs a task again on this thread, and gives its result. */
  replay(session: Session, hold: Hold): Promise<unknown>;
}

/** What the client needs from where it runs. It runs in the user's process, and inside tasks of both isolations. */
export interface Platform {
  codec: Codec;
  realm: Realm;
  pack(encoded: Encoded): Value;
  /** In a sandbox, a value can be unpacked only once. */
  unpack(value: Value): Parts;
  warn(...message: unknown[]): void;
  /** The most alike of these names. */
  nearest(name: string, names: string[]): string;
  host?: HostAbilities;
  /** Present inside a task. */
  task?: { owner(): string; lane(): number };
}
